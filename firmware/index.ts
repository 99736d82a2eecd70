/// <reference types="node" preserve="true" />
/** `wavekey`: stations and access points on any `Radio`. */
export { WavekeyError } from '../crypto/errors.ts';
export type { MacAddress } from '../wire/mac.ts';
export { AccessPoint } from './wifi/access-point.ts';
export type { WifiInterface } from './wifi/interface.ts';
export type {
  AccessPointOptions,
  DataCipher,
  NetworkOptions,
  Security,
  StationOptions,
} from './wifi/options.ts';
export { Station } from './wifi/station.ts';
export type {
  InterfaceStatus,
  Notice,
  PeerStatus,
  ScanResult,
  TracedFrame,
} from './wifi/status.ts';
