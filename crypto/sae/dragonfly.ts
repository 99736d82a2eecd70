/** The arithmetic of SAE's commit and confirm (IEEE 802.11-2020, 12.4.5). */
import { CURVES } from '../../wire/curves.ts';
import { words } from '../../wire/elements.ts';
import { PMKID_LENGTH } from '../../wire/rsn.ts';
import type { CommitValues, SaeConfirm } from '../../wire/sae.ts';
import type { RandomSource } from '../../base/random.ts';
import { hmac, kdf, type Sha2 } from '../kdf/prf.ts';
import { secretsEqual, wipe } from '../../base/secret.ts';
import { type Group, GROUPS, type Point, toNumber } from './group.ts';

const PMK_LENGTH = 32;

/** Our half of an exchange. Only `scalar` and `element` are public. */
export interface OwnCommit extends CommitValues {
  readonly passwordElement: Point;
  readonly hashToElement: boolean;
  readonly rand: bigint;
}

/** What two commits yield. It proves nothing until the peer's confirm has been checked. */
export interface SaeKeys {
  readonly hash: Sha2;
  readonly kck: Buffer;
  readonly pmk: Buffer;
  readonly pmkid: Buffer;
  readonly own: CommitValues;
  readonly peer: CommitValues;
}

export function createCommit(
  group: Group,
  passwordElement: Point,
  random: RandomSource,
  hashToElement = false,
): OwnCommit {
  const { id, order } = group;
  for (;;) {
    const rand = group.randomBelow(order, random);
    const mask = group.randomBelow(order, random);
    const sum = (rand + mask) % order;
    if (sum <= 1n) continue;
    const element = group.encodePoint(passwordElement.multiply(mask).negate());
    return { group: id, scalar: group.toBytes(sum), element, passwordElement, hashToElement, rand };
  }
}

/** The checks that need no secret and take little time: the scalar's range, and the curve. */
export function isValidCommit({ group: id, scalar, element }: CommitValues): boolean {
  const group = GROUPS[id];
  const value = toNumber(scalar);
  return value > 1n && value < group.order && group.decodePoint(element) !== undefined;
}

const copyValues = ({ group, scalar, element }: CommitValues): CommitValues => ({
  group,
  scalar: Buffer.from(scalar),
  element: Buffer.from(element),
});

/**
 * Undefined if the peer's commit is invalid, reflects ours, or cancels out the password.
 * `rejectedGroups` is the list that a hash-to-element commit may carry.
 */
export function deriveKeys(
  own: OwnCommit,
  peer: CommitValues,
  rejectedGroups?: Uint8Array,
): SaeKeys | undefined {
  if (peer.group !== own.group || !isValidCommit(peer)) return undefined;
  if (peer.scalar.equals(own.scalar) || peer.element.equals(own.element)) return undefined;
  const group = GROUPS[own.group];
  const peerScalar = toNumber(peer.scalar);
  const base = own.passwordElement.multiply(peerScalar).add(group.decodePoint(peer.element)!);
  if (base.is0()) return undefined;

  // Hunting-and-pecking keeps to SHA-256 in every group.
  const { hash, hashLength } = CURVES[own.hashToElement ? own.group : 19];
  const secret = group.toBytes(base.multiply(own.rand).toAffine().x);
  const seed = hmac(hash, rejectedGroups ?? Buffer.alloc(hashLength), secret);
  const context = group.toBytes((toNumber(own.scalar) + peerScalar) % group.order);
  const keys = kdf(hash, seed, 'SAE KCK and PMK', context, hashLength + PMK_LENGTH);
  wipe(secret, seed);
  return {
    hash,
    kck: keys.subarray(0, hashLength),
    pmk: keys.subarray(hashLength),
    pmkid: context.subarray(0, PMKID_LENGTH),
    own: copyValues(own),
    peer: copyValues(peer),
  };
}

const confirmOf = (
  { hash, kck }: SaeKeys,
  counter: number,
  from: CommitValues,
  to: CommitValues,
): Buffer => hmac(hash, kck, words(counter), from.scalar, from.element, to.scalar, to.element);

export const createConfirm = (keys: SaeKeys, counter: number): SaeConfirm => ({
  counter,
  confirm: confirmOf(keys, counter, keys.own, keys.peer),
});

export const verifyConfirm = (keys: SaeKeys, { counter, confirm }: SaeConfirm): boolean =>
  secretsEqual(confirm.subarray(0, keys.kck.length), confirmOf(keys, counter, keys.peer, keys.own));

export function wipeSaeKeys(keys: SaeKeys | undefined): void {
  wipe(keys?.kck, keys?.pmk);
}
