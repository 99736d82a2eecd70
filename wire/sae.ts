/** SAE's Authentication frames (IEEE 802.11-2020, 12.4.7). */
import { Status } from './codes.ts';
import { type CurveGroup, CURVES, isCurveGroup } from './curves.ts';
import {
  buildElement,
  ElementId,
  elementsLength,
  findExtensionElement,
  parseElements,
  words,
} from './elements.ts';
import { Algorithm, buildAuthentication } from './management.ts';

export const SaeSequence = { commit: 1, confirm: 2 } as const;

/** With hash-to-element, groups 20 and 21 have longer ones. */
const MIN_CONFIRM_LENGTH = 32;
/** What a token container can hold. A bare token may have 256 bytes. */
const MAX_TOKEN_LENGTH = { contained: 254, bare: 256 } as const;
const Extension = { passwordId: 33, rejectedGroups: 92, token: 93 } as const;

/** The scalar, and the element as x and y, all big-endian. */
export interface CommitValues {
  readonly group: CurveGroup;
  readonly scalar: Buffer;
  readonly element: Buffer;
}

export interface SaeCommit extends CommitValues {
  readonly token: Buffer | undefined;
  /** As sent, 16 bits each: they salt the keys. */
  readonly rejectedGroups: Buffer | undefined;
  readonly hasPasswordId: boolean;
}

export interface SaeConfirm {
  readonly counter: number;
  readonly confirm: Buffer;
}

/** The group that a commit, or the refusal of one, names. */
export const readSaeGroup = (data: Buffer): number | undefined =>
  data.length < 2 ? undefined : data.readUInt16LE(0);

export const commitStatus = (hashToElement: boolean): number =>
  hashToElement ? Status.hashToElement : Status.success;

/**
 * With hunting-and-pecking a token comes before the scalar and has no length field, so the
 * receiver must know how long its own tokens are.
 */
export function parseSaeCommit(
  data: Buffer,
  hashToElement: boolean,
  ownTokenLength = 0,
): SaeCommit | undefined {
  const group = readSaeGroup(data);
  if (!isCurveGroup(group)) return undefined;
  const scalarLength = CURVES[group].length;
  const valuesLength = 3 * scalarLength;
  const hasBareToken = !hashToElement && data.length >= 2 + ownTokenLength + valuesLength;
  const start = hasBareToken ? 2 + ownTokenLength : 2;
  const end = start + valuesLength;
  if (data.length < end) return undefined;

  const elements = parseElements(data.subarray(end));
  if (end + elementsLength(elements) !== data.length) return undefined;
  const extension = (id: number): Buffer | undefined =>
    findExtensionElement(elements, id)?.body.subarray(1);
  const token = hashToElement ? extension(Extension.token) : data.subarray(2, start);
  const rejectedGroups = hashToElement ? extension(Extension.rejectedGroups) : undefined;
  if (rejectedGroups && rejectedGroups.length % 2 !== 0) return undefined;
  return {
    group,
    scalar: data.subarray(start, start + scalarLength),
    element: data.subarray(start + scalarLength, end),
    token: token?.length ? token : undefined,
    rejectedGroups: rejectedGroups?.length ? rejectedGroups : undefined,
    hasPasswordId: extension(Extension.passwordId) !== undefined,
  };
}

/** Whether the sender says that we refused one of our groups, which only a forger would have told it. */
export function listsOwnGroup(rejectedGroups: Buffer | undefined, own: readonly number[]): boolean {
  for (let at = 0; rejectedGroups && at < rejectedGroups.length; at += 2) {
    if (own.includes(rejectedGroups.readUInt16LE(at))) return true;
  }
  return false;
}

/** The body of an SAE Authentication frame. */
export const buildSaeFrame = (sequence: number, status: number, ...data: Uint8Array[]): Buffer =>
  buildAuthentication({ algorithm: Algorithm.sae, sequence, status }, ...data);

const tokenContainer = (token: Buffer): Buffer =>
  buildElement(ElementId.extension, Uint8Array.of(Extension.token), token);

export function buildSaeCommit(
  own: CommitValues,
  hashToElement: boolean,
  token?: Buffer,
  rejectedGroups?: Buffer,
): Buffer {
  const parts = [own.scalar, own.element];
  if (rejectedGroups) {
    parts.push(
      buildElement(ElementId.extension, Uint8Array.of(Extension.rejectedGroups), rejectedGroups),
    );
  }
  if (token && hashToElement) parts.push(tokenContainer(token));
  else if (token) parts.unshift(token);
  return buildSaeFrame(SaeSequence.commit, commitStatus(hashToElement), words(own.group), ...parts);
}

export const buildTokenRequest = (
  token: Buffer,
  hashToElement: boolean,
  group: CurveGroup,
): Buffer =>
  buildSaeFrame(
    SaeSequence.commit,
    Status.tokenRequired,
    words(group),
    hashToElement ? tokenContainer(token) : token,
  );

/** The token that a commit with status 76 asks for. */
export function parseTokenRequest(data: Buffer, hashToElement: boolean): Buffer | undefined {
  const rest = data.subarray(2);
  const token = hashToElement
    ? findExtensionElement(parseElements(rest), Extension.token)?.body.subarray(1)
    : rest;
  const limit = MAX_TOKEN_LENGTH[hashToElement ? 'contained' : 'bare'];
  return token?.length && token.length <= limit ? token : undefined;
}

export const buildSaeConfirm = ({ counter, confirm }: SaeConfirm): Buffer =>
  buildSaeFrame(SaeSequence.confirm, Status.success, words(counter), confirm);

export const parseSaeConfirm = (data: Buffer): SaeConfirm | undefined =>
  data.length < 2 + MIN_CONFIRM_LENGTH
    ? undefined
    : { counter: data.readUInt16LE(0), confirm: data.subarray(2) };
