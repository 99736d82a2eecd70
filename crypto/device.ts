/** One radio's share of the framework (net80211's `ieee80211com`), and the vaps on it. */
import type { MacAddress } from '../wire/mac.ts';
import { DeviceCore } from './device-core.ts';
import { Vap } from './vap.ts';

export type { CryptoDeviceEvents, CryptoDeviceOptions } from './device-core.ts';

export class CryptoDevice extends DeviceCore {
  /** A virtual interface with key tables of its own. All vaps share the radio's slots and lock. */
  createVap(address: MacAddress): Vap {
    return new Vap(this, address);
  }
}
