/** The contract between the runtime and a raw 802.11 radio. */
import type { EventEmitter } from 'node:events';
import type { Clock } from '../base/clock.ts';
import type { CryptoDriver, RxFrame, TxFrame } from '../crypto/driver/hooks.ts';
import type { MacAddress } from '../wire/mac.ts';
import type { Rate } from '../wire/rates.ts';

export type Role = 'station' | 'access-point';

export type ResetReason =
  'unknown' | 'power-on' | 'external' | 'software' | 'crash' | 'watchdog' | 'brownout';

export interface LastReset {
  readonly reason: ResetReason;
  /** The call that failed, or that the reset interrupted. Safe to print. */
  readonly fault?: string | undefined;
}

/** A radio's identity and limits. The runtime keeps to them. */
export interface RadioInfo {
  /** The only transmitter address that the radio sends under. */
  readonly address: MacAddress;
  /** The firmware's name and version, safe to print. */
  readonly firmware: string;
  readonly keySlots: number;
  /** The longest MPDU that it sends, with cipher header and trailer, without FCS. */
  readonly maxFrameLength: number;
  /** Whether it can send QoS data frames. */
  readonly qos: boolean;
  readonly roles: readonly Role[];
  /** The channels that it can tune to: 1 to 14 are 2.4 GHz, higher ones 5 GHz. */
  readonly channels: readonly number[];
  /** The rates that a frame may ask for. Absent if the radio sends at a rate of its own. */
  readonly rates?: readonly Rate[] | undefined;
  /** Why it last started. Absent if it does not say. */
  readonly lastReset?: LastReset | undefined;
}

export interface RadioSettings {
  readonly channel: number;
  /** ISO 3166-1 alpha-2. Without it, the radio's world-safe default. */
  readonly country?: string | undefined;
  /**
   * With it, group-addressed frames pass only if their transmitter is `bssid` or they are probe
   * requests. Frames to the radio's own address always pass; those to other stations never do.
   */
  readonly bssid?: MacAddress | undefined;
}

export interface ReceivedFrame extends RxFrame {
  /** The listener may keep these bytes: the radio never writes to them again. */
  readonly bytes: Buffer;
  readonly channel: number;
  readonly signalDbm?: number | undefined;
}

/** A frame for the air. A radio without `info.rates` ignores `rate` and `tries`. */
export interface AirFrame extends TxFrame {
  /** One of `info.rates`. Default: the radio's own. */
  readonly rate?: Rate | undefined;
  /** The most times that it goes on the air unacknowledged, all at `rate`. Default: the radio's. */
  readonly tries?: number | undefined;
}

export type TxStatus =
  /** Acknowledged; or on the air, if it was group-addressed. */
  | 'sent'
  | 'no-ack'
  /** Not sent: the slot is empty, or holds another generation. */
  | 'stale-key'
  /** Not sent: too long, malformed, at a rate that the radio lacks, or not from its address. */
  | 'refused'
  /** Unknown: the link lost the frame or its status, or the radio reset, went away or closed. */
  | 'lost';

export interface RadioEvents {
  /** Data, management and PS-Poll frames with a good FCS, in the order heard. */
  frame: [frame: ReceivedFrame];
  /** `transmitRoom` rose from zero. */
  room: [];
  /** It stopped answering or was unplugged, and keeps trying to come back. Calls fail fast. */
  down: [cause: Error];
  /** It restarted, or is back after `down`: its settings are restored, its key slots are empty. */
  reset: [];
  /** `close` has finished: nobody should wait for room any more. */
  close: [];
}

/**
 * Every promise settles by a deadline, and rejects with a `WavekeyError`. No event or callback
 * fires from inside a call to the radio.
 */
export interface Radio extends CryptoDriver, EventEmitter<RadioEvents> {
  /** Valid once `open` has resolved, as is `cryptoCapabilities`. */
  readonly info: RadioInfo;
  /** The clock that the radio runs on. An interface that is given none uses it. */
  readonly clock?: Clock | undefined;
  /** How many more frames `transmit` takes now. Zero while the radio is down or closed. */
  readonly transmitRoom: number;
  /** Leaves the radio with empty key slots, and deaf until `configure`. */
  open(): Promise<void>;
  /** Wipes the key slots if it can, and settles all that is pending. Harmless when closed. */
  close(): Promise<void>;
  configure(settings: RadioSettings): Promise<void>;
  /**
   * Frames go out in order and at most once, with their own sequence numbers. `done` is called
   * exactly once. The caller leaves the bytes alone from here on. Throws if there is no room.
   */
  transmit(frame: AirFrame, done: (status: TxStatus) => void): void;
  flush(): Promise<void>;
  /** Named counts for status output, such as CRC errors on the link. */
  counters(): Readonly<Record<string, number>>;
}
