/**
 * CCMP-128 and CCMP-256 (802.11-2020, 12.5.3).
 *
 * Making an OpenSSL context costs more than a whole short frame, and Node cannot give a CCM context
 * a new nonce. So each key keeps a CBC and an ECB context, and CCM (RFC 3610) is composed of them.
 */
import { type Cipher as AesContext, createCipheriv } from 'node:crypto';
import { isManagement, priority } from '../../wire/header.ts';
import { type DataCipherState, type DataCipherTemplate, MAX_FRAME_LENGTH } from './template.ts';
import {
  AEAD_HEADER_LENGTH,
  readAeadPn,
  writeAad,
  writeAeadHeader,
  writeNonce,
} from './aead-frame.ts';
import {
  BLOCK,
  BLOCK_WORDS,
  FLAG_TWO_LENGTH_OCTETS,
  KeyStream,
  prefixesOf,
} from './ccm-key-stream.ts';

/** B0, then two blocks that hold the AAD with its length. */
const BODY_AT = 3 * BLOCK;
const ZERO_IV = Buffer.alloc(BLOCK);
const NONCE_MANAGEMENT = 0x10;
const FLAG_ADATA = 0x40;

// Shared by all keys: a frame's work never yields.
const macMemory = new ArrayBuffer(BODY_AT + MAX_FRAME_LENGTH);
const macWords = new Int32Array(macMemory);
const macInput = Buffer.from(macMemory);
const macBlocks = prefixesOf(macMemory);
const micWords = new Int32Array(BLOCK_WORDS);
const mic = new Uint8Array(micWords.buffer);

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

/** Lays the frame out in `macInput`, and makes its key stream. */
function load(
  stream: KeyStream,
  frame: Buffer,
  start: number,
  micLength: number,
  pn: number,
): void {
  const length = frame.length - micLength - start;
  // The headers land where the first blocks go, and are written over.
  macInput.set(frame, BODY_AT - start);
  writeFirstBlocks(frame, pn, length, micLength);
  stream.prepare(macWords, pn, 1 + blocksIn(length));
}

function applyKeyStream({ words, start }: KeyStream, length: number): void {
  const body = start + BLOCK_WORDS;
  for (let i = 0, end = (length + 3) >> 2; i < end; i++)
    macWords[BODY_AT / 4 + i]! ^= words[body + i]!;
}

const bodyOf = (length: number): Uint8Array => new Uint8Array(macMemory, BODY_AT, length);

class CcmpState implements DataCipherState {
  readonly #micLength: number;
  readonly #cbc: AesContext;
  readonly #ecb: AesContext;
  /** The CBC context's last output: its IV for the next frame. */
  readonly #chain = new Int32Array(BLOCK_WORDS);
  readonly #sending: KeyStream;
  readonly #receiving: KeyStream;

  constructor(key: Buffer, micLength: number) {
    this.#micLength = micLength;
    this.#cbc = createCipheriv(`aes-${key.length * 8}-cbc`, key, ZERO_IV).setAutoPadding(false);
    this.#ecb = createCipheriv(`aes-${key.length * 8}-ecb`, key, null).setAutoPadding(false);
    this.#sending = new KeyStream(this.#ecb);
    this.#receiving = new KeyStream(this.#ecb);
  }

  encrypt(frame: Buffer, headerLength: number, pn: number): void {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const micLength = this.#micLength;
    const end = frame.length - micLength;
    load(this.#sending, frame, start, micLength, pn);
    this.#authenticate(this.#sending, end - start);
    applyKeyStream(this.#sending, end - start);
    frame.set(bodyOf(end - start), start);
    for (let i = 0; i < micLength; i++) frame[end + i] = mic[i]!;
  }

  decrypt(frame: Buffer, headerLength: number, pn: number, plaintext: Buffer): boolean {
    const start = headerLength + AEAD_HEADER_LENGTH;
    const micLength = this.#micLength;
    const end = frame.length - micLength;
    load(this.#receiving, frame, start, micLength, pn);
    applyKeyStream(this.#receiving, end - start);
    this.#authenticate(this.#receiving, end - start);
    // No early exit: the time taken must not tell how much of the MIC was right.
    let difference = 0;
    for (let i = 0; i < micLength; i++) difference |= frame[end + i]! ^ mic[i]!;
    if (difference !== 0) return false;
    plaintext.set(bodyOf(end - start));
    return true;
  }

  detach(): void {
    // Finishing a context makes OpenSSL wipe its key schedule.
    this.#cbc.final();
    this.#ecb.final();
    this.#chain.fill(0);
    this.#sending.wipe();
    this.#receiving.wipe();
  }

  /** Fills `mic` from the plaintext in `macInput`. */
  #authenticate({ words, start }: KeyStream, length: number): void {
    const chain = this.#chain;
    const end = BODY_AT + blocksIn(length) * BLOCK;
    for (let i = BODY_AT + length; i < end; i++) macInput[i] = 0;
    // CBC-MAC starts from a zero IV: cancel the one that the last frame left behind.
    for (let i = 0; i < BLOCK_WORDS; i++) macWords[i]! ^= chain[i]!;
    const output = this.#cbc.update(macBlocks(end / BLOCK));
    for (let i = 0; i < BLOCK; i++) mic[i] = output[end - BLOCK + i]!;
    for (let i = 0; i < BLOCK_WORDS; i++) {
      chain[i] = micWords[i]!;
      micWords[i]! ^= words[start + i]!;
    }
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
