/**
 * Finds frames that a capture holds twice. The replay check cannot: it also refuses a first copy
 * that block acknowledgement sent out of order, and WEP and open networks have none.
 */
import {
  Flag,
  fragmentNumber,
  hasFlag,
  headerLength,
  Offset,
  priority,
  sequenceNumber,
} from '../../../wire/header.ts';
import type { Outcome } from './outcome.ts';

const SLOTS = 8192;
/** Enough of a body for the lengths, counters and checksums of the protocols in it. */
const SAMPLE_LENGTH = 72;

/** In the manner of FNV-1a, two bytes at a time. Its high bits are the well-mixed ones. */
function hash(bytes: Buffer, start: number, end: number, seed: number): number {
  let sum = seed;
  for (let at = start; at < end; at += 2) {
    sum = Math.imul(sum ^ bytes[at]! ^ ((bytes[at + 1] ?? 0) << 8), 0x9e3779b1);
  }
  return sum;
}

/** Frames by one of their numbers. A newer frame may take an older one's slot. */
class Seen {
  readonly #slots = new Float64Array(2 * SLOTS).fill(NaN);

  /** A stream's frames take neighbouring slots, which stay in the processor's cache. */
  again(stream: number, number: number, sum: number): boolean {
    const at = 2 * (((stream >>> 16) + number) & (SLOTS - 1));
    const seen = this.#slots[at] === number && this.#slots[at + 1] === sum;
    this.#slots[at] = number;
    this.#slots[at + 1] = sum;
    return seen;
  }
}

export class Duplicates {
  readonly #byNonce = new Seen();
  readonly #bySequence = new Seen();

  /** `plain` is a decrypted or unprotected frame. It is remembered from here on. */
  isRepeat(plain: Buffer, { generation, nonce }: Outcome): boolean {
    const body = headerLength(plain)!;
    const seed = (generation << 4) | priority(plain);
    const stream = hash(plain, Offset.address1, Offset.address3, seed);
    const end = Math.min(body + SAMPLE_LENGTH, plain.length);
    const sum = hash(plain, body, end, stream ^ (plain.length << 16));
    const sameNonce = nonce !== undefined && this.#byNonce.again(stream, nonce, sum);
    // Some senders encrypt a retry afresh. The odd factor spreads fragments over the slots.
    const sequence = sequenceNumber(plain) + 4513 * fragmentNumber(plain);
    const sameSequence = this.#bySequence.again(stream, sequence, sum);
    return sameNonce || (sameSequence && hasFlag(plain, Flag.retry));
  }
}
