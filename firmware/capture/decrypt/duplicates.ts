/**
 * Finds frames that a capture holds twice. The replay check cannot: it also refuses a first copy
 * that block acknowledgement sent out of order, and WEP and open networks have none.
 */
import { Flag, hasFlag, headerLength, Offset, sequenceControl } from '../../../wire/header.ts';
import type { Outcome } from './outcome.ts';

const SLOTS = 1 << 14;
/** Enough of a body for the lengths, counters and checksums of the protocols in it. */
const SAMPLE_LENGTH = 72;

/** FNV-1a. */
function hash(bytes: Buffer, start: number, end: number, seed: number): number {
  let sum = seed;
  for (let at = start; at < end; at++) sum = Math.imul(sum ^ bytes[at]!, 0x01000193);
  return sum;
}

export class Duplicates {
  /** Pairs of a frame's hash and one of its numbers. A newer pair may take an older one's slot. */
  readonly #slots = new Float64Array(2 * SLOTS).fill(NaN);

  /** `plain` is a decrypted or unprotected frame. It is remembered from here on. */
  isRepeat(plain: Buffer, { generation, nonce }: Outcome): boolean {
    const body = headerLength(plain)!;
    const seed = (generation << 16) ^ plain.length;
    const addresses = hash(plain, Offset.address1, Offset.sequenceControl, seed);
    const sum = hash(plain, body, Math.min(body + SAMPLE_LENGTH, plain.length), addresses);
    const sameNonce = nonce !== undefined && this.#remember(sum, nonce);
    // Some senders encrypt a retry afresh.
    const sameSequence = this.#remember(sum, -1 - sequenceControl(plain));
    return sameNonce || (sameSequence && hasFlag(plain, Flag.retry));
  }

  #remember(sum: number, number: number): boolean {
    const at = 2 * (((sum >>> 16) + number) & (SLOTS - 1));
    const seen = this.#slots[at] === sum && this.#slots[at + 1] === number;
    this.#slots[at] = sum;
    this.#slots[at + 1] = number;
    return seen;
  }
}
