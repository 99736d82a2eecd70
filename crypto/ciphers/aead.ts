/** A frame cipher made of one of OpenSSL's AEAD modes. */
import {
  type CipherCCM,
  type CipherCCMTypes,
  type CipherGCMTypes,
  createCipheriv,
  createDecipheriv,
  type DecipherCCM,
} from 'node:crypto';
import {
  AEAD_HEADER_LENGTH,
  MAX_AAD_LENGTH,
  readAeadPn,
  writeAad,
  writeAeadHeader,
} from './aead-frame.ts';
import type { DataCipherState, DataCipherTemplate } from './template.ts';

interface AeadMode {
  readonly name: string;
  readonly algorithm: CipherCCMTypes | CipherGCMTypes;
  readonly keyLength: number;
  readonly micLength: number;
  readonly nonceLength: number;
  readonly writeNonce: (out: Buffer, frame: Buffer, pn: number) => void;
}

// Shared by all keys: a frame's work never yields.
const aad = Buffer.alloc(MAX_AAD_LENGTH);
const aadOfLength = Array.from({ length: MAX_AAD_LENGTH + 1 }, (_, n) => aad.subarray(0, n));

const aadOf = (frame: Buffer): Buffer => aadOfLength[writeAad(aad, 0, frame)]!;

export function aeadTemplate(mode: AeadMode): DataCipherTemplate {
  const { micLength, writeNonce } = mode;
  // GCM takes the calls that CCM needs, and ignores the length that CCM must know beforehand.
  const algorithm = mode.algorithm as CipherCCMTypes;
  const options = { authTagLength: micLength };
  const nonce = Buffer.alloc(mode.nonceLength);
  const mic = Buffer.alloc(micLength);

  const attach = (key: Buffer): DataCipherState => ({
    encrypt(frame, headerLength, pn) {
      const start = headerLength + AEAD_HEADER_LENGTH;
      const end = frame.length - micLength;
      writeNonce(nonce, frame, pn);
      const cipher: CipherCCM = createCipheriv(algorithm, key, nonce, options);
      cipher.setAAD(aadOf(frame), { plaintextLength: end - start });
      frame.set(cipher.update(frame.subarray(start, end)), start);
      cipher.final();
      frame.set(cipher.getAuthTag(), end);
    },
    decrypt(frame, headerLength, pn, plaintext) {
      const start = headerLength + AEAD_HEADER_LENGTH;
      const end = frame.length - micLength;
      writeNonce(nonce, frame, pn);
      for (let i = 0; i < micLength; i++) mic[i] = frame[end + i]!;
      const cipher: DecipherCCM = createDecipheriv(algorithm, key, nonce, options).setAuthTag(mic);
      cipher.setAAD(aadOf(frame), { plaintextLength: end - start });
      const body = cipher.update(frame.subarray(start, end));
      try {
        cipher.final();
      } catch {
        return false;
      }
      plaintext.set(body);
      return true;
    },
    detach() {
      // It keeps nothing but the material, which the framework wipes.
    },
  });

  return {
    kind: 'data',
    name: mode.name,
    keyLengths: [mode.keyLength],
    headerLength: AEAD_HEADER_LENGTH,
    trailerLength: micLength,
    protectsManagement: true,
    writeHeader: writeAeadHeader,
    readPn: readAeadPn,
    attach,
  };
}
