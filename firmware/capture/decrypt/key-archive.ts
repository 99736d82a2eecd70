/** Every key that a file's handshakes give, for the frames that stand far from them. */
import { likelyPn } from '../../../wire/capture/body-start.ts';
import { headerLength, isGroupAddressed, receiver, transmitter } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { flowOf } from './keyring.ts';
import type { CandidateKey } from './receiver.ts';
import { RecentMap } from './recent-map.ts';

const MAX_KEYS = 4096;
const MAX_FLOWS = 4096;
/** Up to this many keys are tried on every frame. */
const FEW_KEYS = 8;
/** So many frames in a row that no key fits are under a key that the file lacks. */
const HOPELESS_AFTER = 8;
const RETRY_EVERY = 64;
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

/** Keeps a long run under a lost key from costing a decryption for each frame and each key. */
export class Misses {
  readonly #runs = new RecentMap<string, { length: number; pn: number }>(MAX_FLOWS);

  /** Counts the frame as a miss until `clear`. A packet number that falls may be a new key's. */
  isWorthTrying(mpdu: Buffer, keyCount: number): boolean {
    if (keyCount <= FEW_KEYS) return true;
    const pn = likelyPn(mpdu, headerLength(mpdu)!);
    const run = this.#runs.ensure(flowOf(mpdu), () => ({ length: 0, pn }));
    run.length = pn < run.pn ? 1 : run.length + 1;
    run.pn = pn;
    return run.length <= HOPELESS_AFTER || run.length % RETRY_EVERY === 0;
  }

  clear(mpdu: Buffer): void {
    const run = this.#runs.get(flowOf(mpdu));
    if (run) run.length = 0;
  }
}
