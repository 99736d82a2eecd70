/** A vap's keys, and the choice of one for a frame. */
import { isGroupAddressed, isManagement, Offset, Subtype, subtype } from '../../wire/header.ts';
import { type MacAddress, macBytes, macNumber } from '../../wire/mac.ts';
import type { Key } from './key.ts';

export const FIRST_IGTK = 4;
const FIRST_BIGTK = 6;
export const LAST_BIGTK = 7;
/** Room for the 2,007 stations that an access point can number. */
export const MAX_PEERS = 2048;

/** Keys by index, and which of them transmits. */
interface KeySet {
  readonly keys: (Key | undefined)[];
  transmitting: Key | undefined;
}

const newKeySet = (): KeySet => ({ keys: [], transmitting: undefined });
const keysOf = (set: KeySet | undefined): Key[] =>
  set?.keys.filter((key) => key !== undefined) ?? [];
const numberOf = (peer: MacAddress): number => macNumber(macBytes(peer), 0);
const ifSet = (key: Key | undefined): Key | undefined => (key?.state ? key : undefined);

/** BIP's frames: management frames to a group. */
export const needsIntegrityKey = (frame: Uint8Array): boolean =>
  isManagement(frame) && isGroupAddressed(frame);

export class KeyTable {
  readonly #global = newKeySet();
  readonly #igtk = newKeySet();
  readonly #bigtk = newKeySet();
  readonly #peers = new Map<number, KeySet>();

  /** Whether it has no key for data, set or not. */
  get isBare(): boolean {
    return this.#peers.size === 0 && !this.#global.keys.some(Boolean);
  }

  get(peer: MacAddress | undefined, index: number): Key | undefined {
    return this.#setOf(peer, index)?.keys[index];
  }

  has(key: Key): boolean {
    return this.get(key.peer, key.index) === key;
  }

  hasRoomFor(peer: MacAddress | undefined): boolean {
    return peer === undefined || this.#peers.size < MAX_PEERS || this.#peers.has(numberOf(peer));
  }

  add(key: Key): void {
    if (key.peer !== undefined && !this.#peers.has(numberOf(key.peer)))
      this.#peers.set(numberOf(key.peer), newKeySet());
    this.#setOf(key.peer, key.index)!.keys[key.index] = key;
  }

  remove(key: Key): void {
    if (!this.has(key)) return;
    const set = this.#setOf(key.peer, key.index)!;
    set.keys[key.index] = undefined;
    if (set.transmitting === key) set.transmitting = undefined;
    if (key.peer !== undefined && keysOf(set).length === 0) this.#peers.delete(numberOf(key.peer));
  }

  globalKeys(): Key[] {
    return [this.#global, this.#igtk, this.#bigtk].flatMap(keysOf);
  }

  peerKeys(peer: MacAddress): Key[] {
    return keysOf(this.#peers.get(numberOf(peer)));
  }

  allKeys(): Key[] {
    return [...this.globalKeys(), ...[...this.#peers.values()].flatMap(keysOf)];
  }

  /** The key that transmits in `key`'s place: to its station, or as the table's default. */
  transmittingBeside(key: Key): Key | undefined {
    return this.#setOf(key.peer, key.index)?.transmitting;
  }

  setTransmitting(key: Key): void {
    this.#setOf(key.peer, key.index)!.transmitting = key;
  }

  forTransmit(frame: Uint8Array): Key | undefined {
    const key = ifSet(this.#setFor(frame, Offset.address1).transmitting);
    return key?.config.transmit && this.#mayServe(key, frame) ? key : undefined;
  }

  forReceive(frame: Uint8Array, index: number): Key | undefined {
    const key = ifSet(this.#setFor(frame, Offset.address2).keys[index]);
    return key?.config.receive && this.#mayServe(key, frame) ? key : undefined;
  }

  /** For a frame whose key id the radio stripped. */
  forReceiveByGeneration(frame: Uint8Array, generation: number): Key | undefined {
    const key = this.#setFor(frame, Offset.address2).keys.find((k) => k?.generation === generation);
    return key && this.forReceive(frame, key.index);
  }

  /** Unicast never falls back to a group key, which every station holds (CVE-2022-47522). */
  #mayServe(key: Key, frame: Uint8Array): boolean {
    return !key.config.group || isGroupAddressed(frame);
  }

  #setFor(frame: Uint8Array, peerAt: number): KeySet {
    if (!isGroupAddressed(frame)) return this.#peers.get(macNumber(frame, peerAt)) ?? this.#global;
    if (!isManagement(frame)) return this.#global;
    return subtype(frame) === Subtype.beacon ? this.#bigtk : this.#igtk;
  }

  #setOf(peer: MacAddress | undefined, index: number): KeySet | undefined {
    if (peer !== undefined) return this.#peers.get(numberOf(peer));
    if (index < FIRST_IGTK) return this.#global;
    return index < FIRST_BIGTK ? this.#igtk : this.#bigtk;
  }
}
