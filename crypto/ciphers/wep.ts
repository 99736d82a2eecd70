/** WEP-40 and WEP-104 (802.11-2020, 12.3.2). Broken: for old networks and captures only. */
import { crc32 } from '../../wire/crc32.ts';
import {
  type DataCipherState,
  type DataCipherTemplate,
  KEY_ID_OFFSET,
  KEY_ID_SHIFT,
  MAX_FRAME_LENGTH,
} from './template.ts';
import { wipe } from '../../base/secret.ts';
import { rc4Words } from './rc4.ts';

const IV_LENGTH = 3;
const HEADER_LENGTH = 4;
export const ICV_LENGTH = 4;

// Shared by all keys: a frame's work never yields.
const scratch = new Uint8Array(MAX_FRAME_LENGTH + ICV_LENGTH);
const scratchWords = new DataView(scratch.buffer);

/** Fills in the ICV that ends `body`, and encrypts both in place. */
export function sealWithIcv(seed: Uint8Array, body: Buffer): void {
  const end = body.length - ICV_LENGTH;
  scratch.set(body);
  scratchWords.setUint32(end, crc32(scratch.subarray(0, end)), true);
  rc4Words(seed, scratchWords, body.length);
  body.set(scratch.subarray(0, body.length));
}

export function openWithIcv(seed: Uint8Array, body: Buffer, plaintext: Buffer): boolean {
  scratch.set(body);
  rc4Words(seed, scratchWords, body.length);
  plaintext.set(scratch.subarray(0, plaintext.length));
  return crc32(plaintext) === scratchWords.getUint32(plaintext.length, true);
}

function nextIv(iv: number): number {
  const next = (iv + 1) & 0xffffff;
  const first = next >> 16;
  // IVs of the form (3 to 15, 255, any) leak key bytes (Fluhrer, Mantin and Shamir).
  return (next & 0xff00) === 0xff00 && first >= 3 && first <= 15 ? next + 0x100 : next;
}

function attachWep(key: Buffer): DataCipherState {
  const seed = Buffer.alloc(IV_LENGTH + key.length);
  key.copy(seed, IV_LENGTH);
  return {
    encrypt(frame, headerLength, iv) {
      seed.writeUIntBE(iv, 0, IV_LENGTH);
      sealWithIcv(seed, frame.subarray(headerLength + HEADER_LENGTH));
    },
    decrypt(frame, headerLength, iv, plaintext) {
      seed.writeUIntBE(iv, 0, IV_LENGTH);
      return openWithIcv(seed, frame.subarray(headerLength + HEADER_LENGTH), plaintext);
    },
    detach: () => wipe(seed),
  };
}

export const wep: DataCipherTemplate = {
  kind: 'data',
  name: 'wep',
  keyLengths: [5, 13],
  headerLength: HEADER_LENGTH,
  trailerLength: ICV_LENGTH,
  // The third frame of shared-key authentication.
  protectsManagement: true,
  staticKey: { firstIv: (random) => random(IV_LENGTH).readUIntBE(0, IV_LENGTH), nextIv },
  failure: 'bad-icv',
  writeHeader(frame, at, iv, keyIndex) {
    frame.writeUIntBE(iv, at, IV_LENGTH);
    frame[at + KEY_ID_OFFSET] = keyIndex << KEY_ID_SHIFT;
  },
  readPn: (frame, at) => frame.readUIntBE(at, IV_LENGTH),
  attach: attachWep,
};
