/** Averages the signal of a link, and says when a search for a better access point is due. */
import type { Clock } from '../../../base/clock.ts';

/** Above it, the fastest rate works, and no other access point could do better. */
const WEAK_DBM = -70;
/** The signal is averaged over about this many beacons. */
const WINDOW = 8;
const FIRST_INTERVAL_MS = 5000;
const MAX_INTERVAL_MS = 60_000;
/** A signal that has fallen by this much since the last search means that we are moving. */
const FALL_DB = 4;
const MIN_INTERVAL_MS = 1000;

export class SignalWatch {
  /** Undefined on a radio that reports none. */
  dbm: number | undefined;
  readonly #clock: Clock;
  #intervalMs = FIRST_INTERVAL_MS;
  /** The scan that found this access point counts as the first search. */
  #searched: { at: number; dbm: number | undefined };

  constructor(clock: Clock, dbm: number | undefined) {
    this.#clock = clock;
    this.dbm = dbm;
    this.#searched = { at: clock.now(), dbm };
  }

  get weak(): boolean {
    return this.dbm !== undefined && this.dbm < WEAK_DBM;
  }

  get searchIsDue(): boolean {
    const elapsed = this.#clock.now() - this.#searched.at;
    const fall = (this.#searched.dbm ?? 0) - (this.dbm ?? 0);
    return elapsed >= (fall >= FALL_DB ? MIN_INTERVAL_MS : this.#intervalMs);
  }

  add(dbm: number | undefined): void {
    if (dbm !== undefined) this.dbm = (this.dbm ?? dbm) + (dbm - (this.dbm ?? dbm)) / WINDOW;
  }

  /** A search that began at `dbm` found nothing better. */
  noteSearch(dbm: number | undefined): void {
    this.#searched = { at: this.#clock.now(), dbm };
    this.#intervalMs = Math.min(2 * this.#intervalMs, MAX_INTERVAL_MS);
  }
}
