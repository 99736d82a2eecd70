import type { Clock, Timer } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';

interface Scheduled {
  readonly at: number;
  readonly callback: () => void;
  cancelled: boolean;
}

const settlePromises = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

/** A clock that moves only when told to. Timers that are due together fire in the order set. */
export class FakeClock implements Clock {
  #now = 0;
  /** Latest first, so that the next timer pops off the end. */
  readonly #timers: Scheduled[] = [];

  now(): number {
    return this.#now;
  }

  after(delayMs: number, callback: () => void): Timer {
    const timer = { at: this.#now + Math.max(0, delayMs), callback, cancelled: false };
    let low = 0;
    for (let high = this.#timers.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.#timers[middle]!.at > timer.at) low = middle + 1;
      else high = middle;
    }
    this.#timers.splice(low, 0, timer);
    return {
      cancel: () => {
        timer.cancelled = true;
      },
    };
  }

  /** How many timers are set. Zero after a clean shutdown. */
  get pendingTimers(): number {
    return this.#timers.filter((timer) => !timer.cancelled).length;
  }

  /** Moves time on, and lets promises settle after each timer. */
  async advance(durationMs: number): Promise<void> {
    await this.until(() => false, durationMs);
  }

  /** Moves time on until `condition` holds (true) or `limitMs` has passed (false). */
  async until(condition: () => boolean, limitMs: number): Promise<boolean> {
    const end = this.#now + limitMs;
    do {
      await settlePromises();
      if (condition()) return true;
    } while (this.#fireNext(end));
    this.#now = Math.max(this.#now, end);
    return false;
  }

  /** Moves time on until `promise` settles, and settles as it does. */
  async run<T>(promise: Promise<T>, limitMs = 120_000): Promise<T> {
    let settled = false;
    const mark = (): void => {
      settled = true;
    };
    promise.then(mark, mark);
    if (await this.until(() => settled, limitMs)) return promise;
    throw new WavekeyError('timeout', `still pending after ${limitMs} ms of fake time`);
  }

  #fireNext(end: number): boolean {
    while ((this.#timers.at(-1)?.at ?? Infinity) <= end) {
      const timer = this.#timers.pop()!;
      if (timer.cancelled) continue;
      this.#now = timer.at;
      timer.callback();
      return true;
    }
    return false;
  }
}
