/** What CCMP and GCMP share: the cipher header and the additional authenticated data. */
import {
  Flag,
  isData,
  isQosData,
  Offset,
  priority,
  qosOffset,
  BASE_HEADER_LENGTH,
} from '../../wire/header.ts';
import { MAC_LENGTH } from '../../wire/mac.ts';
import { EXTENDED_IV, KEY_ID_OFFSET, KEY_ID_SHIFT } from './template.ts';

export const AEAD_HEADER_LENGTH = 8;
export const MAX_AAD_LENGTH = 30;
export const NONCE_LENGTH = 12;

/** PN0, PN1, a reserved octet, the key id, PN2 to PN5 (802.11-2020, 12.5.3.2). */
export function writeAeadHeader(frame: Buffer, at: number, pn: number, keyIndex: number): void {
  frame[at] = pn;
  frame[at + 1] = pn >>> 8;
  frame[at + 2] = 0;
  frame[at + KEY_ID_OFFSET] = (keyIndex << KEY_ID_SHIFT) | EXTENDED_IV;
  frame.writeUInt32LE(Math.floor(pn / 0x10000), at + 4);
}

export function readAeadPn(frame: Buffer, at: number): number | undefined {
  if ((frame[at + KEY_ID_OFFSET]! & EXTENDED_IV) === 0) return undefined;
  return frame.readUInt32LE(at + 4) * 0x10000 + frame.readUInt16LE(at);
}

/** High octet first, as nonces have it. */
export function writePn(out: Buffer, at: number, pn: number): void {
  const high = pn / 2 ** 32;
  out[at] = high >> 8;
  out[at + 1] = high;
  out[at + 2] = pn >> 24;
  out[at + 3] = pn >> 16;
  out[at + 4] = pn >> 8;
  out[at + 5] = pn;
}

/** The transmitter's address, then the packet number. */
export function writeNonce(out: Buffer, at: number, frame: Buffer, pn: number): void {
  for (let i = 0; i < MAC_LENGTH; i++) out[at + i] = frame[Offset.address2 + i]!;
  writePn(out, at + MAC_LENGTH, pn);
}

/** Flags that a retransmission may change. */
export const MUTABLE_FLAGS = Flag.retry | Flag.powerSave | Flag.moreData;

/** Writes the AAD of 802.11-2020, 12.5.3.3.3, and returns its length. */
export function writeAad(out: Buffer, start: number, frame: Buffer): number {
  const qos = isQosData(frame);
  let at = start;
  out[at++] = isData(frame) ? frame[0]! & 0x8f : frame[0]!;
  out[at++] = (frame[1]! & ~(MUTABLE_FLAGS | (qos ? Flag.order : 0))) | Flag.protected;
  for (let i = 0; i < 3 * MAC_LENGTH; i++) out[at++] = frame[Offset.address1 + i]!;
  out[at++] = frame[Offset.sequenceControl]! & 0x0f;
  out[at++] = 0;
  for (let i = BASE_HEADER_LENGTH, end = qosOffset(frame); i < end; i++) out[at++] = frame[i]!;
  if (qos) {
    out[at++] = priority(frame);
    out[at++] = 0;
  }
  return at - start;
}
