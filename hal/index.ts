/// <reference types="node" preserve="true" />
/** `wavekey/hal`: the radio contract, and the radios that speak the link protocol. */
export { LinkRadio, type LinkRadioOptions } from './link/link-radio.ts';
export type { Transport, TransportListener } from './link/transport.ts';
export type {
  AirFrame,
  LastReset,
  Radio,
  RadioEvents,
  RadioInfo,
  RadioSettings,
  ReceivedFrame,
  TxStatus,
} from './radio.ts';
export { type SerialOptions, SerialTransport } from './transport/serial.ts';
