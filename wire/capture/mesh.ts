/** The Mesh Control field, ahead of each MSDU in a mesh (IEEE 802.11-2020, 9.2.4.7.3). */
import { ETHERNET_HEADER_LENGTH, snapType, toEthernet } from '../ethernet.ts';
import { Flag, hasFlag, isQosData, qosOffset } from '../header.ts';
import { MAC_LENGTH } from '../mac.ts';
import { padTo4 } from './record.ts';

/** Flags, TTL and sequence number. The flags count the addresses that follow. */
const FIXED_LENGTH = 6;
const Extension = { none: 0, source: 1, both: 2 } as const;
const LENGTH_AT = 2 * MAC_LENGTH;
const MAX_SUBFRAMES = 128;

/** The three ways in which a subframe's length is written, all of which Linux takes. */
const LENGTH_RULES: readonly ((subframe: Buffer, control: number) => number)[] = [
  (subframe) => subframe.readUInt16BE(LENGTH_AT),
  (subframe, control) => subframe.readUInt16BE(LENGTH_AT) + control,
  (subframe, control) => subframe.readUInt16LE(LENGTH_AT) + control,
];

const mayBeMesh = (frame: Buffer): boolean => isQosData(frame) && hasFlag(frame, Flag.fromDs);

/** Outside a mesh, this bit of QoS Control is part of another field. */
export const announcesMeshControl = (frame: Buffer): boolean =>
  mayBeMesh(frame) && (frame[qosOffset(frame) + 1]! & 1) !== 0;

function controlLength(payload: Buffer): number | undefined {
  const flags = payload[0];
  if (flags === undefined || flags > Extension.both) return undefined;
  const length = FIXED_LENGTH + flags * MAC_LENGTH;
  return length < payload.length ? length : undefined;
}

/** Meshes older than the standard do not announce it, and LLC behind it gives it away. */
export function startsWithMeshControl(frame: Buffer, payload: Buffer): boolean {
  const length = mayBeMesh(frame) ? controlLength(payload) : undefined;
  if (length === undefined) return false;
  return announcesMeshControl(frame) || snapType(payload.subarray(length)) !== undefined;
}

/** As `toEthernet`, where extended addresses name the hosts that the mesh's own ends stand for. */
export function meshToEthernet(
  addresses: Buffer,
  destinationAt: number,
  sourceAt: number,
  payload: Buffer,
): Buffer {
  const length = controlLength(payload)!;
  const ethernet = toEthernet(addresses, destinationAt, sourceAt, payload.subarray(length));
  payload.copy(ethernet, payload[0] === Extension.source ? MAC_LENGTH : 0, FIXED_LENGTH, length);
  return ethernet;
}

function splitBy(body: Buffer, lengthOf: (typeof LENGTH_RULES)[number]): Buffer[] | undefined {
  const frames: Buffer[] = [];
  for (let at = 0; at < body.length;) {
    const start = at + ETHERNET_HEADER_LENGTH;
    const control = controlLength(body.subarray(start));
    if (control === undefined || frames.length === MAX_SUBFRAMES) return undefined;
    const end = start + lengthOf(body.subarray(at), control);
    if (end > body.length || end <= start + control) return undefined;
    frames.push(meshToEthernet(body, at, at + MAC_LENGTH, body.subarray(start, end)));
    at = padTo4(end);
  }
  return frames;
}

/** The Ethernet frames in a mesh A-MSDU, or undefined if it is malformed. */
export function splitMeshAmsdu(body: Buffer): Buffer[] | undefined {
  for (const rule of LENGTH_RULES) {
    const frames = splitBy(body, rule);
    if (frames) return frames;
  }
  return undefined;
}
