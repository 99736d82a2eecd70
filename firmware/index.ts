/// <reference types="node" preserve="true" />
/** `wavekey`: stations and access points on any `Radio`. */
import { openRadio as openOnSystem } from '../boards/open-radio.ts';
import type { RadioConfig } from '../boards/settings.ts';
import type { Radio } from '../hal/radio.ts';

/** Opens a real module. After a failure nothing is left open, so it can be called again. */
export const openRadio = (config: RadioConfig = {}): Promise<Radio> => openOnSystem(config);

export type { RadioConfig };
export { WavekeyError } from '../base/errors.ts';
export type { MacAddress } from '../wire/mac.ts';
export type { EnterpriseOptions } from './rsn/eap/options.ts';
export { AccessPoint } from './wifi/access-point.ts';
export type { WifiInterface } from './wifi/interface.ts';
export type {
  AccessPointOptions,
  DataCipher,
  NetworkOptions,
  Security,
  StationOptions,
  TransitionDisableStore,
} from './wifi/options.ts';
export { Station } from './wifi/station.ts';
export type {
  InterfaceStatus,
  Notice,
  PeerStatus,
  ScanResult,
  TracedFrame,
} from './wifi/status.ts';
