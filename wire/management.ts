/** The bodies of management frames (IEEE 802.11-2020, 9.3.3). What is parsed is a view. */
import { type Element, parseElements, words } from './elements.ts';
import { MAC_LENGTH, type MacAddress, macBytes } from './mac.ts';

export const Capability = {
  ess: 0x0001,
  privacy: 0x0010,
  shortPreamble: 0x0020,
  shortSlot: 0x0400,
} as const;

export const Algorithm = { open: 0, sharedKey: 1, fastTransition: 2, sae: 3 } as const;

const TIMESTAMP_LENGTH = 8;
/** The two top bits of the AID field are sent as ones. */
const AID_MASK = 0x3fff;

/** Also a probe response. */
interface Beacon {
  readonly intervalTu: number;
  readonly capabilities: number;
  readonly elements: Element[];
}

export function parseBeacon(body: Buffer): Beacon | undefined {
  if (body.length < TIMESTAMP_LENGTH + 4) return undefined;
  return {
    intervalTu: body.readUInt16LE(TIMESTAMP_LENGTH),
    capabilities: body.readUInt16LE(TIMESTAMP_LENGTH + 2),
    elements: parseElements(body.subarray(TIMESTAMP_LENGTH + 4)),
  };
}

export function buildBeacon(
  fields: Omit<Beacon, 'elements'> & { readonly timestampUs: number },
  elements: readonly Uint8Array[],
): Buffer {
  const timestamp = Buffer.alloc(TIMESTAMP_LENGTH);
  timestamp.writeBigUInt64LE(BigInt(Math.floor(fields.timestampUs)));
  return Buffer.concat([timestamp, words(fields.intervalTu, fields.capabilities), ...elements]);
}

export interface Authentication {
  readonly algorithm: number;
  readonly sequence: number;
  readonly status: number;
  /** What follows depends on the algorithm. */
  readonly data: Buffer;
}

export function parseAuthentication(body: Buffer): Authentication | undefined {
  if (body.length < 6) return undefined;
  return {
    algorithm: body.readUInt16LE(0),
    sequence: body.readUInt16LE(2),
    status: body.readUInt16LE(4),
    data: body.subarray(6),
  };
}

export function buildAuthentication(
  fields: Omit<Authentication, 'data'>,
  ...data: Uint8Array[]
): Buffer {
  return Buffer.concat([words(fields.algorithm, fields.sequence, fields.status), ...data]);
}

interface AssociationRequest {
  readonly capabilities: number;
  /** In beacon intervals. */
  readonly listenInterval: number;
  readonly elements: Element[];
}

export function parseAssociationRequest(
  body: Buffer,
  reassociation: boolean,
): AssociationRequest | undefined {
  const fixedLength = reassociation ? 4 + MAC_LENGTH : 4;
  if (body.length < fixedLength) return undefined;
  return {
    capabilities: body.readUInt16LE(0),
    listenInterval: body.readUInt16LE(2),
    elements: parseElements(body.subarray(fixedLength)),
  };
}

/** With `currentAp`, the body of a reassociation request. */
export function buildAssociationRequest(
  fields: Omit<AssociationRequest, 'elements'> & { readonly currentAp?: MacAddress | undefined },
  elements: readonly Uint8Array[],
): Buffer {
  return Buffer.concat([
    words(fields.capabilities, fields.listenInterval),
    ...(fields.currentAp === undefined ? [] : [macBytes(fields.currentAp)]),
    ...elements,
  ]);
}

/** Also a reassociation response. */
interface AssociationResponse {
  readonly capabilities: number;
  readonly status: number;
  readonly aid: number;
  readonly elements: Element[];
}

export function parseAssociationResponse(body: Buffer): AssociationResponse | undefined {
  if (body.length < 6) return undefined;
  return {
    capabilities: body.readUInt16LE(0),
    status: body.readUInt16LE(2),
    aid: body.readUInt16LE(4) & AID_MASK,
    elements: parseElements(body.subarray(6)),
  };
}

export function buildAssociationResponse(
  fields: Omit<AssociationResponse, 'elements'>,
  elements: readonly Uint8Array[],
): Buffer {
  const aid = fields.aid | (0xffff ^ AID_MASK);
  return Buffer.concat([words(fields.capabilities, fields.status, aid), ...elements]);
}

/** The body of a deauthentication or a disassociation. */
export const parseReason = (body: Buffer): number | undefined =>
  body.length < 2 ? undefined : body.readUInt16LE(0);

export const buildReason = (reason: number): Buffer => words(reason);
