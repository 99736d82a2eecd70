/**
 * The MAC header of data and management frames (IEEE 802.11-2020, 9.2.3).
 * Once `headerLength` has accepted a frame, every accessor here is safe on it.
 */
import { type MacAddress, readMac, writeMac } from './mac.ts';

export const FrameType = { management: 0, control: 1, data: 2 } as const;

export const Subtype = {
  associationRequest: 0,
  associationResponse: 1,
  reassociationRequest: 2,
  reassociationResponse: 3,
  probeRequest: 4,
  probeResponse: 5,
  beacon: 8,
  disassociation: 10,
  authentication: 11,
  deauthentication: 12,
  action: 13,
  actionNoAck: 14,
} as const;

/** Bits of a data frame's subtype. */
export const DataSubtype = { plain: 0, noData: 4, qos: 8 } as const;

/** The second octet of Frame Control. */
export const Flag = {
  toDs: 0x01,
  fromDs: 0x02,
  moreFragments: 0x04,
  retry: 0x08,
  powerSave: 0x10,
  moreData: 0x20,
  protected: 0x40,
  order: 0x80,
} as const;

export const Offset = {
  flags: 1,
  address1: 4,
  address2: 10,
  address3: 16,
  sequenceControl: 22,
  address4: 24,
} as const;

export const BASE_HEADER_LENGTH = 24;
export const FCS_LENGTH = 4;
const BOTH_DS = Flag.toDs | Flag.fromDs;
const AMSDU_PRESENT = 0x80;

export const frameType = (frame: Uint8Array): number => (frame[0]! >> 2) & 3;
export const subtype = (frame: Uint8Array): number => frame[0]! >> 4;
export const isData = (frame: Uint8Array): boolean => frameType(frame) === FrameType.data;
export const isManagement = (frame: Uint8Array): boolean =>
  frameType(frame) === FrameType.management;
export const isQosData = (frame: Uint8Array): boolean =>
  isData(frame) && (subtype(frame) & DataSubtype.qos) !== 0;
export const hasFlag = (frame: Uint8Array, flag: number): boolean => (frame[1]! & flag) !== 0;
export const isProtected = (frame: Uint8Array): boolean => hasFlag(frame, Flag.protected);
const hasFourAddresses = (frame: Uint8Array): boolean =>
  isData(frame) && (frame[1]! & BOTH_DS) === BOTH_DS;
export const isGroupAddressed = (frame: Uint8Array): boolean => (frame[Offset.address1]! & 1) !== 0;

/** The one control frame that reaches us. It ends after address 2. */
export const isPsPoll = (frame: Uint8Array): boolean =>
  frame.length >= Offset.address3 && frame[0] === 0xa4;

export const receiver = (frame: Uint8Array): MacAddress => readMac(frame, Offset.address1);
export const transmitter = (frame: Uint8Array): MacAddress => readMac(frame, Offset.address2);
export const address3 = (frame: Uint8Array): MacAddress => readMac(frame, Offset.address3);

export const sequenceControl = (frame: Uint8Array): number =>
  frame[Offset.sequenceControl]! | (frame[Offset.sequenceControl + 1]! << 8);
export const sequenceNumber = (frame: Uint8Array): number => sequenceControl(frame) >> 4;
export const fragmentNumber = (frame: Uint8Array): number => sequenceControl(frame) & 15;
export const isFragment = (frame: Uint8Array): boolean =>
  hasFlag(frame, Flag.moreFragments) || fragmentNumber(frame) !== 0;

/** Where the addresses end, and QoS Control starts if there is one. */
export const qosOffset = (frame: Uint8Array): number => (hasFourAddresses(frame) ? 30 : 24);
/** The TID of QoS data; 0 for any other frame. */
export const priority = (frame: Uint8Array): number =>
  isQosData(frame) ? frame[qosOffset(frame)]! & 15 : 0;
export const isAmsdu = (frame: Uint8Array): boolean =>
  isQosData(frame) && (frame[qosOffset(frame)]! & AMSDU_PRESENT) !== 0;

/** Where a data frame keeps its final destination (Table 9-30). */
export const destinationOffset = (frame: Uint8Array): number =>
  hasFlag(frame, Flag.toDs) ? Offset.address3 : Offset.address1;

/** Where a data frame keeps its original source (Table 9-30). */
export function sourceOffset(frame: Uint8Array): number {
  if (!hasFlag(frame, Flag.fromDs)) return Offset.address2;
  return hasFlag(frame, Flag.toDs) ? Offset.address4 : Offset.address3;
}

/** The header's length, or undefined unless this is a data or management frame that holds it. */
export function headerLength(frame: Uint8Array): number | undefined {
  if (frame.length < BASE_HEADER_LENGTH || (frame[0]! & 3) !== 0) return undefined;
  if (!isData(frame) && !isManagement(frame)) return undefined;
  const qos = isQosData(frame);
  // On non-QoS data the Order bit announces no HT Control field (9.2.4.1.10).
  const htControl = hasFlag(frame, Flag.order) && (qos || isManagement(frame));
  const length = qosOffset(frame) + (qos ? 2 : 0) + (htControl ? 4 : 0);
  return frame.length >= length ? length : undefined;
}

interface HeaderFields {
  readonly type: number;
  readonly subtype: number;
  readonly flags?: number;
  readonly address1: MacAddress;
  readonly address2: MacAddress;
  readonly address3: MacAddress;
  readonly sequence?: number;
  /** For QoS data. */
  readonly tid?: number;
}

/** A three-address frame whose body is `parts`, joined. */
export function buildFrame(fields: HeaderFields, ...parts: Uint8Array[]): Buffer {
  const qos = fields.type === FrameType.data && (fields.subtype & DataSubtype.qos) !== 0;
  let at = BASE_HEADER_LENGTH + (qos ? 2 : 0);
  const frame = Buffer.allocUnsafe(parts.reduce((sum, part) => sum + part.length, at));
  frame[0] = (fields.subtype << 4) | (fields.type << 2);
  frame[1] = fields.flags ?? 0;
  frame[2] = frame[3] = 0;
  writeMac(frame, Offset.address1, fields.address1);
  writeMac(frame, Offset.address2, fields.address2);
  writeMac(frame, Offset.address3, fields.address3);
  setSequence(frame, fields.sequence ?? 0);
  if (qos) frame.writeUInt16LE(fields.tid ?? 0, BASE_HEADER_LENGTH);
  for (const part of parts) {
    frame.set(part, at);
    at += part.length;
  }
  return frame;
}

export function setSequence(frame: Buffer, sequence: number, fragment = 0): void {
  frame.writeUInt16LE(((sequence & 0xfff) << 4) | fragment, Offset.sequenceControl);
}

export function setFlag(frame: Uint8Array, flag: number, on: boolean): void {
  frame[1] = on ? frame[1]! | flag : frame[1]! & ~flag;
}
