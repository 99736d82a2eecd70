/** Group 19, NIST P-256, and how SAE writes its numbers and points. */
import type { WeierstrassPoint } from '@noble/curves/abstract/weierstrass.js';
import { p256 } from '@noble/curves/nist.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import type { RandomSource } from '../../base/random.ts';
import { copySecret, wipe } from '../../base/secret.ts';

export type Point = WeierstrassPoint<bigint>;
export const { Point } = p256;
export const { Fp } = Point;
export const { p: PRIME, n: ORDER, a: CURVE_A, b: CURVE_B } = Point.CURVE();
export const NUMBER_LENGTH = 32;

export const toNumber = (bytes: Uint8Array): bigint => bytesToNumberBE(bytes);

export const toBytes = (value: bigint): Buffer =>
  Buffer.alloc(NUMBER_LENGTH, value.toString(16).padStart(2 * NUMBER_LENGTH, '0'), 'hex');

export function encodePoint(point: Point): Buffer {
  const { x, y } = point.toAffine();
  return copySecret(toBytes(x), toBytes(y));
}

/** Undefined unless both coordinates are below the prime and the point is on the curve. */
export function decodePoint(bytes: Uint8Array): Point | undefined {
  const UNCOMPRESSED = 4;
  try {
    return Point.fromBytes(Uint8Array.of(UNCOMPRESSED, ...bytes));
  } catch {
    return undefined;
  }
}

/** Uniform, from 2 to `limit` - 1. */
export function randomBelow(limit: bigint, random: RandomSource): bigint {
  for (;;) {
    const bytes = random(NUMBER_LENGTH);
    const value = toNumber(bytes);
    wipe(bytes);
    if (value > 1n && value < limit) return value;
  }
}
