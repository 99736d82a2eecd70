/** Time is injected everywhere, so that a run can be replayed. */

export interface Timer {
  /** Harmless once the timer has fired or been cancelled. */
  cancel(): void;
}

export interface Clock {
  /** Milliseconds from an arbitrary start. Never goes back. */
  now(): number;
  after(delayMs: number, callback: () => void): Timer;
}

export const systemClock: Clock = {
  now: () => performance.now(),
  after(delayMs, callback) {
    const handle = setTimeout(callback, delayMs);
    return { cancel: () => clearTimeout(handle) };
  },
};

export function sleep(clock: Clock, delayMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(delayMs, resolve));
}
