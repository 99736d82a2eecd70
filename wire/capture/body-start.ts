/** Tells without a key where a frame's body starts, by what bodies look like. */
import { ETHERNET_HEADER_LENGTH, snapType } from '../ethernet.ts';
import { isAmsdu, isProtected } from '../header.ts';

/** The key id's octet, less the key id. */
const KeyOctet = { at: 3, mask: 0x3f, wep: 0, extended: 0x20 } as const;
/** No Mesh Control, and each of its lengths. */
const MESH_LENGTHS = [0, 6, 12, 18];
/** No cipher header, WEP's, and every other cipher's. */
const CIPHER_HEADER_LENGTHS = [0, 4, 8];

const hasTkipSeed = (frame: Buffer, at: number): boolean =>
  frame[at + 1] === ((frame[at]! | 0x20) & 0x7f);

const keyOctet = (frame: Buffer, at: number): number =>
  (frame[at + KeyOctet.at] ?? 0xff) & KeyOctet.mask;

export const hasWepHeader = (frame: Buffer, at: number): boolean =>
  keyOctet(frame, at) === KeyOctet.wep;

/** Whether LLC stands where a driver would leave it after decrypting the frame. */
export const looksDecrypted = (frame: Buffer, at: number): boolean =>
  CIPHER_HEADER_LENGTHS.some((length) => snapType(frame.subarray(at + length)) !== undefined);

/** The low 32 bits of the packet number. Undefined where TKIP's header and CCMP's look alike. */
export function likelyPn(frame: Buffer, at: number): number | undefined {
  const tkip = hasTkipSeed(frame, at);
  if (frame.length < at + 8 || (tkip && frame[at + 2] === 0)) return undefined;
  const low = tkip ? 256 * frame[at]! + frame[at + 2]! : frame.readUInt16LE(at);
  return 0x10000 * frame.readUInt16LE(at + 4) + low;
}

/** How much the bytes at `at` look like a data frame's body: higher is less likely to be chance. */
export function bodyLikeness(frame: Buffer, at: number): number {
  if (!isProtected(frame)) {
    const msdu = at + (isAmsdu(frame) ? ETHERNET_HEADER_LENGTH : 0);
    return Number(MESH_LENGTHS.some((n) => snapType(frame.subarray(msdu + n)) !== undefined));
  }
  const extended =
    keyOctet(frame, at) === KeyOctet.extended && (frame[at + 2] === 0 || hasTkipSeed(frame, at));
  // Packet numbers start at one, and few keys see 2^32 frames.
  if (extended && frame[at + 6] === 0 && frame[at + 7] === 0) return 3;
  if (snapType(frame.subarray(at)) !== undefined) return 2;
  return Number(extended || hasWepHeader(frame, at));
}
