/** TKIP's key mixing and RC4 (802.11-2020, 12.5.2.5), word for word and with no thought of speed. */
import { crc32 } from 'node:zlib';

function multiply(a, b) {
  let product = 0;
  for (; b > 0; b >>= 1, a = (a << 1) ^ (a & 0x80 ? 0x11b : 0)) if (b & 1) product ^= a;
  return product;
}

const BYTES = Array.from({ length: 256 }, (_, byte) => byte);
const TABLE = BYTES.map((byte) => {
  const inverse = BYTES.find((other) => multiply(byte, other) === 1) ?? 0;
  let aes = 0x63;
  for (let turn = 0; turn < 5; turn++) aes ^= ((inverse << turn) | (inverse >> (8 - turn))) & 255;
  return (multiply(aes, 2) << 8) | multiply(aes, 3);
});

const swap = (word) => ((word & 255) << 8) | (word >> 8);
const sbox = (word) => TABLE[word & 255] ^ swap(TABLE[word >> 8]);
const rotate = (word) => (word >> 1) | (word << 15);

function rc4Key(tk, transmitter, tsc) {
  const k = (word) => tk.readUInt16LE(2 * word);
  const [high, low] = [Math.floor(tsc / 65_536), tsc % 65_536];
  const p = Uint16Array.of(high, high >>> 16, 0, 0, 0, 0);
  for (let i = 0; i < 3; i++) p[2 + i] = transmitter.readUInt16LE(2 * i);
  for (let i = 0; i < 8; i++) {
    const j = i & 1;
    p[0] += sbox(p[4] ^ k(j));
    p[1] += sbox(p[0] ^ k(2 + j));
    p[2] += sbox(p[1] ^ k(4 + j));
    p[3] += sbox(p[2] ^ k(6 + j));
    p[4] += sbox(p[3] ^ k(j)) + i;
  }
  p[5] = p[4] + low;
  for (let i = 0; i < 6; i++) p[i] += sbox(p.at(i - 1) ^ k(i));
  p[0] += rotate(p[5] ^ k(6));
  p[1] += rotate(p[0] ^ k(7));
  for (let i = 2; i < 6; i++) p[i] += rotate(p[i - 1]);
  const key = Buffer.alloc(16);
  key.set([low >> 8, ((low >> 8) | 0x20) & 0x7f, low, (p[5] ^ k(0)) >> 1]);
  p.forEach((word, i) => key.writeUInt16LE(word, 4 + 2 * i));
  return key;
}

function rc4(key, input) {
  const s = Uint8Array.from(BYTES);
  const exchange = (i, j) => {
    const held = s[i];
    s[i] = s[j];
    s[j] = held;
  };
  for (let i = 0, j = 0; i < 256; i++) exchange(i, (j = (j + s[i] + key[i % 16]) & 255));
  const output = Buffer.from(input);
  for (let at = 0, j = 0; at < output.length; at++) {
    const i = (at + 1) & 255;
    exchange(i, (j = (j + s[i]) & 255));
    output[at] ^= s[(s[i] + s[j]) & 255];
  }
  return output;
}

/** The plaintext, with Michael still on it, or undefined if the ICV is wrong. */
export function openTkip(tk, { bytes, body }, tsc) {
  const plain = rc4(rc4Key(tk, bytes.subarray(10, 16), tsc), body.subarray(8));
  const data = plain.subarray(0, -4);
  return crc32(data) === plain.readUInt32LE(data.length) ? data : undefined;
}
