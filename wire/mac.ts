/** Six octets in lower-case hex with colons, such as `02:00:00:00:01:00`. */
export type MacAddress = string;

export const MAC_LENGTH = 6;
export const BROADCAST: MacAddress = 'ff:ff:ff:ff:ff:ff';

const DIGITS = Buffer.from('0123456789abcdef');
const COLON = 0x3a;

/** Accepts either case, with colons or hyphens. Undefined if the text is no MAC address. */
export function parseMac(text: string): MacAddress | undefined {
  if (!/^[0-9a-f]{2}([:-][0-9a-f]{2}){5}$/i.test(text)) return undefined;
  return text.toLowerCase().replaceAll('-', ':');
}

export function readMac(bytes: Uint8Array, at: number): MacAddress {
  const high = (i: number): number => DIGITS[bytes[at + i]! >> 4]!;
  const low = (i: number): number => DIGITS[bytes[at + i]! & 15]!;
  // One call makes a flat string, which a Map hashes without a second copy.
  // prettier-ignore
  return String.fromCharCode(
    high(0), low(0), COLON, high(1), low(1), COLON, high(2), low(2), COLON,
    high(3), low(3), COLON, high(4), low(4), COLON, high(5), low(5),
  );
}

/** The six octets as one number, which a Map finds faster than text that it has never hashed. */
export function macNumber(bytes: Uint8Array, at: number): number {
  const high = (bytes[at]! << 16) | (bytes[at + 1]! << 8) | bytes[at + 2]!;
  const low = (bytes[at + 3]! << 16) | (bytes[at + 4]! << 8) | bytes[at + 5]!;
  return high * 2 ** 24 + low;
}

function nibble(mac: MacAddress, at: number): number {
  const code = mac.charCodeAt(at);
  return (code & 15) + (code >> 6) * 9;
}

export function writeMac(bytes: Uint8Array, at: number, mac: MacAddress): void {
  for (let i = 0; i < MAC_LENGTH; i++) {
    bytes[at + i] = (nibble(mac, 3 * i) << 4) | nibble(mac, 3 * i + 1);
  }
}

export function macBytes(mac: MacAddress): Buffer {
  const bytes = Buffer.allocUnsafe(MAC_LENGTH);
  writeMac(bytes, 0, mac);
  return bytes;
}

/** Multicast or broadcast. */
export function isGroupAddress(mac: MacAddress): boolean {
  return (nibble(mac, 1) & 1) !== 0;
}
