/** One access point, as its beacon or probe response describes it. */
import { readChannel, readSsid } from '../../../wire/bss-elements.ts';
import { address3 } from '../../../wire/header.ts';
import { isGroupAddress, type MacAddress } from '../../../wire/mac.ts';
import { Capability, parseBeacon } from '../../../wire/management.ts';
import { formatSsid } from '../../../wire/ssid.ts';
import { describeOffer, type Offer, readOffer } from '../../rsn/offer.ts';
import { type Abilities, readAbilities } from '../abilities.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { ScanResult } from '../status.ts';

export const ANY_SSID: Buffer = Buffer.alloc(0);
const TU_MS = 1.024;
/** Timers follow the beacon interval, and anyone can claim any. */
const BEACON_INTERVAL_TU = { min: 10, max: 1000 } as const;
const UNKNOWN_SIGNAL_DBM = -128;

export interface Bss {
  readonly bssid: MacAddress;
  /** Empty while it is hidden. */
  readonly ssid: Buffer;
  /** What users know it by: its SSID, or in OWE's transition mode that of its open twin. */
  readonly name: Buffer;
  readonly channel: number;
  readonly signalDbm: number | undefined;
  readonly beaconIntervalMs: number;
  readonly abilities: Abilities;
  readonly offer: Offer;
}

export const signalOf = ({ signalDbm }: Bss): number => signalDbm ?? UNKNOWN_SIGNAL_DBM;

export function describeBss({ bssid, name, channel, signalDbm, offer }: Bss): ScanResult {
  const ssidHex = name.toString('hex');
  return { bssid, ssid: formatSsid(name), ssidHex, channel, signalDbm, ...describeOffer(offer) };
}

/** It keeps no reference to the frame. */
export function readBss(frame: ManagementFrame): Bss | undefined {
  const beacon = parseBeacon(frame.body);
  const given = beacon && readSsid(beacon.elements);
  if (!given || !(beacon.capabilities & Capability.ess)) return undefined;
  if (frame.from !== address3(frame.bytes) || isGroupAddress(frame.from)) return undefined;
  // Some access points hide their name behind as many zeros.
  const ssid = given.some((byte) => byte !== 0) ? Buffer.from(given) : ANY_SSID;
  const offer = readOffer(beacon.capabilities, beacon.elements);
  const openTwin = offer.rsn?.parsed?.akms.includes('owe') ? offer.oweTransition : undefined;
  const { min, max } = BEACON_INTERVAL_TU;
  return {
    bssid: frame.from,
    ssid,
    name: openTwin?.ssid ?? ssid,
    // A strong signal is heard on the channels beside its own.
    channel: readChannel(beacon.elements) ?? frame.channel,
    signalDbm: frame.signalDbm,
    beaconIntervalMs: Math.min(Math.max(beacon.intervalTu, min), max) * TU_MS,
    abilities: readAbilities(beacon.elements),
    offer,
  };
}
