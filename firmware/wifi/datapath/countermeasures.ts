import type { Timer } from '../../../base/clock.ts';
import type { Stack } from '../stack.ts';

const WINDOW_MS = 60_000;

/** Michael is weak, so two failures in a minute stop TKIP for a minute (802.11-2020, 12.5.2.4). */
export class Countermeasures {
  readonly #stack: Stack;
  #lastFailureAt = -Infinity;
  #timer: Timer | undefined;

  constructor(stack: Stack) {
    this.#stack = stack;
  }

  get active(): boolean {
    return this.#timer !== undefined;
  }

  /** True if this failure starts countermeasures: the caller must then end its associations. */
  recordFailure(): boolean {
    const { clock, vap } = this.#stack;
    const second = clock.now() - this.#lastFailureAt <= WINDOW_MS;
    this.#lastFailureAt = clock.now();
    if (!second || this.active) return false;
    this.#timer = clock.after(WINDOW_MS, () => {
      this.#timer = undefined;
      vap.countermeasures = false;
      this.#stack.notice('countermeasures', 'info', 'TKIP countermeasures are over');
    });
    const message = 'two Michael failures within a minute: TKIP is off for 60 seconds';
    this.#stack.notice('countermeasures', 'error', message);
    return true;
  }

  /** Stops TKIP frames. A station calls it once its last report has gone out. */
  haltTraffic(): void {
    this.#stack.vap.countermeasures = this.active;
  }

  close(): void {
    this.#timer?.cancel();
    this.#timer = undefined;
    this.haltTraffic();
  }
}
