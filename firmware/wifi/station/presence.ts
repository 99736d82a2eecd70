/** Where an association's access point is, and whether we are there and free to send. */
import { Flag } from '../../../wire/header.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';

/**
 * Anyone can make an access point send us an SA Query, by asking to associate in our name. It drops
 * us if a second passes without an answer (802.11-2020, 11.13).
 */
export const MAX_ABSENCE_MS = 700;
/** Between two absences, for the frames that waited on both sides. */
export const MIN_HOME_MS = 60;

export class Presence {
  channel: number;
  /** When the last absence ended. What was heard before may have been on another channel. */
  returnedAt = -Infinity;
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
    const { clock } = this.#stack;
    const homeMs = clock.now() - this.returnedAt;
    if (homeMs < MIN_HOME_MS) await this.wait(MIN_HOME_MS - homeMs);
    const resume = this.pause();
    try {
      await this.#doze();
      return await work();
    } finally {
      await this.#comeHome();
      this.returnedAt = clock.now();
      resume();
    }
  }

  /** Visits each channel, in as few absences as will do. A visit takes up to `visitMs`. */
  async tour(
    channels: readonly number[],
    visitMs: number,
    visit: (channel: number) => Promise<void>,
    isDone = (): boolean => false,
  ): Promise<void> {
    const { clock } = this.#stack;
    const left = [...channels];
    const goesOn = (): boolean => left.length > 0 && !isDone();
    while (goesOn()) {
      await this.away(async () => {
        const lastStart = clock.now() + MAX_ABSENCE_MS - visitMs;
        while (goesOn() && clock.now() <= lastStart) await visit(left.shift()!);
      });
    }
  }

  /** Within a long absence, gives the access point a moment to reach us. The caller tunes back. */
  async callIn(): Promise<void> {
    await this.#comeHome();
    await this.wait(MIN_HOME_MS);
    await this.#doze();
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

  async #doze(): Promise<void> {
    if (!this.#closed)
      await this.#stack.transmitter.sendNull(this.#peer, { flags: Flag.powerSave });
  }

  async #comeHome(): Promise<void> {
    // A radio that cannot tune is down. Whether the link outlives that is the monitor's to say.
    if (!this.#closed) await this.tuneIn().catch(() => undefined);
    if (!this.#closed) void this.#stack.transmitter.sendNull(this.#peer);
  }
}
