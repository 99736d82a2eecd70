/** CCM's key stream (RFC 3610, 2.3), from an AES-ECB context that outlives the frame. */
import type { Cipher as AesContext } from 'node:crypto';
import { MAX_FRAME_LENGTH } from './template.ts';
import { writePn } from './aead-frame.ts';

export const BLOCK = 16;
export const BLOCK_WORDS = BLOCK / 4;
export const FLAG_TWO_LENGTH_OCTETS = 0x01;
const PN_AT = 8;

/** Streams made in one call: so many frames, of so many blocks with the MIC's. */
interface Batch {
  readonly frames: number;
  readonly blocks: number;
}

/** 128 bytes hold a TCP acknowledgement over IPv6. */
const SHORT_FRAMES: Batch = { frames: 16, blocks: 9 };
/** 1520 bytes hold an Ethernet frame's MSDU. */
const FULL_FRAMES: Batch = { frames: 8, blocks: 96 };
/** The most streams that hold a batch, of 12 KiB at most, however many keys there are. */
const MAX_HOLDERS = 32;
const NO_WORDS = new Int32Array(0);

/** None for a frame that would leave most of a full frame's stream unused. */
function batchFor(blocks: number): Batch | undefined {
  if (blocks <= SHORT_FRAMES.blocks) return SHORT_FRAMES;
  return blocks <= FULL_FRAMES.blocks && 2 * blocks > FULL_FRAMES.blocks ? FULL_FRAMES : undefined;
}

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

/** Oldest batch first. */
const holders = new Set<KeyStream>();
/** Counts the frames of all streams. */
let turn = 0;

function hold(stream: KeyStream): void {
  holders.delete(stream);
  holders.add(stream);
  if (holders.size > MAX_HOLDERS) holders.values().next().value!.wipe();
}

/**
 * One direction of one key. A call into OpenSSL costs more than a frame's AES, so a run of like
 * frames gets the streams of its next packet numbers from one call.
 */
export class KeyStream {
  /** After `prepare`, the frame's stream starts at `words[start]`, with the block for its MIC. */
  words: Int32Array = NO_WORDS;
  start = 0;
  readonly #ecb: AesContext;
  /** The priority and transmitter of the last frame, and of the streams in `words`. */
  readonly #sender = new Int32Array(2);
  #held: Batch | undefined;
  #firstPn = 0;
  #lastPn = -1;
  #lastTurn = 0;
  #lastKind: Batch | undefined;

  constructor(ecb: AesContext) {
    this.#ecb = ecb;
  }

  prepare(b0: Int32Array, pn: number, blocks: number): void {
    const sameSender = this.#sender[0] === b0[0] && this.#sender[1] === b0[1];
    const kind = batchFor(blocks);
    // A stream that is rarely used would lose its batch to others before it had used it.
    const busy = ++turn - this.#lastTurn <= MAX_HOLDERS;
    const inRun = sameSender && busy && pn === this.#lastPn + 1 && kind === this.#lastKind;
    this.#lastPn = pn;
    this.#lastTurn = turn;
    this.#lastKind = kind;

    const held = this.#held;
    const place = pn - this.#firstPn;
    if (held && sameSender && place >= 0 && place < held.frames && blocks <= held.blocks) {
      this.start = place * held.blocks * BLOCK_WORDS;
    } else {
      this.#make(b0, pn, blocks, inRun ? kind : undefined);
    }
  }

  wipe(): void {
    this.words.fill(0);
    this.words = NO_WORDS;
    this.#held = undefined;
    holders.delete(this);
  }

  #make(b0: Int32Array, pn: number, blocks: number, batch: Batch | undefined): void {
    const frames = batch?.frames ?? 1;
    const each = batch?.blocks ?? blocks;
    for (let i = 0; i < frames; i++) writeCounters(i * each, each, b0, pn + i);
    const stream = this.#ecb.update(counterBlocks(frames * each));
    // Streams that were never used could still open frames.
    if (this.#held) this.words.fill(0);
    this.words = new Int32Array(stream.buffer, stream.byteOffset, stream.length >> 2);
    this.start = 0;
    this.#sender[0] = b0[0]!;
    this.#sender[1] = b0[1]!;
    this.#firstPn = pn;
    this.#held = batch;
    if (batch) hold(this);
  }
}
