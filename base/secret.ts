import { timingSafeEqual } from 'node:crypto';

/** Constant time in the contents. Lengths are not secret. */
export function secretsEqual(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && timingSafeEqual(a, b);
}

/** A joined copy outside Buffer's shared pool, where no other buffer can expose it. */
export function copySecret(...parts: Uint8Array[]): Buffer {
  const copy = Buffer.alloc(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    copy.set(part, at);
    at += part.length;
  }
  return copy;
}

export function wipe(...secrets: (Uint8Array | undefined)[]): void {
  for (const secret of secrets) secret?.fill(0);
}
