/** Averages the signal of a link, and says when a search for a better access point is due. */
import type { Clock } from '../../../base/clock.ts';

/** Above it, the fastest rate works, and no other access point could do better. */
const WEAK_DBM = -70;
/** The signal is averaged over about this many beacons. */
const WINDOW = 8;
const FIRST_INTERVAL_MS = 5000;
const MAX_INTERVAL_MS = 60_000;
/** A signal that has fallen by this much since the last search means that we are moving. */
const FALL_DB = { alone: 4, withRival: 1 } as const;
const MIN_INTERVAL_MS = 500;

export type Occasion = 'periodic' | 'moving';

export class SignalWatch {
  /** Undefined on a radio that reports none. */
  dbm: number | undefined;
  readonly #clock: Clock;
  #intervalMs = FIRST_INTERVAL_MS;
  #periodicAt: number;
  /** The scan that found this access point counts as the first search. */
  #last: { at: number; dbm: number | undefined; heardRival: boolean };

  constructor(clock: Clock, dbm: number | undefined) {
    this.#clock = clock;
    this.dbm = dbm;
    this.#periodicAt = clock.now() + FIRST_INTERVAL_MS;
    this.#last = { at: clock.now(), dbm, heardRival: false };
  }

  get weak(): boolean {
    return this.dbm !== undefined && this.dbm < WEAK_DBM;
  }

  /** Why a search is due, if one is. */
  get occasion(): Occasion | undefined {
    const now = this.#clock.now();
    const { at, dbm = 0, heardRival } = this.#last;
    if (now - at < MIN_INTERVAL_MS) return undefined;
    if (dbm - (this.dbm ?? 0) >= FALL_DB[heardRival ? 'withRival' : 'alone']) return 'moving';
    return now >= this.#periodicAt ? 'periodic' : undefined;
  }

  add(dbm: number | undefined): void {
    if (dbm !== undefined) this.dbm = (this.dbm ?? dbm) + (dbm - (this.dbm ?? dbm)) / WINDOW;
  }

  /** A search that began at `dbm` is over. A rival is an access point that may soon be better. */
  noteSearch(occasion: Occasion, dbm: number | undefined, heardRival: boolean): void {
    const now = this.#clock.now();
    this.#last = { at: now, dbm, heardRival };
    if (occasion === 'periodic') this.#intervalMs = Math.min(2 * this.#intervalMs, MAX_INTERVAL_MS);
    if (occasion === 'periodic' || !heardRival) this.#periodicAt = now + this.#intervalMs;
  }
}
