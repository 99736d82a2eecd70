/** EAPOL-Key frames (IEEE 802.11-2020, 12.7.2), from the EAPOL version octet on. */
import type { Protocol } from './rsn.ts';

export const KeyInfo = {
  versionMask: 0x0007,
  pairwise: 0x0008,
  wpaIndexMask: 0x0030,
  install: 0x0040,
  ack: 0x0080,
  mic: 0x0100,
  secure: 0x0200,
  error: 0x0400,
  request: 0x0800,
  encrypted: 0x1000,
} as const;

export const NONCE_LENGTH = 32;
export const MIC_OFFSET = 81;

const At = {
  version: 0,
  packetType: 1,
  bodyLength: 2,
  descriptorType: 4,
  info: 5,
  keyLength: 7,
  replayCounter: 9,
  nonce: 17,
  iv: 49,
  rsc: 65,
} as const;

const HEADER_LENGTH = 4;
const PACKET_TYPE_EAP = 0;
const PACKET_TYPE_KEY = 3;
const DESCRIPTOR_TYPE = { rsn: 2, wpa: 254 } as const;
const PN_LENGTH = 6;
/** The AKM sets the MIC's length, and the frame does not say which it is. */
const MIC_LENGTHS = [16, 24, 32] as const;

export interface EapolKeyFields {
  /** Of EAPOL itself. */
  readonly version: number;
  readonly protocol: Protocol;
  /** Key Information: `KeyInfo` bits and the descriptor version. */
  readonly info: number;
  readonly replayCounter: bigint;
  readonly keyLength?: number;
  readonly nonce?: Buffer;
  readonly iv?: Buffer;
  /** The last packet number sent under the group key. */
  readonly rsc?: number;
  readonly data?: Buffer;
}

/** Its buffers are views of the frame. */
export interface EapolKey extends Required<EapolKeyFields> {
  readonly descriptorVersion: number;
  readonly mic: Buffer;
  /** What the MIC covers: the frame without any padding after it. */
  readonly bytes: Buffer;
}

const dataOffset = (micLength: number): number => MIC_OFFSET + micLength + 2;

/** The bytes left over after Key Data. Negative if the frame is too short for it. */
function slack(bytes: Buffer, micLength: number): number {
  const start = dataOffset(micLength);
  return bytes.length < start ? -1 : bytes.length - start - bytes.readUInt16BE(start - 2);
}

/** Without `micLength`, it takes the one that makes the frame's two length fields agree. */
export function parseEapolKey(frame: Buffer, micLength?: number): EapolKey | undefined {
  if (frame.length < MIC_OFFSET || frame[At.packetType] !== PACKET_TYPE_KEY) return undefined;
  const type = frame[At.descriptorType];
  if (type !== DESCRIPTOR_TYPE.rsn && type !== DESCRIPTOR_TYPE.wpa) return undefined;
  const length = HEADER_LENGTH + frame.readUInt16BE(At.bodyLength);
  if (length > frame.length) return undefined;

  const bytes = frame.subarray(0, length);
  micLength ??= MIC_LENGTHS.find((guess) => slack(bytes, guess) === 0) ?? MIC_LENGTHS[0];
  const spare = slack(bytes, micLength);
  if (spare < 0) return undefined;
  const info = bytes.readUInt16BE(At.info);
  return {
    version: bytes[At.version]!,
    protocol: type === DESCRIPTOR_TYPE.rsn ? 'rsn' : 'wpa',
    info,
    descriptorVersion: info & KeyInfo.versionMask,
    keyLength: bytes.readUInt16BE(At.keyLength),
    replayCounter: bytes.readBigUInt64BE(At.replayCounter),
    nonce: bytes.subarray(At.nonce, At.iv),
    iv: bytes.subarray(At.iv, At.rsc),
    rsc: bytes.readUIntLE(At.rsc, PN_LENGTH),
    mic: bytes.subarray(MIC_OFFSET, MIC_OFFSET + micLength),
    data: bytes.subarray(dataOffset(micLength), length - spare),
    bytes,
  };
}

/** The MIC is left as zeros. */
export function buildEapolKey(fields: EapolKeyFields, micLength: number): Buffer {
  const start = dataOffset(micLength);
  const bytes = Buffer.alloc(start + (fields.data?.length ?? 0));
  bytes[At.version] = fields.version;
  bytes[At.packetType] = PACKET_TYPE_KEY;
  bytes.writeUInt16BE(bytes.length - HEADER_LENGTH, At.bodyLength);
  bytes[At.descriptorType] = DESCRIPTOR_TYPE[fields.protocol];
  bytes.writeUInt16BE(fields.info, At.info);
  bytes.writeUInt16BE(fields.keyLength ?? 0, At.keyLength);
  bytes.writeBigUInt64BE(fields.replayCounter, At.replayCounter);
  fields.nonce?.copy(bytes, At.nonce);
  fields.iv?.copy(bytes, At.iv);
  bytes.writeUIntLE(fields.rsc ?? 0, At.rsc, PN_LENGTH);
  bytes.writeUInt16BE(bytes.length - start, start - 2);
  fields.data?.copy(bytes, start);
  return bytes;
}

export const isEapPacket = (eapol: Buffer): boolean => eapol[At.packetType] === PACKET_TYPE_EAP;

export const hasKeyInfo = (key: EapolKey, bit: number): boolean => (key.info & bit) !== 0;

/** WPA names a group key's id here, where RSN has a KDE. */
export const wpaKeyIndex = (key: EapolKey): number => (key.info & KeyInfo.wpaIndexMask) >> 4;

type KeyMessage =
  'message-1' | 'message-2' | 'message-3' | 'message-4' | 'group-1' | 'group-2' | 'request';

/** Which message a frame claims to be. */
export function keyMessage(key: EapolKey): KeyMessage {
  if (hasKeyInfo(key, KeyInfo.request)) return 'request';
  const fromAuthenticator = hasKeyInfo(key, KeyInfo.ack);
  if (!hasKeyInfo(key, KeyInfo.pairwise)) return fromAuthenticator ? 'group-1' : 'group-2';
  if (fromAuthenticator) return hasKeyInfo(key, KeyInfo.mic) ? 'message-3' : 'message-1';
  // The Secure bit cannot tell these apart in a rekey, and some stations repeat their nonce.
  return key.data.length > 0 && key.nonce.some(Boolean) ? 'message-2' : 'message-4';
}
