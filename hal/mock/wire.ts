/** One direction of a simulated serial line: it delays, throttles and damages bytes. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { flipBit, happens, randomBelow } from './chance.ts';

/** Chances are from 0 to 1, for each packet, in each direction. */
export interface WireFaults {
  /** A run of bytes, or the whole packet, goes missing. */
  lose: number;
  /** A run of bytes, or the whole packet, arrives twice. */
  double: number;
  /** One bit flips. */
  corrupt: number;
  bytesPerSecond: number;
}

interface WireOptions {
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly latencyMs: number;
  readonly faults: WireFaults;
}

export class Wire {
  readonly #options: WireOptions;
  readonly #deliver: (bytes: Buffer) => void;
  #underway: { readonly due: number; readonly bytes: Buffer }[] = [];
  #freeAt = 0;
  #scheduled = false;
  #timer: Timer | undefined;

  constructor(options: WireOptions, deliver: (bytes: Buffer) => void) {
    this.#options = options;
    this.#deliver = deliver;
  }

  /** Bytes that the throttle has not yet let out. */
  get backlog(): number {
    const waitMs = this.#freeAt - this.#options.clock.now();
    const { bytesPerSecond } = this.#options.faults;
    return waitMs > 0 && bytesPerSecond < Infinity ? (waitMs * bytesPerSecond) / 1000 : 0;
  }

  write(bytes: Buffer): void {
    const { clock, faults, latencyMs } = this.#options;
    const start = Math.max(this.#freeAt, clock.now());
    this.#freeAt = start + (1000 * bytes.length) / faults.bytesPerSecond;
    this.#underway.push({ due: this.#freeAt + latencyMs, bytes: this.#damage(bytes) });
    this.#schedule();
  }

  clear(): void {
    this.#underway = [];
    this.#freeAt = 0;
    if (!this.#timer) return;
    this.#timer.cancel();
    this.#timer = undefined;
    this.#scheduled = false;
  }

  /** One timer serves all the bytes that are due together; with no delay, none is needed. */
  #schedule(): void {
    const first = this.#underway[0];
    if (!first || this.#scheduled) return;
    const { clock } = this.#options;
    const delayMs = first.due - clock.now();
    const arrive = (): void => this.#arrive(Math.max(first.due, clock.now()));
    this.#scheduled = true;
    if (delayMs > 0) this.#timer = clock.after(delayMs, arrive);
    else queueMicrotask(arrive);
  }

  #arrive(now: number): void {
    this.#scheduled = false;
    this.#timer = undefined;
    const arrived: Buffer[] = [];
    while ((this.#underway[0]?.due ?? Infinity) <= now) arrived.push(this.#underway.shift()!.bytes);
    this.#schedule();
    this.#deliver(arrived.length === 1 ? arrived[0]! : Buffer.concat(arrived));
  }

  #damage(intact: Buffer): Buffer {
    const { faults, random } = this.#options;
    let bytes = intact;
    const pickRun = (): [number, number] => {
      if (happens(random, 0.5)) return [0, bytes.length];
      const start = randomBelow(random, bytes.length);
      return [start, start + 1 + randomBelow(random, bytes.length - start)];
    };
    if (happens(random, faults.corrupt)) {
      bytes = Buffer.from(bytes);
      flipBit(random, bytes);
    }
    if (happens(random, faults.double)) {
      const [start, end] = pickRun();
      bytes = Buffer.concat([bytes.subarray(0, end), bytes.subarray(start)]);
    }
    if (happens(random, faults.lose)) {
      const [start, end] = pickRun();
      bytes = Buffer.concat([bytes.subarray(0, start), bytes.subarray(end)]);
    }
    return bytes;
  }
}
