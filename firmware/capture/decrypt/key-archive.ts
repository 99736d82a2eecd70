/** Every key that a file's handshakes give, for the frames that stand far from them. */
import { isGroupAddressed, receiver, transmitter } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { CandidateKey } from './receiver.ts';

const MAX_KEYS = 4096;
const NO_KEYS: readonly CandidateKey[] = [];

/** Who holds a key: two stations, or for a group key its sender alone. */
export const holdersOf = (a: MacAddress, b?: MacAddress): string =>
  b === undefined ? a : a < b ? a + b : b + a;

export const holdersFor = (frame: Buffer): string =>
  holdersOf(transmitter(frame), isGroupAddressed(frame) ? undefined : receiver(frame));

export class KeyArchive {
  readonly #keys = new Map<string, CandidateKey[]>();
  #count = 0;

  /** Keeps a copy. False if the key is known, or there is no room. */
  add(holders: string, key: CandidateKey): boolean {
    const keys = this.of(holders);
    if (this.#count === MAX_KEYS || keys.some((other) => other.sameAs(key))) return false;
    this.#keys.set(holders, [...keys, key.copy()]);
    this.#count++;
    return true;
  }

  /** In the order that they were found. */
  of(holders: string): readonly CandidateKey[] {
    return this.#keys.get(holders) ?? NO_KEYS;
  }
}
