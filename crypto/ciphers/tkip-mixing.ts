/** TKIP's two-phase key mixing (802.11-2020, 12.5.2.5). */

const timesTwo = (byte: number): number => ((byte << 1) ^ (byte & 0x80 ? 0x1b : 0)) & 0xff;

/** Each entry is twice and three times the AES S-box's, in the AES field. */
function buildSbox(): Uint16Array {
  const powers = [1];
  for (let i = 1; i < 255; i++) powers.push(powers[i - 1]! ^ timesTwo(powers[i - 1]!));
  return Uint16Array.from({ length: 256 }, (_, byte) => {
    const inverse = byte === 0 ? 0 : powers[(255 - powers.indexOf(byte)) % 255]!;
    const spread = inverse ^ (inverse << 1) ^ (inverse << 2) ^ (inverse << 3) ^ (inverse << 4);
    const aes = (spread ^ (spread >> 8) ^ 0x63) & 0xff;
    return (timesTwo(aes) << 8) | (timesTwo(aes) ^ aes);
  });
}

const SBOX = buildSbox();

function substitute(word: number): number {
  const high = SBOX[word >> 8]!;
  return SBOX[word & 0xff]! ^ (((high & 0xff) << 8) | (high >> 8));
}

const wordAt = (bytes: Uint8Array, at: number): number => bytes[at]! | (bytes[at + 1]! << 8);
const rotateRight = (word: number): number => (word >> 1) | ((word & 1) << 15);

/** Fills the first five words of `mixed` from the key, the transmitter and the TSC's top 32 bits. */
export function mixPhase1(
  mixed: Uint16Array,
  key: Uint8Array,
  transmitter: Uint8Array,
  iv32: number,
): void {
  mixed[0] = iv32;
  mixed[1] = iv32 >>> 16;
  for (let i = 0; i < 3; i++) mixed[2 + i] = wordAt(transmitter, 2 * i);
  for (let round = 0; round < 8; round++) {
    const shift = 2 * (round & 1);
    for (let i = 0; i < 5; i++) {
      mixed[i]! += substitute(mixed[(i + 4) % 5]! ^ wordAt(key, ((4 * i) & 15) + shift));
    }
    mixed[4]! += round;
  }
}

/** The middle octet of the IV, chosen to avoid RC4's weak keys. */
export const wepSeedOctet = (tsc1: number): number => (tsc1 | 0x20) & 0x7f;

/** Turns the six words of `mixed`, fresh from phase 1, into the frame's 16-byte RC4 key. */
export function mixPhase2(
  seed: Uint8Array,
  mixed: Uint16Array,
  key: Uint8Array,
  iv16: number,
): void {
  mixed[5] = mixed[4]! + iv16;
  for (let i = 0; i < 6; i++) mixed[i]! += substitute(mixed[(i + 5) % 6]! ^ wordAt(key, 2 * i));
  for (let i = 0; i < 6; i++) {
    mixed[i]! += rotateRight(mixed[(i + 5) % 6]! ^ (i < 2 ? wordAt(key, 12 + 2 * i) : 0));
  }
  seed[0] = iv16 >> 8;
  seed[1] = wepSeedOctet(iv16 >> 8);
  seed[2] = iv16;
  seed[3] = (mixed[5] ^ wordAt(key, 0)) >> 1;
  for (let i = 0; i < 6; i++) {
    seed[4 + 2 * i] = mixed[i]!;
    seed[5 + 2 * i] = mixed[i]! >> 8;
  }
}
