/** BSS transition management: an access point asks a station to move (IEEE 802.11-2020, 9.6.13). */
import { type Element, ElementId, findElement, parseElements } from './elements.ts';
import { MAC_LENGTH, type MacAddress, macBytes, readMac } from './mac.ts';

const WNM = 10;
const Code = { request: 7, response: 8 } as const;
const Mode = { abridged: 2, disassociation: 4, termination: 8, sessionUrl: 16 } as const;
const FIXED_LENGTH = 7;
const TERMINATION_LENGTH = 12;
/** In a Neighbor Report element. */
const At = { operatingClass: MAC_LENGTH + 4, channel: MAC_LENGTH + 5, rest: MAC_LENGTH + 7 };
const PREFERENCE = 3;

const TransitionStatus = { accept: 0, noCandidates: 7 } as const;

export interface Neighbor {
  readonly bssid: MacAddress;
  readonly operatingClass: number;
  readonly channel: number;
  /** From 1 to 255, the highest first. Zero forbids it. */
  readonly preference: number | undefined;
}

export interface TransitionRequest {
  readonly token: number;
  /** Access points that are not among `neighbors` are ruled out. */
  readonly abridged: boolean;
  /** The access point is about to send us away, or to shut down. */
  readonly imminent: boolean;
  /** Beacons until it sends us away. Zero if it has not said. */
  readonly disassociationTimer: number;
  readonly neighbors: readonly Neighbor[];
}

function readNeighbor({ id, body }: Element): Neighbor[] {
  if (id !== ElementId.neighborReport || body.length < At.rest) return [];
  const neighbor = {
    bssid: readMac(body, 0),
    operatingClass: body[At.operatingClass]!,
    channel: body[At.channel]!,
    preference: findElement(parseElements(body.subarray(At.rest)), PREFERENCE)?.body[0],
  };
  return [neighbor];
}

export function parseTransitionRequest(body: Buffer): TransitionRequest | undefined {
  if (body.length < FIXED_LENGTH || body[0] !== WNM || body[1] !== Code.request) return undefined;
  const mode = body[3]!;
  let at = FIXED_LENGTH + (mode & Mode.termination ? TERMINATION_LENGTH : 0);
  if (mode & Mode.sessionUrl) at += 1 + (body[at] ?? 0);
  if (at > body.length) return undefined;
  return {
    token: body[2]!,
    abridged: (mode & Mode.abridged) !== 0,
    imminent: (mode & (Mode.disassociation | Mode.termination)) !== 0,
    disassociationTimer: body.readUInt16LE(4),
    neighbors: parseElements(body.subarray(at)).flatMap(readNeighbor),
  };
}

/** Accepts, naming the `target`, or without one declines for want of a candidate. */
export function buildTransitionResponse(token: number, target: MacAddress | undefined): Buffer {
  const status = target === undefined ? TransitionStatus.noCandidates : TransitionStatus.accept;
  const noTerminationDelay = 0;
  const fixed = Buffer.of(WNM, Code.response, token, status, noTerminationDelay);
  return target === undefined ? fixed : Buffer.concat([fixed, macBytes(target)]);
}
