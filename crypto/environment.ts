/** Time and randomness are injected everywhere, so that a run can be replayed. */
import { randomFillSync } from 'node:crypto';

export interface Timer {
  /** Harmless once the timer has fired or been cancelled. */
  cancel(): void;
}

export interface Clock {
  /** Milliseconds from an arbitrary start. Never goes back. */
  now(): number;
  after(delayMs: number, callback: () => void): Timer;
}

/** Returns `length` fresh bytes, which the caller owns. */
export type RandomSource = (length: number) => Buffer;

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, callback) {
    const handle = setTimeout(callback, delayMs);
    return { cancel: () => clearTimeout(handle) };
  },
};

export const systemRandom: RandomSource = (length) => randomFillSync(Buffer.alloc(length));

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}
