/** The two ways to turn a password into a point (IEEE 802.11-2020, 12.4.4.2.2 and 12.4.4.2.3). */
import { hkdfSync } from 'node:crypto';
import { mapToCurveSimpleSWU } from '@noble/curves/abstract/hash-to-curve.js';
import { type MacAddress, macBytes } from '../../wire/mac.ts';
import type { RandomSource } from '../../base/random.ts';
import { hmac, kdf } from '../kdf/prf.ts';
import { wipe } from '../../base/secret.ts';
import {
  CURVE_A,
  CURVE_B,
  Fp,
  NUMBER_LENGTH,
  ORDER,
  Point,
  PRIME,
  randomBelow,
  toBytes,
  toNumber,
} from './group.ts';

/** Each round finds a point half of the time, so one password in 2^40 needs more. */
const ROUNDS = 40;

const higherFirst = (a: MacAddress, b: MacAddress): Buffer =>
  Buffer.concat((a > b ? [a, b] : [b, a]).map(macBytes));

const ySquared = (x: bigint): bigint => Fp.create(x * x * x + CURVE_A * x + CURVE_B);

/**
 * 1 or 0. Bigint arithmetic takes time that depends on its operands, so the test runs on the value
 * times a random square and a random sign. In this field -1 is no square, so that product says
 * nothing about the value.
 */
function isSquare(value: bigint, random: RandomSource): number {
  const blind = randomBelow(PRIME, random);
  const flip = Number(blind & 1n);
  const blinded = Fp.mul(Fp.mul(value, blind), [blind, PRIME - blind][flip]!);
  return Number(Fp.pow(blinded, (PRIME - 1n) / 2n) === 1n) ^ flip;
}

/** Copies `source` over `target` if `condition` is 1, with the same work if it is 0. */
function copyIf(condition: number, target: Buffer, source: Buffer): void {
  for (let i = 0; i < target.length; i++) target[i]! ^= -condition & (target[i]! ^ source[i]!);
}

/** Every round does the same work, so the time taken does not tell which of them found the point. */
export function huntAndPeck(
  password: Uint8Array,
  local: MacAddress,
  peer: MacAddress,
  random: RandomSource,
): Point {
  const addresses = higherFirst(local, peer);
  const prime = toBytes(PRIME);
  const foundSeed = Buffer.alloc(NUMBER_LENGTH);
  const foundX = Buffer.alloc(NUMBER_LENGTH);
  let found = 0;
  for (let counter = 1; counter <= ROUNDS || found === 0; counter++) {
    const seed = hmac('sha256', addresses, password, Uint8Array.of(counter));
    const value = kdf('sha256', seed, 'SAE Hunting and Pecking', prime, NUMBER_LENGTH);
    const x = toNumber(value);
    const isFirstHit = isSquare(ySquared(x), random) & Number(x < PRIME) & (found ^ 1);
    copyIf(isFirstHit, foundSeed, seed);
    copyIf(isFirstHit, foundX, value);
    found |= isFirstHit;
    wipe(seed, value);
  }
  const x = toNumber(foundX);
  const root = Fp.sqrt(ySquared(x));
  const y = [root, PRIME - root][(Number(root & 1n) ^ foundSeed.at(-1)!) & 1]!;
  wipe(foundSeed, foundX);
  return Point.fromAffine({ x, y });
}

const mapToCurve = mapToCurveSimpleSWU(Fp, { A: CURVE_A, B: CURVE_B, Z: Fp.create(-10n) });

/** Hash-to-element's PT, which serves every peer on a network. */
export function derivePasswordToken(password: Uint8Array, ssid: Uint8Array): Point {
  const half = (label: string): Point => {
    const value = new Uint8Array(hkdfSync('sha256', password, ssid, label, 1.5 * NUMBER_LENGTH));
    const point = Point.fromAffine(mapToCurve(Fp.create(toNumber(value))));
    wipe(value);
    return point;
  };
  return half('SAE Hash to Element u1 P1').add(half('SAE Hash to Element u2 P2'));
}

export function elementFromToken(token: Point, local: MacAddress, peer: MacAddress): Point {
  const value = toNumber(hmac('sha256', Buffer.alloc(NUMBER_LENGTH), higherFirst(local, peer)));
  return token.multiply((value % (ORDER - 1n)) + 1n);
}
