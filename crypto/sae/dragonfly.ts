/** The arithmetic of SAE's commit and confirm (IEEE 802.11-2020, 12.4.5). */
import { words } from '../../wire/elements.ts';
import { PMKID_LENGTH } from '../../wire/rsn.ts';
import type { CommitValues, SaeConfirm } from '../../wire/sae.ts';
import type { RandomSource } from '../../base/random.ts';
import { hmac, kdf } from '../kdf/prf.ts';
import { secretsEqual, wipe } from '../../base/secret.ts';
import {
  decodePoint,
  encodePoint,
  NUMBER_LENGTH,
  ORDER,
  type Point,
  randomBelow,
  toBytes,
  toNumber,
} from './group.ts';

const KEY_LENGTH = 32;

/** Our half of an exchange. Only `scalar` and `element` are public. */
export interface OwnCommit extends CommitValues {
  readonly passwordElement: Point;
  readonly rand: bigint;
}

/** What two commits yield. It proves nothing until the peer's confirm has been checked. */
export interface SaeKeys {
  readonly kck: Buffer;
  readonly pmk: Buffer;
  readonly pmkid: Buffer;
  readonly own: CommitValues;
  readonly peer: CommitValues;
}

export function createCommit(passwordElement: Point, random: RandomSource): OwnCommit {
  for (;;) {
    const rand = randomBelow(ORDER, random);
    const mask = randomBelow(ORDER, random);
    const scalar = (rand + mask) % ORDER;
    if (scalar <= 1n) continue;
    const element = encodePoint(passwordElement.multiply(mask).negate());
    return { scalar: toBytes(scalar), element, passwordElement, rand };
  }
}

/** The checks that need no secret and take little time: the scalar's range, and the curve. */
export function isValidCommit({ scalar, element }: CommitValues): boolean {
  const value = toNumber(scalar);
  return value > 1n && value < ORDER && decodePoint(element) !== undefined;
}

const copyValues = ({ scalar, element }: CommitValues): CommitValues => ({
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
  if (!isValidCommit(peer)) return undefined;
  if (peer.scalar.equals(own.scalar) || peer.element.equals(own.element)) return undefined;
  const peerScalar = toNumber(peer.scalar);
  const base = own.passwordElement.multiply(peerScalar).add(decodePoint(peer.element)!);
  if (base.is0()) return undefined;

  const secret = toBytes(base.multiply(own.rand).toAffine().x);
  const seed = hmac('sha256', rejectedGroups ?? Buffer.alloc(NUMBER_LENGTH), secret);
  const context = toBytes((toNumber(own.scalar) + peerScalar) % ORDER);
  const keys = kdf('sha256', seed, 'SAE KCK and PMK', context, 2 * KEY_LENGTH);
  wipe(secret, seed);
  return {
    kck: keys.subarray(0, KEY_LENGTH),
    pmk: keys.subarray(KEY_LENGTH),
    pmkid: context.subarray(0, PMKID_LENGTH),
    own: copyValues(own),
    peer: copyValues(peer),
  };
}

const confirmOf = (kck: Buffer, counter: number, from: CommitValues, to: CommitValues): Buffer =>
  hmac('sha256', kck, words(counter), from.scalar, from.element, to.scalar, to.element);

export const createConfirm = (keys: SaeKeys, counter: number): SaeConfirm => ({
  counter,
  confirm: confirmOf(keys.kck, counter, keys.own, keys.peer),
});

export const verifyConfirm = (keys: SaeKeys, { counter, confirm }: SaeConfirm): boolean =>
  secretsEqual(confirm, confirmOf(keys.kck, counter, keys.peer, keys.own));

export function wipeSaeKeys(keys: SaeKeys | undefined): void {
  wipe(keys?.kck, keys?.pmk);
}
