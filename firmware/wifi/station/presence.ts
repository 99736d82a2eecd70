/** Where an association's access point is, and whether we are there and free to send. */
import { Flag } from '../../../wire/header.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';

export class Presence {
  channel: number;
  readonly #stack: Stack;
  readonly #peer: Peer;
  readonly #onPause: () => void;
  readonly #pauses = new Set<symbol>();
  readonly #sleepers = new Set<() => void>();
  #closed = false;

  constructor(stack: Stack, peer: Peer, channel: number, onPause: () => void) {
    this.#stack = stack;
    this.#peer = peer;
    this.channel = channel;
    this.#onPause = onPause;
  }

  get paused(): boolean {
    return this.#pauses.size > 0;
  }

  tuneIn(): Promise<void> {
    return this.#stack.tune(this.channel, this.#peer.bssid);
  }

  /** Data waits until what this returns is called, and every other pause has ended too. */
  pause(): () => void {
    const { transmitter } = this.#stack;
    const pause = Symbol();
    this.#pauses.add(pause);
    this.#onPause();
    transmitter.hold(this.#peer, true);
    return () => {
      if (this.#pauses.delete(pause) && !this.paused) transmitter.hold(this.#peer, false);
    };
  }

  /** Leaves the channel for `work`. The access point takes us for asleep, and keeps our frames. */
  async away<T>(work: () => Promise<T>): Promise<T> {
    const resume = this.pause();
    try {
      await this.#stack.transmitter.sendNull(this.#peer, { flags: Flag.powerSave });
      return await work();
    } finally {
      // A radio that cannot tune is down. Whether the link outlives that is the monitor's to say.
      if (!this.#closed) await this.tuneIn().catch(() => undefined);
      if (!this.#closed) void this.#stack.transmitter.sendNull(this.#peer);
      resume();
    }
  }

  /** Ends early with the association, or when `signal` settles. */
  wait(delayMs: number, signal?: Promise<unknown>): Promise<void> {
    if (this.#closed) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        timer.cancel();
        this.#sleepers.delete(wake);
        resolve();
      };
      const timer = this.#stack.clock.after(delayMs, wake);
      this.#sleepers.add(wake);
      signal?.then(wake, wake);
    });
  }

  close(): void {
    this.#closed = true;
    for (const wake of this.#sleepers) wake();
  }
}
