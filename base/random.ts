/** Randomness is injected everywhere, so that a run can be replayed. */
import { randomFillSync } from 'node:crypto';

/** Returns `length` fresh bytes, which the caller owns. */
export type RandomSource = (length: number) => Buffer;

export const systemRandom: RandomSource = (length) => randomFillSync(Buffer.alloc(length));
