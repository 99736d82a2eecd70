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
const NONCE_MANAGEMENT = 0x10;
const FLAG_ADATA = 0x40;
const FLAG_TWO_LENGTH_OCTETS = 0x01;

// Shared by all keys: a frame's work never yields.
const macWords = new Int32Array((BODY_AT + MAX_FRAME_LENGTH) / 4);
const macInput = Buffer.from(macWords.buffer);
const counterWords = new Int32Array((BLOCK + MAX_FRAME_LENGTH) / 4);
const counters = Buffer.from(counterWords.buffer);

const blocksIn = (length: number): number => (length + BLOCK - 1) >> 4;

function writeFirstBlocks(frame: Buffer, pn: number, length: number, micLength: number): void {
  macWords.fill(0, 0, BODY_AT / 4);
  macInput[0] = FLAG_ADATA | (((micLength - 2) / 2) << 3) | FLAG_TWO_LENGTH_OCTETS;
  macInput[1] = isManagement(frame) ? NONCE_MANAGEMENT : priority(frame);
  writeNonce(macInput, 2, frame, pn);
  macInput.writeUInt16BE(length, BLOCK - 2);
  macInput[BLOCK + 1] = writeAad(macInput, BLOCK + 2, frame);
}

/** XORs the body in `macInput` with the key stream, whose first block belongs to the MIC. */
function applyKeyStream(stream: Buffer, length: number): void {
  const words = new Int32Array(stream.buffer, stream.byteOffset, stream.length / 4);
  for (let i = 0, end = (length + 3) >> 2; i < end; i++) {
    macWords[BODY_AT / 4 + i]! ^= words[BLOCK_WORDS + i]!;
  }
}

class CcmpState implements DataCipherState {
  readonly #micLength: number;
  readonly #cbc: AesContext;
  readonly #ecb: AesContext;
  /** The CBC context's last output: its IV for the next frame, and this frame's CBC-MAC. */
  readonly #chain = Buffer.alloc(BLOCK);

  constructor(key: Buffer, micLength: number) {
    this.#micLength = micLength;
    this.#cbc = createCipheriv(`aes-${key.length * 8}-cbc`, key, this.#chain).setAutoPadding(false);
    this.#ecb = createCipheriv(`aes-${key.length * 8}-ecb`, key, null).setAutoPadding(false);
  }

  encrypt(frame: Buffer, headerLength: number, pn: number): void {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const end = frame.length - this.#micLength;
    const stream = this.#load(frame, start, end, pn);
    this.#authenticate(end - start);
    applyKeyStream(stream, end - start);
    macInput.copy(frame, start, BODY_AT, BODY_AT + end - start);
    for (let i = 0; i < this.#micLength; i++) frame[end + i] = this.#chain[i]! ^ stream[i]!;
  }

  decrypt(frame: Buffer, headerLength: number, pn: number, plaintext: Buffer): boolean {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const end = frame.length - this.#micLength;
    const stream = this.#load(frame, start, end, pn);
    applyKeyStream(stream, end - start);
    this.#authenticate(end - start);
    // No early exit: the time taken must not tell how much of the MIC was right.
    let difference = 0;
    for (let i = 0; i < this.#micLength; i++) {
      difference |= frame[end + i]! ^ this.#chain[i]! ^ stream[i]!;
    }
    if (difference !== 0) return false;
    macInput.copy(plaintext, 0, BODY_AT, BODY_AT + end - start);
    return true;
  }

  detach(): void {
    // Finishing a context makes OpenSSL wipe its key schedule.
    this.#cbc.final();
    this.#ecb.final();
    this.#chain.fill(0);
  }

  /** Lays the frame out in `macInput`, and returns its key stream. */
  #load(frame: Buffer, start: number, end: number, pn: number): Buffer {
    writeFirstBlocks(frame, pn, end - start, this.#micLength);
    frame.copy(macInput, BODY_AT, start, end);
    const blocks = 1 + blocksIn(end - start);
    for (let i = 0; i < BLOCK_WORDS; i++) counterWords[i] = macWords[i]!;
    counters[0] = FLAG_TWO_LENGTH_OCTETS;
    const first = counterWords[0]!;
    for (let block = 0; block < blocks; block++) {
      const at = block * BLOCK_WORDS;
      counterWords[at] = first;
      counterWords[at + 1] = macWords[1]!;
      counterWords[at + 2] = macWords[2]!;
      counterWords[at + 3] = macWords[3]!;
      counters[block * BLOCK + 14] = block >> 8;
      counters[block * BLOCK + 15] = block;
    }
    return this.#ecb.update(new Uint8Array(counters.buffer, 0, blocks * BLOCK));
  }

  /** Leaves the CBC-MAC of `macInput` in `#chain`. */
  #authenticate(length: number): void {
    const end = BODY_AT + blocksIn(length) * BLOCK;
    for (let i = BODY_AT + length; i < end; i++) macInput[i] = 0;
    // CBC-MAC starts from a zero IV: cancel the one that the last frame left behind.
    for (let i = 0; i < BLOCK; i++) macInput[i]! ^= this.#chain[i]!;
    const output = this.#cbc.update(new Uint8Array(macInput.buffer, 0, end));
    for (let i = 0; i < BLOCK; i++) this.#chain[i] = output[end - BLOCK + i]!;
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
