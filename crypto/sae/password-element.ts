/** The two ways to turn a password into a point (IEEE 802.11-2020, 12.4.4.2.2 and 12.4.4.2.3). */
import { hkdfSync } from 'node:crypto';
import { mapToCurveSimpleSWU } from '@noble/curves/abstract/hash-to-curve.js';
import { CURVES } from '../../wire/curves.ts';
import { type MacAddress, macBytes } from '../../wire/mac.ts';
import type { RandomSource } from '../../base/random.ts';
import { hmac, kdf } from '../kdf/prf.ts';
import { wipe } from '../../base/secret.ts';
import { type Group, type Point, toNumber } from './group.ts';

/** Each round finds a point half of the time, so one password in 2^40 needs more. */
const ROUNDS = 40;
const SEED_LENGTH = 32;
/** The constant z of the simplified SWU map. */
const SSWU_Z = { 19: -10n, 20: -12n, 21: -4n } as const;

const higherFirst = (a: MacAddress, b: MacAddress): Buffer =>
  Buffer.concat((a > b ? [a, b] : [b, a]).map(macBytes));

function ySquared({ Point }: Group, x: bigint): bigint {
  const { a, b } = Point.CURVE();
  return Point.Fp.create(x * x * x + a * x + b);
}

/**
 * 1 or 0. Bigint arithmetic takes time that depends on its operands, so the test runs on the value
 * times a random square and a random sign. In these fields -1 is no square, so that product says
 * nothing about the value.
 */
function isSquare(group: Group, value: bigint, random: RandomSource): number {
  const {
    prime,
    Point: { Fp },
  } = group;
  const blind = group.randomBelow(prime, random);
  const flip = Number(blind & 1n);
  const blinded = Fp.mul(Fp.mul(value, blind), [blind, prime - blind][flip]!);
  return Number(Fp.pow(blinded, (prime - 1n) / 2n) === 1n) ^ flip;
}

/** Copies `source` over `target` if `condition` is 1, with the same work if it is 0. */
function copyIf(condition: number, target: Buffer, source: Buffer): void {
  for (let i = 0; i < target.length; i++) target[i]! ^= -condition & (target[i]! ^ source[i]!);
}

/** Every round does the same work, so the time taken does not tell which of them found the point. */
export function huntAndPeck(
  group: Group,
  password: Uint8Array,
  local: MacAddress,
  peer: MacAddress,
  random: RandomSource,
): Point {
  const { prime, length, spareBits, Point } = group;
  const addresses = higherFirst(local, peer);
  const context = group.toBytes(prime);
  const xOf = (value: Buffer): bigint => toNumber(value) >> BigInt(spareBits);
  const foundSeed = Buffer.alloc(SEED_LENGTH);
  const foundValue = Buffer.alloc(length);
  let found = 0;
  for (let counter = 1; counter <= ROUNDS || found === 0; counter++) {
    const seed = hmac('sha256', addresses, password, Uint8Array.of(counter));
    const value = kdf(
      'sha256',
      seed,
      'SAE Hunting and Pecking',
      context,
      length,
      CURVES[group.id].bits,
    );
    const x = xOf(value);
    const isFirstHit =
      isSquare(group, ySquared(group, x), random) & Number(x < prime) & (found ^ 1);
    copyIf(isFirstHit, foundSeed, seed);
    copyIf(isFirstHit, foundValue, value);
    found |= isFirstHit;
    wipe(seed, value);
  }
  const x = xOf(foundValue);
  const root = Point.Fp.sqrt(ySquared(group, x));
  const y = [root, prime - root][(Number(root & 1n) ^ foundSeed.at(-1)!) & 1]!;
  wipe(foundSeed, foundValue);
  return Point.fromAffine({ x, y });
}

/** Hash-to-element's PT, which serves every peer on a network. */
export function derivePasswordToken(group: Group, password: Uint8Array, ssid: Uint8Array): Point {
  const { id, length, Point } = group;
  const { Fp } = Point;
  const { a, b } = Point.CURVE();
  const mapToCurve = mapToCurveSimpleSWU(Fp, { A: a, B: b, Z: Fp.create(SSWU_Z[id]) });
  const half = (label: string): Point => {
    const value = new Uint8Array(hkdfSync(CURVES[id].hash, password, ssid, label, 1.5 * length));
    const point = Point.fromAffine(mapToCurve(Fp.create(toNumber(value))));
    wipe(value);
    return point;
  };
  return half('SAE Hash to Element u1 P1').add(half('SAE Hash to Element u2 P2'));
}

export function elementFromToken(
  group: Group,
  token: Point,
  local: MacAddress,
  peer: MacAddress,
): Point {
  const { hash, hashLength } = CURVES[group.id];
  const value = toNumber(hmac(hash, Buffer.alloc(hashLength), higherFirst(local, peer)));
  return token.multiply((value % (group.order - 1n)) + 1n);
}
