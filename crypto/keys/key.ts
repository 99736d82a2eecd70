import type { MacAddress } from '../../wire/mac.ts';
import { checkState } from '../ciphers/check-template.ts';
import { type Cipher, type CipherEvents, type CipherState, lastPnOf } from '../ciphers/template.ts';
import { Grants, type SlotWork } from './grants.ts';
import { Usage } from './usage.ts';
import { copySecret, secretsEqual, wipe } from '../../base/secret.ts';

/** Sixteen TIDs, then non-QoS data, then management frames. */
export const NON_QOS_COUNTER = 16;
export const MANAGEMENT_COUNTER = 17;

/** Of a key's packet numbers. The rest leave time for the handshake. */
const REKEY_AT_SHARE = 0.75;

export type SoftwareReason =
  | 'policy'
  | 'unsupported-cipher'
  | 'no-free-slot'
  | 'install-failed'
  /** Its slot is being written, or is about to be. */
  | 'loading';

/** A place in a vap's tables, and what a key there may do. */
export interface KeySpec {
  readonly cipher: string;
  /** 0 to 3; for BIP, 4 or 5 (IGTK) and 6 or 7 (BIGTK). Default 0. */
  readonly index?: number | undefined;
  /** The station of a unicast key. Without it, the key is in the global table. */
  readonly peer?: MacAddress | undefined;
  /** Default true. */
  readonly transmit?: boolean | undefined;
  /** Default true. */
  readonly receive?: boolean | undefined;
  /** A global key serves unicast frames only if this is false. Default true, but false for WEP. */
  readonly group?: boolean | undefined;
  /** No replay check, for a key that several senders share. */
  readonly noReplay?: boolean | undefined;
}

/** Where a key's counters start. Each is the last packet number used, so the next is one more. */
export interface KeyCounters {
  readonly txPn?: number | undefined;
  readonly rxPn?: number | undefined;
}

/** All that may be shown about a key. */
export interface KeyStatus {
  readonly cipher: string;
  readonly index: number;
  readonly peer: MacAddress | undefined;
  readonly generation: number;
  /** Whether frames go out under it now. */
  readonly transmits: boolean;
  readonly placement: 'hardware' | 'software';
  readonly slot: number | undefined;
  /** Why it runs in software. */
  readonly reason: SoftwareReason | undefined;
  readonly txPn: number;
  /** The highest of its receive counters. */
  readonly rxPn: number;
}

/** @internal */
export interface KeyConfig {
  readonly cipher: Cipher;
  readonly transmit: boolean;
  readonly receive: boolean;
  readonly group: boolean;
  readonly noReplay: boolean;
}

/**
 * One entry of a vap's tables. A rekey keeps the `Key`, and changes its `generation`. Printing or
 * serialising it shows no material.
 */
export class Key {
  readonly index: number;
  readonly peer: MacAddress | undefined;
  /** @internal */ readonly local: MacAddress;
  /** @internal */ config: KeyConfig;
  /** @internal */ lastTxPn = 0;
  /** @internal */ readonly lastRxPn = new Float64Array(MANAGEMENT_COUNTER + 1);
  /** @internal Whether the radio may still hold frames that were sent under it. */
  hasSent = false;
  /** @internal The reserved slot. */
  slot: number | undefined;
  /** @internal Set only while the slot holds this generation. */
  slotWork: SlotWork | undefined;
  /** @internal The work that a slot would do for it, if the driver could serve it. */
  slotRequest: SlotWork | undefined;
  /** @internal */ softwareReason: SoftwareReason = 'loading';
  /** @internal The packet number from which a rekey is due. Infinity once that has been said. */
  rekeyAtPn = Infinity;
  /** @internal Those that its cipher or its driver reported. */
  michaelFailures = 0;
  /** @internal */ readonly grants = new Grants();
  /** @internal */ readonly usage = new Usage();
  #events: CipherEvents | undefined;
  #generation = 0;
  #material: Buffer | undefined;
  #state: CipherState | undefined;

  /** @internal */
  constructor(local: MacAddress, peer: MacAddress | undefined, index: number, config: KeyConfig) {
    this.local = local;
    this.peer = peer;
    this.index = index;
    this.config = config;
  }

  get cipher(): Cipher {
    return this.config.cipher;
  }

  /** Changes with the material, and never comes back. Zero while the key has none. */
  get generation(): number {
    return this.#generation;
  }

  /** The last packet number sent. */
  get txPn(): number {
    return this.lastTxPn;
  }

  /** The last packet number accepted: by TID, then for non-QoS data, then for management. */
  get rxPns(): number[] {
    return Array.from(this.lastRxPn);
  }

  /** @internal Software state exists for every key that is set, so that any frame can fall back. */
  get state(): CipherState | undefined {
    return this.#state;
  }

  /** @internal */
  get events(): CipherEvents | undefined {
    return this.#events;
  }

  /** @internal */
  get material(): Buffer | undefined {
    return this.#material;
  }

  /** @internal */
  status(chosenToTransmit: boolean): KeyStatus {
    const inSlot = this.slotWork !== undefined;
    return {
      cipher: this.cipher.name,
      index: this.index,
      peer: this.peer,
      generation: this.generation,
      transmits: chosenToTransmit && this.config.transmit,
      placement: inSlot ? 'hardware' : 'software',
      slot: inSlot ? this.slot : undefined,
      reason: inSlot ? undefined : this.softwareReason,
      txPn: this.txPn,
      rxPn: Math.max(...this.lastRxPn),
    };
  }

  /** @internal */
  holds(material: Uint8Array): boolean {
    return this.#material !== undefined && secretsEqual(this.#material, material);
  }

  /** @internal Swaps the whole key in one step. If the cipher refuses, the old key stands. */
  fill(
    material: Uint8Array,
    generation: number,
    txPn: number,
    rxPn: number,
    events: CipherEvents,
  ): void {
    const copy = copySecret(material);
    let state: CipherState;
    try {
      state = this.cipher.attach(copy, events);
      checkState(this.cipher, state, this.config);
    } catch (error) {
      wipe(copy);
      throw error;
    }
    this.clear();
    this.#material = copy;
    this.#state = state;
    this.#events = events;
    this.rekeyAtPn = REKEY_AT_SHARE * lastPnOf(this.cipher);
    this.#generation = generation;
    this.lastTxPn = txPn;
    this.lastRxPn.fill(rxPn);
  }

  /** @internal */
  clear(): void {
    try {
      this.#state?.detach();
    } catch {
      // A cipher that fails to let go must not keep the key alive.
    }
    wipe(this.#material);
    this.#material = this.#state = this.slotWork = undefined;
    this.#events = undefined;
    this.grants.clear();
    this.#generation = 0;
  }
}
