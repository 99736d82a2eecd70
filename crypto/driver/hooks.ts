/** What the framework asks of a driver, and the marks that travel with frames. */
import type { MacAddress } from '../../wire/mac.ts';
import type { Key } from '../keys/key.ts';
import type { KeyUpdate } from './update-lock.ts';

/** What the hardware does for one cipher. */
export interface CipherCapability {
  readonly encrypt: boolean;
  readonly decrypt: boolean;
  /** It also adds and checks TKIP's Michael MIC, on frames that are not fragments. */
  readonly michael?: boolean;
}

/** By cipher name. A cipher that is absent runs in software. */
export type CryptoCapabilities = Readonly<Partial<Record<string, CipherCapability>>>;

/** A key as its driver sees it. */
export interface DriverKey {
  readonly cipher: string;
  /** The key id of the cipher header, 0 to 3. */
  readonly index: number;
  /** The vap's own address. */
  readonly local: MacAddress;
  /** The station of a unicast key. Undefined for a key of the global table. */
  readonly peer: MacAddress | undefined;
  /** The work asked of the hardware. */
  readonly encrypt: boolean;
  readonly decrypt: boolean;
  readonly michael: boolean;
}

/** Asks the radio to encrypt a frame. */
export interface TxOffload {
  readonly slot: number;
  /** The radio must refuse the frame unless the slot holds this generation. */
  readonly generation: number;
  /** The radio appends the Michael MIC before it encrypts. */
  readonly addMichael?: boolean;
}

/**
 * An MPDU without FCS. With `offload` it is the MAC header (Protected set), the cipher header and
 * the plaintext; the radio encrypts under that header's packet number and appends the trailer.
 */
export interface TxFrame {
  readonly bytes: Uint8Array;
  readonly offload?: TxOffload | undefined;
}

/**
 * The decrypted-by-hardware mark (net80211's `M_WEP`): the trailer verified under this key. It is
 * believed only if `keySet` gave that slot that generation to decrypt with.
 */
export interface RxOffload {
  readonly slot: number;
  readonly generation: number;
  /** The cipher header is gone. The radio must then give `pn` or set `pnChecked`. */
  readonly ivStripped?: boolean;
  readonly pn?: number;
  readonly pnChecked?: boolean;
  /** The trailer (the MIC of CCMP and GCMP, the ICV of WEP and TKIP) is gone. */
  readonly micStripped?: boolean;
  /** Absent when the radio left Michael alone. `stripped` means verified and removed. */
  readonly michael?: 'verified' | 'stripped' | 'failed';
}

/** An MPDU without FCS. The Protected bit stays set on a frame that the hardware decrypted. */
export interface RxFrame {
  readonly bytes: Uint8Array;
  readonly offload?: RxOffload | undefined;
}

/**
 * What a driver may ask of the framework. A key hook must not wait for `faultIn`, `faultOut` or an
 * update: it runs inside an update already.
 */
export interface CryptoHost {
  /** The key that has reserved the slot. */
  keyInSlot(slot: number): Key | undefined;
  /** The key of a protected frame, sent or received, if the driver could serve that key. */
  keyForFrame(frame: Uint8Array): Key | undefined;
  /** As the vap's methods of the same names. */
  keyUpdateBegin(outer?: KeyUpdate): Promise<KeyUpdate>;
  keyUpdateEnd(update: KeyUpdate): void;
  withKeyUpdate<T>(work: (update: KeyUpdate) => T | Promise<T>, outer?: KeyUpdate): Promise<T>;
  /** Calls `keyAlloc` and `keySet`. False if either refused, or the key has been deleted. */
  faultIn(key: Key, update?: KeyUpdate): Promise<boolean>;
  /**
   * Calls `flush` and `keyDelete`. The key goes on in software, with its counters, and is offered
   * no slot until `faultIn`, or until it is installed again. Refused under `require`.
   */
  faultOut(key: Key, update?: KeyUpdate): Promise<void>;
  /**
   * For a frame that the hardware dropped; its MAC header is enough. False, and no event, unless
   * the frame is that key's and the radio was given the key for that work.
   */
  notifyReplayFailure(frame: Uint8Array, key: Key, pn: number): boolean;
  notifyMichaelFailure(frame: Uint8Array, key: Key): boolean;
}

/**
 * The hooks of a driver that accelerates ciphers. Key hooks are only called between
 * `keyUpdateBegin` and `keyUpdateEnd`, one at a time. A hook that throws or rejects never fails a
 * key operation under the `auto` policy: the key runs in software.
 */
export interface CryptoDriver {
  readonly cryptoCapabilities: CryptoCapabilities;
  /** The driver chooses which keys stay in slots, so traffic alone takes no slot from a key. */
  readonly managesSlots?: boolean | undefined;
  /**
   * Called when a device takes the driver, and again with each `reloadKeys`, as when an interface
   * starts. Keep the latest. Under the `off` policy it is never called.
   */
  cryptoAttach?(host: CryptoHost): void;
  /** Reserves a slot, or gives undefined if none is free. */
  keyAlloc(key: DriverKey): number | undefined | Promise<number | undefined>;
  /**
   * Writes a reserved slot, replacing what it held. `generation` is from 1 to 2^32 - 1. `material`
   * is lent until the promise settles; TKIP's is the temporal key, then the transmit and the
   * receive Michael keys.
   */
  keySet(slot: number, key: DriverKey, generation: number, material: Uint8Array): Promise<void>;
  /** Wipes a slot. The reservation ends even if this rejects. Reservations outlive a reset. */
  keyDelete(slot: number): Promise<void>;
  keyUpdateBegin?(): void;
  keyUpdateEnd?(): void;
  /** Settles once every frame accepted before the call has been sent or given up. */
  flush?(): Promise<void>;
}
