/** The dice that faults are thrown with. A chance of zero uses up no randomness. */
import type { RandomSource } from '../../base/random.ts';
import { randomFraction } from './seeded-random.ts';

export const happens = (random: RandomSource, chance: number): boolean =>
  chance > 0 && randomFraction(random) < chance;

export const randomBelow = (random: RandomSource, limit: number): number =>
  Math.floor(randomFraction(random) * limit);

export function flipBit(random: RandomSource, bytes: Buffer): void {
  bytes[randomBelow(random, bytes.length)]! ^= 1 << randomBelow(random, 8);
}
