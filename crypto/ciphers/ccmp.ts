/**
 * CCMP-128 and CCMP-256 (802.11-2020, 12.5.3).
 *
 * Making an OpenSSL context costs more than a whole short frame, and Node cannot give a CCM context
 * a new nonce. So each key keeps a CBC and an ECB context, and CCM (RFC 3610) is composed of them.
 */
import { type Cipher as AesContext, createCipheriv } from 'node:crypto';
import { isManagement, priority } from '../../wire/header.ts';
import { type DataCipherState, type DataCipherTemplate, MAX_FRAME_LENGTH } from '../cipher.ts';
import {
  AEAD_HEADER_LENGTH,
  readAeadPn,
  writeAad,
  writeAeadHeader,
  writeNonce,
} from './aead-frame.ts';

const BLOCK = 16;
const BLOCK_WORDS = BLOCK / 4;
/** B0, then two blocks that hold the AAD with its length. */
const BODY_AT = 3 * BLOCK;
const ZERO_IV = Buffer.alloc(BLOCK);
const NONCE_MANAGEMENT = 0x10;
const FLAG_ADATA = 0x40;
const FLAG_TWO_LENGTH_OCTETS = 0x01;

// Shared by all keys: a frame's work never yields.
const macMemory = new ArrayBuffer(BODY_AT + MAX_FRAME_LENGTH);
const macWords = new Int32Array(macMemory);
const macInput = Buffer.from(macMemory);
const counterMemory = new ArrayBuffer(BLOCK + MAX_FRAME_LENGTH);
const counterWords = new Int32Array(counterMemory);
const counters = Buffer.from(counterMemory);

/** The last word of each counter block, less the two nonce octets in front of the count. */
const COUNTS = Int32Array.from({ length: counters.length / BLOCK }, (_, count) => {
  const word = Uint8Array.of(0, 0, count >> 8, count);
  return new Int32Array(word.buffer)[0]!;
});

/** Views of the first so many blocks, kept because a view costs as much as ten AES blocks. */
function prefixesOf(memory: ArrayBuffer): (blocks: number) => Uint8Array {
  const views = Array.from<Uint8Array | undefined>({ length: memory.byteLength / BLOCK + 1 });
  return (blocks) => (views[blocks] ??= new Uint8Array(memory, 0, blocks * BLOCK));
}
const macBlocks = prefixesOf(macMemory);
const counterBlocks = prefixesOf(counterMemory);

const blocksIn = (length: number): number => (length + BLOCK - 1) >> 4;

function writeFirstBlocks(frame: Buffer, pn: number, length: number, micLength: number): void {
  macInput[0] = FLAG_ADATA | (((micLength - 2) / 2) << 3) | FLAG_TWO_LENGTH_OCTETS;
  macInput[1] = isManagement(frame) ? NONCE_MANAGEMENT : priority(frame);
  writeNonce(macInput, 2, frame, pn);
  macInput[BLOCK - 2] = length >> 8;
  macInput[BLOCK - 1] = length;
  // The shortest AAD leaves the last two words unwritten.
  macWords[BODY_AT / 4 - 2] = macWords[BODY_AT / 4 - 1] = 0;
  macInput[BLOCK] = 0;
  macInput[BLOCK + 1] = writeAad(macInput, BLOCK + 2, frame);
}

/** Counter blocks hold B0's nonce, between other flags and a count in place of the length. */
function writeCounters(blocks: number): void {
  for (let i = 0; i < BLOCK_WORDS; i++) counterWords[i] = macWords[i]!;
  counters[0] = FLAG_TWO_LENGTH_OCTETS;
  counters[BLOCK - 2] = counters[BLOCK - 1] = 0;
  const [a, b, c, d] = [counterWords[0]!, counterWords[1]!, counterWords[2]!, counterWords[3]!];
  for (let block = 1, at = BLOCK_WORDS; block < blocks; block++, at += BLOCK_WORDS) {
    counterWords[at] = a;
    counterWords[at + 1] = b;
    counterWords[at + 2] = c;
    counterWords[at + 3] = d | COUNTS[block]!;
  }
}

const wordsOf = (bytes: Buffer): Int32Array =>
  new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);

/** XORs the body in `macInput` with the key stream, whose first block belongs to the MIC. */
function applyKeyStream(stream: Buffer, length: number): void {
  const words = wordsOf(stream);
  for (let i = 0, end = (length + 3) >> 2; i < end; i++) {
    macWords[BODY_AT / 4 + i]! ^= words[BLOCK_WORDS + i]!;
  }
}

const bodyOf = (length: number): Uint8Array => new Uint8Array(macMemory, BODY_AT, length);

class CcmpState implements DataCipherState {
  readonly #micLength: number;
  readonly #cbc: AesContext;
  readonly #ecb: AesContext;
  /** The CBC context's last output: its IV for the next frame, and this frame's CBC-MAC. */
  readonly #chain = new Uint8Array(BLOCK);

  constructor(key: Buffer, micLength: number) {
    this.#micLength = micLength;
    this.#cbc = createCipheriv(`aes-${key.length * 8}-cbc`, key, ZERO_IV).setAutoPadding(false);
    this.#ecb = createCipheriv(`aes-${key.length * 8}-ecb`, key, null).setAutoPadding(false);
  }

  encrypt(frame: Buffer, headerLength: number, pn: number): void {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const micLength = this.#micLength;
    const end = frame.length - micLength;
    const stream = this.#load(frame, start, end - start, pn);
    const mac = this.#authenticate(end - start);
    applyKeyStream(stream, end - start);
    frame.set(bodyOf(end - start), start);
    for (let i = 0; i < micLength; i++) frame[end + i] = mac[i]! ^ stream[i]!;
  }

  decrypt(frame: Buffer, headerLength: number, pn: number, plaintext: Buffer): boolean {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const micLength = this.#micLength;
    const end = frame.length - micLength;
    const stream = this.#load(frame, start, end - start, pn);
    applyKeyStream(stream, end - start);
    const mac = this.#authenticate(end - start);
    // No early exit: the time taken must not tell how much of the MIC was right.
    let difference = 0;
    for (let i = 0; i < micLength; i++) difference |= frame[end + i]! ^ mac[i]! ^ stream[i]!;
    if (difference !== 0) return false;
    plaintext.set(bodyOf(end - start));
    return true;
  }

  detach(): void {
    // Finishing a context makes OpenSSL wipe its key schedule.
    this.#cbc.final();
    this.#ecb.final();
    this.#chain.fill(0);
  }

  /** Lays the frame out in `macInput`, and returns its key stream. */
  #load(frame: Buffer, start: number, length: number, pn: number): Buffer {
    // The headers land where the first blocks go, and are written over.
    macInput.set(frame, BODY_AT - start);
    writeFirstBlocks(frame, pn, length, this.#micLength);
    const blocks = 1 + blocksIn(length);
    writeCounters(blocks);
    return this.#ecb.update(counterBlocks(blocks));
  }

  /** The CBC-MAC of `macInput`. */
  #authenticate(length: number): Uint8Array {
    const chain = this.#chain;
    const end = BODY_AT + blocksIn(length) * BLOCK;
    for (let i = BODY_AT + length; i < end; i++) macInput[i] = 0;
    // CBC-MAC starts from a zero IV: cancel the one that the last frame left behind.
    for (let i = 0; i < BLOCK; i++) macInput[i]! ^= chain[i]!;
    const output = this.#cbc.update(macBlocks(end / BLOCK));
    for (let i = 0; i < BLOCK; i++) chain[i] = output[end - BLOCK + i]!;
    return chain;
  }
}

function ccmpTemplate(name: string, keyLength: number, micLength: number): DataCipherTemplate {
  return {
    kind: 'data',
    name,
    keyLengths: [keyLength],
    headerLength: AEAD_HEADER_LENGTH,
    trailerLength: micLength,
    protectsManagement: true,
    writeHeader: writeAeadHeader,
    readPn: readAeadPn,
    attach: (material) => new CcmpState(material, micLength),
  };
}

export const ccmp: DataCipherTemplate = ccmpTemplate('ccmp', 16, 8);
export const ccmp256: DataCipherTemplate = ccmpTemplate('ccmp-256', 32, 16);
