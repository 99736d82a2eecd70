import { createCipheriv, createHash } from 'node:crypto';
import type { RandomSource } from '../../base/random.ts';

const BLOCK_LENGTH = 1024;

/** Repeatable bytes for tests and simulations. Never use it for real keys. */
export function seededRandom(seed: number | string): RandomSource {
  const key = createHash('sha256').update(String(seed)).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  let block = Buffer.alloc(0);
  return (length) => {
    if (block.length < length) block = stream.update(Buffer.alloc(Math.max(length, BLOCK_LENGTH)));
    const bytes = Buffer.alloc(length);
    block.copy(bytes);
    block = block.subarray(length);
    return bytes;
  };
}

/** A number from 0 up to, but not including, 1. */
export function randomFraction(random: RandomSource): number {
  return random(4).readUInt32LE() / 2 ** 32;
}
