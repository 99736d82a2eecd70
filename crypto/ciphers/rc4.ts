/** RC4, which OpenSSL 3 refuses. It serves WEP, TKIP and WPA's key data, and nothing newer. */

const IDENTITY = Int32Array.from({ length: 256 }, (_, i) => i);
const state = new Int32Array(256);

function schedule(key: Uint8Array): void {
  state.set(IDENTITY);
  for (let i = 0, j = 0, k = 0; i < 256; i++) {
    const a = state[i]!;
    j = (j + a + key[k]!) & 255;
    state[i] = state[j]!;
    state[j] = a;
    if (++k === key.length) k = 0;
  }
}

/** The swap that ends a step, and the byte that it yields. `a` is the entry at `i`. */
function swap(i: number, j: number, a: number): number {
  const b = state[j]!;
  state[i] = b;
  state[j] = a;
  return state[(a + b) & 255]!;
}

/** XORs the first `length` bytes of `data`, rounded up to whole words, with the key stream. */
export function rc4Words(key: Uint8Array, data: DataView, length: number): void {
  schedule(key);
  for (let at = 0, j = 0; at < length; at += 4) {
    const i = at & 252;
    let a = state[i + 1]!;
    let word = swap(i + 1, (j = (j + a) & 255), a);
    a = state[i + 2]!;
    word |= swap(i + 2, (j = (j + a) & 255), a) << 8;
    a = state[i + 3]!;
    word |= swap(i + 3, (j = (j + a) & 255), a) << 16;
    a = state[(i + 4) & 255]!;
    word |= swap((i + 4) & 255, (j = (j + a) & 255), a) << 24;
    data.setInt32(at, data.getInt32(at, true) ^ word, true);
  }
  // The permutation gives the key away.
  state.fill(0);
}

/** XORs `data` in place with the key stream, less its first `discard` bytes. */
export function rc4(key: Uint8Array, data: Uint8Array, discard = 0): void {
  const end = discard + data.length;
  const padded = new Uint8Array(end + 3);
  padded.set(data, discard);
  rc4Words(key, new DataView(padded.buffer), end);
  data.set(padded.subarray(discard, end));
  padded.fill(0);
}
