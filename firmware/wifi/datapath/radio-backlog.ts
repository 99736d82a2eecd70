/**
 * Bounds the time that frames wait past our queues, in the serial driver and the module, where
 * nothing can overtake them. It measures and is told nothing, so it follows the wire and the air.
 */
import type { Clock } from '../../../base/clock.ts';

/** What may wait, beyond the frames that it takes to keep the link busy. */
const SLACK_MS = 25;
/** Two full frames: one on its way, and the next. */
const MIN_BYTES = 2048;
/** The backlog runs dry this often, so that a round trip without it can be timed. */
const MEASURE_EVERY_MS = 2000;

export class RadioBacklog {
  readonly #clock: Clock;
  #bytes = 0;
  #limit = MIN_BYTES;
  /** The last two round trips of a frame that had the radio to itself. */
  #bareMs: [number, number] = [Infinity, Infinity];
  #measuredAt = 0;
  #lastReturnAt = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get hasRoom(): boolean {
    if (this.#bytes === 0) return true;
    return this.#bytes < this.#limit && this.#clock.now() - this.#measuredAt < MEASURE_EVERY_MS;
  }

  /** Call the result once the frame is done with. It gives the radio's time that the frame took. */
  add(length: number): () => number {
    const sentAt = this.#clock.now();
    const alone = this.#bytes === 0;
    const backlog = (this.#bytes += length);
    if (alone) this.#measuredAt = sentAt;
    return () => {
      const now = this.#clock.now();
      const roundTripMs = now - sentAt;
      this.#bytes -= length;
      if (alone) this.#bareMs = [this.#bareMs[1], roundTripMs];
      // `backlog` bytes got through in that round trip.
      const limit = (backlog * (Math.min(...this.#bareMs) + SLACK_MS)) / roundTripMs;
      this.#limit = Math.max(MIN_BYTES, limit);
      const usedMs = now - Math.max(sentAt, this.#lastReturnAt);
      this.#lastReturnAt = now;
      return usedMs;
    };
  }
}
