/** GCMP-128 and GCMP-256 (802.11-2020, 12.5.5). */
import { type CipherGCMTypes, createCipheriv, createDecipheriv } from 'node:crypto';
import type { DataCipherState, DataCipherTemplate } from './template.ts';
import {
  AEAD_HEADER_LENGTH,
  MAX_AAD_LENGTH,
  NONCE_LENGTH,
  readAeadPn,
  writeAad,
  writeAeadHeader,
  writeNonce,
} from './aead-frame.ts';

const MIC_LENGTH = 16;

// Shared by all keys: a frame's work never yields.
const nonce = Buffer.alloc(NONCE_LENGTH);
const mic = Buffer.alloc(MIC_LENGTH);
const aad = Buffer.alloc(MAX_AAD_LENGTH);
const aadOfLength = Array.from({ length: MAX_AAD_LENGTH + 1 }, (_, n) => aad.subarray(0, n));

const aadOf = (frame: Buffer): Buffer => aadOfLength[writeAad(aad, 0, frame)]!;

function attachGcmp(algorithm: CipherGCMTypes, key: Buffer): DataCipherState {
  return {
    encrypt(frame, headerLength, pn) {
      const start = headerLength + AEAD_HEADER_LENGTH;
      const end = frame.length - MIC_LENGTH;
      writeNonce(nonce, 0, frame, pn);
      const gcm = createCipheriv(algorithm, key, nonce).setAAD(aadOf(frame));
      frame.set(gcm.update(frame.subarray(start, end)), start);
      gcm.final();
      frame.set(gcm.getAuthTag(), end);
    },
    decrypt(frame, headerLength, pn, plaintext) {
      const end = frame.length - MIC_LENGTH;
      writeNonce(nonce, 0, frame, pn);
      const gcm = createDecipheriv(algorithm, key, nonce).setAAD(aadOf(frame));
      for (let i = 0; i < MIC_LENGTH; i++) mic[i] = frame[end + i]!;
      gcm.setAuthTag(mic);
      const body = gcm.update(frame.subarray(headerLength + AEAD_HEADER_LENGTH, end));
      try {
        gcm.final();
      } catch {
        return false;
      }
      plaintext.set(body);
      return true;
    },
    detach() {
      // It keeps nothing but the material, which the framework wipes.
    },
  };
}

function gcmpTemplate(name: string, bits: 128 | 256): DataCipherTemplate {
  return {
    kind: 'data',
    name,
    keyLengths: [bits / 8],
    headerLength: AEAD_HEADER_LENGTH,
    trailerLength: MIC_LENGTH,
    protectsManagement: true,
    writeHeader: writeAeadHeader,
    readPn: readAeadPn,
    attach: (material) => attachGcmp(`aes-${bits}-gcm`, material),
  };
}

export const gcmp: DataCipherTemplate = gcmpTemplate('gcmp', 128);
export const gcmp256: DataCipherTemplate = gcmpTemplate('gcmp-256', 256);
