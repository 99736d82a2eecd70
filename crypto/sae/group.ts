/** SAE's groups, and how it writes their numbers and points. */
import type { WeierstrassPoint, WeierstrassPointCons } from '@noble/curves/abstract/weierstrass.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { bytesToNumberBE } from '@noble/curves/utils.js';
import type { RandomSource } from '../../base/random.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import { type CurveGroup, CURVES } from '../../wire/curves.ts';

export type Point = WeierstrassPoint<bigint>;

export const toNumber = (bytes: Uint8Array): bigint => bytesToNumberBE(bytes);

export class Group {
  readonly id: CurveGroup;
  readonly Point: WeierstrassPointCons<bigint>;
  readonly prime: bigint;
  readonly order: bigint;
  /** Of a number, in bytes. */
  readonly length: number;
  /** The bits of those bytes that the prime leaves unused. */
  readonly spareBits: number;

  constructor(id: CurveGroup, Point: WeierstrassPointCons<bigint>) {
    this.id = id;
    this.Point = Point;
    this.prime = Point.CURVE().p;
    this.order = Point.CURVE().n;
    this.length = CURVES[id].length;
    this.spareBits = 8 * this.length - CURVES[id].bits;
  }

  toBytes(value: bigint): Buffer {
    return Buffer.alloc(this.length, value.toString(16).padStart(2 * this.length, '0'), 'hex');
  }

  encodePoint(point: Point): Buffer {
    const { x, y } = point.toAffine();
    return copySecret(this.toBytes(x), this.toBytes(y));
  }

  /** Undefined unless both coordinates are below the prime and the point is on the curve. */
  decodePoint(bytes: Uint8Array): Point | undefined {
    const UNCOMPRESSED = 4;
    try {
      return this.Point.fromBytes(Uint8Array.of(UNCOMPRESSED, ...bytes));
    } catch {
      return undefined;
    }
  }

  /** Uniform, from 2 to `limit` - 1. The limit is the prime or the order. */
  randomBelow(limit: bigint, random: RandomSource): bigint {
    for (;;) {
      const bytes = random(this.length);
      const value = toNumber(bytes) >> BigInt(this.spareBits);
      wipe(bytes);
      if (value > 1n && value < limit) return value;
    }
  }
}

export const GROUPS: Readonly<Record<CurveGroup, Group>> = {
  19: new Group(19, p256.Point),
  20: new Group(20, p384.Point),
  21: new Group(21, p521.Point),
};
