/** What CCMP and GCMP share: the cipher header, the nonce and the additional authenticated data. */
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { asBuffer } from '../../wire/bytes.ts';
import {
  Flag,
  headerLength,
  isData,
  isManagement,
  isQosData,
  Offset,
  priority,
  qosOffset,
  BASE_HEADER_LENGTH,
} from '../../wire/header.ts';
import { MAC_LENGTH } from '../../wire/mac.ts';
import { EXTENDED_IV, KEY_ID_OFFSET, KEY_ID_SHIFT, MAX_PN } from './template.ts';

export const AEAD_HEADER_LENGTH = 8;
export const MAX_AAD_LENGTH = 30;
export const NONCE_LENGTH = 12;
export const CCM_NONCE_LENGTH = 1 + NONCE_LENGTH;
const NONCE_MANAGEMENT = 0x10;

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
function writePn(out: Buffer, at: number, pn: number): void {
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

/** A flags octet, and then as above (802.11-2020, 12.5.3.3.4). */
export function writeCcmNonce(out: Buffer, frame: Buffer, pn: number): void {
  out[0] = isManagement(frame) ? NONCE_MANAGEMENT : priority(frame);
  writeNonce(out, 1, frame, pn);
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

function withHeader(frame: Uint8Array): Buffer {
  if (headerLength(frame) !== undefined) return asBuffer(frame);
  throw new WavekeyError('bad-argument', 'expected a data or management frame with its MAC header');
}

/**
 * What CCMP and GCMP authenticate of a frame's MAC header. A cipher that leaves out any of it lets
 * a captured frame in again under another TID, address or fragment number.
 */
export function frameAad(frame: Uint8Array): Buffer {
  const aad = Buffer.alloc(MAX_AAD_LENGTH);
  return aad.subarray(0, writeAad(aad, 0, withHeader(frame)));
}

/** GCMP's 12 bytes: the transmitter's address, then the packet number. */
export function gcmpNonce(frame: Uint8Array, pn: number): Buffer {
  return ccmpNonce(frame, pn).subarray(1);
}

/** CCMP's 13 bytes: the priority or the management flag, then GCMP's nonce. */
export function ccmpNonce(frame: Uint8Array, pn: number): Buffer {
  const nonce = Buffer.alloc(CCM_NONCE_LENGTH);
  writeCcmNonce(nonce, withHeader(frame), checkInteger('pn', pn, 0, MAX_PN));
  return nonce;
}
