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

/** Normally distributed around zero (Box-Muller). */
export function scatter(random: RandomSource, deviation: number): number {
  if (deviation === 0) return 0;
  const radius = Math.sqrt(-2 * Math.log(1 - randomFraction(random)));
  return deviation * radius * Math.cos(2 * Math.PI * randomFraction(random));
}
