/** The two functions that stretch keys (IEEE 802.11-2020, 12.7.1). Lengths are in bytes. */
import { createHmac } from 'node:crypto';
import { words } from '../../wire/elements.ts';
import { wipe } from '../../base/secret.ts';

export type Sha2 = 'sha256' | 'sha384' | 'sha512';

export function hmac(
  hash: Sha2 | 'sha1' | 'md5',
  key: Uint8Array,
  ...parts: (Uint8Array | string)[]
): Buffer {
  const state = createHmac(hash, key);
  for (const part of parts) state.update(part);
  return state.digest();
}

function stretch(length: number, block: (index: number) => Buffer): Buffer {
  const output = Buffer.alloc(length);
  for (let at = 0, index = 0; at < length; index++) {
    const bytes = block(index);
    at += bytes.copy(output, at);
    wipe(bytes);
  }
  return output;
}

export const prf = (key: Uint8Array, label: string, data: Uint8Array, length: number): Buffer =>
  stretch(length, (i) => hmac('sha1', key, label, Uint8Array.of(0), data, Uint8Array.of(i)));

/** `bits` is for a length that is no whole number of bytes. The caller drops the spare ones. */
export const kdf = (
  hash: Sha2,
  key: Uint8Array,
  label: string,
  context: Uint8Array,
  length: number,
  bits = 8 * length,
): Buffer => stretch(length, (i) => hmac(hash, key, words(i + 1), label, context, words(bits)));
