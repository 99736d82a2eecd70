/** CCM's key stream (RFC 3610, 2.3), from an AES-ECB context that outlives the frame. */
import type { Cipher as AesContext } from 'node:crypto';
import { MAX_FRAME_LENGTH } from '../cipher.ts';
import { writePn } from './aead-frame.ts';

export const BLOCK = 16;
export const BLOCK_WORDS = BLOCK / 4;
export const FLAG_TWO_LENGTH_OCTETS = 0x01;
const PN_AT = 8;
/** The MIC's block and 128 bytes: enough for a TCP acknowledgement over IPv6. */
const SHORT_BLOCKS = 9;
const FRAMES_AHEAD = 16;

/** Views of the first so many blocks, kept because a view costs as much as ten AES blocks. */
export function prefixesOf(memory: ArrayBuffer): (blocks: number) => Uint8Array {
  const views = Array.from<Uint8Array | undefined>({ length: memory.byteLength / BLOCK + 1 });
  return (blocks) => (views[blocks] ??= new Uint8Array(memory, 0, blocks * BLOCK));
}

// Shared by all keys: a frame's work never yields.
const memory = new ArrayBuffer(BLOCK + MAX_FRAME_LENGTH);
const counterWords = new Int32Array(memory);
const counters = Buffer.from(memory);
const counterBlocks = prefixesOf(memory);

/** The last word of each counter block, less the two nonce octets in front of the count. */
const COUNTS = Int32Array.from({ length: counters.length / BLOCK }, (_, count) => {
  const word = Uint8Array.of(0, 0, count >> 8, count);
  return new Int32Array(word.buffer)[0]!;
});

/** Counter blocks hold B0's nonce, between other flags and a count in place of the length. */
function writeCounters(first: number, blocks: number, b0: Int32Array, pn: number): void {
  const start = first * BLOCK_WORDS;
  counterWords[start] = b0[0]!;
  counterWords[start + 1] = b0[1]!;
  counterWords[start + 3] = 0;
  counters[first * BLOCK] = FLAG_TWO_LENGTH_OCTETS;
  writePn(counters, first * BLOCK + PN_AT, pn);
  for (let block = 1, at = start + BLOCK_WORDS; block < blocks; block++, at += BLOCK_WORDS) {
    counterWords[at] = counterWords[start];
    counterWords[at + 1] = counterWords[start + 1]!;
    counterWords[at + 2] = counterWords[start + 2]!;
    counterWords[at + 3] = counterWords[start + 3]! | COUNTS[block]!;
  }
}

/**
 * One direction of one key. A call into OpenSSL costs more than the AES of a short frame, so a run
 * of short frames gets the streams of its next packet numbers from one call.
 */
export class KeyStream {
  /** After `prepare`, the frame's stream starts at `words[start]`, with the block for its MIC. */
  words: Int32Array = new Int32Array(0);
  start = 0;
  readonly #ecb: AesContext;
  /** The priority and transmitter, and the packet numbers, of the streams in `words`. */
  readonly #sender = new Int32Array(2);
  #firstPn = 0;
  #frames = 0;
  /** The packet number that would make the last short frame part of a run. */
  #nextPn = -1;

  constructor(ecb: AesContext) {
    this.#ecb = ecb;
  }

  prepare(b0: Int32Array, pn: number, blocks: number): void {
    const short = blocks <= SHORT_BLOCKS;
    const inRun =
      short && pn === this.#nextPn && this.#sender[0] === b0[0] && this.#sender[1] === b0[1];
    this.#nextPn = short ? pn + 1 : -1;
    if (inRun && pn < this.#firstPn + this.#frames) {
      this.start = (pn - this.#firstPn) * SHORT_BLOCKS * BLOCK_WORDS;
      return;
    }
    const frames = inRun ? FRAMES_AHEAD : 1;
    const each = inRun ? SHORT_BLOCKS : blocks;
    for (let i = 0; i < frames; i++) writeCounters(i * each, each, b0, pn + i);
    const stream = this.#ecb.update(counterBlocks(frames * each));
    this.words = new Int32Array(stream.buffer, stream.byteOffset, stream.length >> 2);
    this.start = 0;
    this.#sender[0] = b0[0]!;
    this.#sender[1] = b0[1]!;
    this.#firstPn = pn;
    this.#frames = frames;
  }

  wipe(): void {
    this.words.fill(0);
  }
}
