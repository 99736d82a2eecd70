/** RC4, which OpenSSL 3 refuses. It serves WEP, TKIP and WPA's key data, and nothing newer. */

const IDENTITY = Int32Array.from({ length: 256 }, (_, i) => i);
const state = new Int32Array(256);

/** XORs `data` in place with the key stream, less its first `discard` bytes. */
export function rc4(key: Uint8Array, data: Uint8Array, discard = 0): void {
  state.set(IDENTITY);
  for (let i = 0, j = 0, k = 0; i < 256; i++) {
    const a = state[i]!;
    j = (j + a + key[k]!) & 255;
    state[i] = state[j]!;
    state[j] = a;
    if (++k === key.length) k = 0;
  }
  for (let at = -discard, i = 0, j = 0; at < data.length; at++) {
    i = (i + 1) & 255;
    const a = state[i]!;
    j = (j + a) & 255;
    const b = state[j]!;
    state[i] = b;
    state[j] = a;
    if (at >= 0) data[at]! ^= state[(a + b) & 255]!;
  }
  // The permutation gives the key away.
  state.fill(0);
}
