/** TKIP's message integrity code (802.11-2020, 12.5.2.3). */

export const MICHAEL_LENGTH = 8;

const rotateLeft = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

/** Mixes whole little-endian words into `state`, which holds the left and the right half. */
export function michaelBlocks(state: Int32Array, bytes: Uint8Array, end: number): void {
  let left = state[0]!;
  let right = state[1]!;
  for (let at = 0; at < end; at += 4) {
    left ^= bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
    right ^= rotateLeft(left, 17);
    left = (left + right) | 0;
    right ^= ((left & 0xff00ff00) >>> 8) | ((left & 0x00ff00ff) << 8);
    left = (left + right) | 0;
    right ^= rotateLeft(left, 3);
    left = (left + right) | 0;
    right ^= rotateLeft(left, 30);
    left = (left + right) | 0;
  }
  state[0] = left;
  state[1] = right;
}

const state = new Int32Array(2);
const tail = new Uint8Array(8);

/** Writes to `mic` the code of `prefix`, which is whole words, followed by `message`. */
export function michael(key: Buffer, prefix: Uint8Array, message: Uint8Array, mic: Buffer): void {
  state[0] = key.readInt32LE(0);
  state[1] = key.readInt32LE(4);
  michaelBlocks(state, prefix, prefix.length);
  const whole = message.length & ~3;
  michaelBlocks(state, message, whole);
  tail.fill(0);
  for (let at = whole; at < message.length; at++) tail[at - whole] = message[at]!;
  tail[message.length - whole] = 0x5a;
  michaelBlocks(state, tail, tail.length);
  mic.writeInt32LE(state[0], 0);
  mic.writeInt32LE(state[1], 4);
  // Michael runs backwards as easily as forwards, so its result gives the key away.
  state.fill(0);
}
