/** The MIC and the Key Data encryption of EAPOL-Key frames (IEEE 802.11-2020, 12.7.2). */
import { createCipheriv, createDecipheriv } from 'node:crypto';
import { type EapolKey, MIC_OFFSET } from '../../wire/eapol.ts';
import { ElementId } from '../../wire/elements.ts';
import { rc4 } from '../ciphers/rc4.ts';
import { aesCmac } from '../cmac.ts';
import { copySecret, secretsEqual, wipe } from '../../base/secret.ts';
import { hmac } from './prf.ts';
import type { KeySuite } from './suites.ts';

const RC4_DISCARD = 256;
/** RFC 3394 works on blocks of 8 bytes, at least two, and adds one. */
const WRAP_BLOCK = 8;
const WRAP_IV = Buffer.alloc(WRAP_BLOCK, 0xa6);

const wrapCipher = (kek: Uint8Array): string => `id-aes${8 * kek.length}-wrap`;

export function micOf(suite: KeySuite, kck: Uint8Array, bytes: Buffer): Buffer {
  const mic = suite.mic === 'aes-cmac' ? aesCmac(kck, bytes) : hmac(suite.mic, kck, bytes);
  return mic.subarray(0, suite.micLength);
}

const computeMic = (suite: KeySuite, kck: Uint8Array, frame: Buffer): Buffer =>
  micOf(suite, kck, Buffer.from(frame).fill(0, MIC_OFFSET, MIC_OFFSET + suite.micLength));

/** Writes the MIC into `frame`, and returns it. */
export function signEapolKey(suite: KeySuite, kck: Uint8Array, frame: Buffer): Buffer {
  computeMic(suite, kck, frame).copy(frame, MIC_OFFSET);
  return frame;
}

export const verifyMic = (suite: KeySuite, kck: Uint8Array, key: EapolKey): boolean =>
  key.mic.length === suite.micLength && secretsEqual(key.mic, computeMic(suite, kck, key.bytes));

function applyRc4(kek: Uint8Array, iv: Uint8Array, data: Uint8Array): Buffer {
  const key = copySecret(iv, kek);
  const output = copySecret(data);
  rc4(key, output, RC4_DISCARD);
  wipe(key);
  return output;
}

/** Only RC4 uses `iv`, the frame's EAPOL-Key IV, which must then be fresh. */
export function encryptKeyData(
  suite: KeySuite,
  kek: Uint8Array,
  plain: Uint8Array,
  iv: Uint8Array,
): Buffer {
  if (suite.keyWrap === 'rc4') return applyRc4(kek, iv, plain);
  const padded = Buffer.alloc(WRAP_BLOCK * Math.max(2, Math.ceil(plain.length / WRAP_BLOCK)));
  padded.set(plain);
  if (padded.length > plain.length) padded[plain.length] = ElementId.vendor;
  const wrapped = createCipheriv(wrapCipher(kek), kek, WRAP_IV).update(padded);
  wipe(padded);
  return wrapped;
}

/** The caller wipes the result. Verify the MIC first: RC4 has no check of its own. */
export function decryptKeyData(
  suite: KeySuite,
  kek: Uint8Array,
  { iv, data }: Pick<EapolKey, 'iv' | 'data'>,
): Buffer | undefined {
  return suite.keyWrap === 'rc4' ? applyRc4(kek, iv, data) : unwrapKey(kek, data);
}

/** AES key wrap (RFC 3394). The caller wipes the result. */
export function unwrapKey(kek: Uint8Array, data: Uint8Array): Buffer | undefined {
  if (data.length < 3 * WRAP_BLOCK || data.length % WRAP_BLOCK !== 0) return undefined;
  try {
    return createDecipheriv(wrapCipher(kek), kek, WRAP_IV).update(data);
  } catch {
    return undefined;
  }
}
