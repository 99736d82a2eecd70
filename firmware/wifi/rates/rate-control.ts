/**
 * Chooses the rate of one peer's data as Minstrel does: it measures how often a try succeeds at
 * each rate, uses the one that delivers the most, and now and then samples the others.
 *
 * A radio makes all of a frame's tries at one rate and does not count them, so a frame with many
 * tries that arrives says nearly nothing. The measurements come from samples with a single try.
 */
import { mbitsOf, type Rate } from '../../../wire/rates.ts';
import { ladderOf, neededDbm, TRIES } from './ladder.ts';
import { RateTable } from './rate-table.ts';

/** Both must pass between two samples, times the calm. */
const SAMPLE_GAP = { ms: 25, frames: 8 };
/** The calm grows by one with each sample that surprises nobody. */
const MAX_CALM = { usual: 5, strongSignal: 16 };
const HALF_LIFE_MS = 3000;
/** The first rate counts on this much of what real receivers have over the standard. */
const HEADROOM_DB = 4;
const SIGNAL_SMOOTHING_MS = 300;
/** About the step from one rate to the next. */
const SIGNAL_STEP_DB = 3;
/** What old measurements are worth once the link has plainly changed. */
const STALE_SHARE = 0.25;
/** How far the rate falls for a frame that failed all its tries. */
const FALL_DB = 4;
const MAX_FALLBACKS = 3;
/** A peer that does not answer at all must not use up the others' air. */
const SILENT_TRIES = 2;

/** One handing of a frame to the radio. */
export interface Attempt {
  readonly rate: Rate;
  readonly tries: number;
  /** It may well fail, so nothing follows it until its status is in. */
  readonly doubtful: boolean;
  /** How often the frame has failed all its tries before. */
  readonly fallbacks: number;
}

/** What was last heard from the peer. */
interface Heard {
  readonly signalDbm: number | undefined;
  readonly lastHeardAt: number;
}

export const steady = (rate: Rate, tries = TRIES): Attempt => ({
  rate,
  tries,
  doubtful: false,
  fallbacks: 0,
});

export class RateControl {
  readonly #table: RateTable;
  readonly #peer: Heard;
  /** `failing` from a frame's failure, and `silent` once the lowest rate has failed too. */
  #link: 'working' | 'failing' | 'silent' = 'working';
  #signal: { dbm: number; at: number; actedOnDbm: number } | undefined;
  #lastWorkingRate: Rate;
  #calm = 1;
  #rivalsTurn = true;
  #sampledAt: number;
  #framesSinceSample = 0;
  /** The longest of the recent frames. A much shorter one would make a rate look too good. */
  #longLength = 0;

  /** `rates` holds at least one that wire/rates.ts knows. */
  constructor(rates: readonly Rate[], peer: Heard, now: number) {
    this.#table = new RateTable(ladderOf(rates));
    this.#peer = peer;
    this.#sampledAt = now;
    this.#followSignal();
    this.#lastWorkingRate = this.rate;
  }

  /** The rate that data goes at now. */
  get rate(): Rate {
    return this.#table.rate;
  }

  /** For a frame that is neither a sample nor first in its burst. */
  get usual(): Attempt {
    return steady(this.rate, this.#link === 'silent' ? SILENT_TRIES : TRIES);
  }

  first(length: number, now: number, maySample: boolean): Attempt {
    this.#followSignal();
    this.#longLength = Math.max(length, this.#longLength * 0.99);
    if (this.#link === 'failing') return { ...this.usual, doubtful: true };
    const due =
      ++this.#framesSinceSample >= SAMPLE_GAP.frames * this.#calm &&
      now - this.#sampledAt >= SAMPLE_GAP.ms * this.#calm;
    const fit = maySample && this.#link === 'working' && 2 * length >= this.#longLength;
    return due && fit ? this.#sample(now) : this.usual;
  }

  /** What to try for a frame whose attempt has been reported as failed, if anything. */
  next(failed: Attempt): Attempt | undefined {
    if (failed.tries === 1) return this.usual;
    if (failed.rate === this.#table.lowest || this.#link === 'silent') return undefined;
    const fallbacks = failed.fallbacks + 1;
    const rate = fallbacks < MAX_FALLBACKS ? this.rate : this.#table.lowest;
    return { rate, tries: TRIES, doubtful: true, fallbacks };
  }

  report({ rate, tries }: Attempt, acknowledged: boolean): void {
    if (tries === 1) this.#noteSample(rate, acknowledged);
    else if (acknowledged) this.#noteSuccess(rate);
    else this.#noteFailure(rate);
  }

  #noteSample(rate: Rate, acknowledged: boolean): void {
    const table = this.#table;
    const isFaster = mbitsOf(rate) > mbitsOf(table.rate);
    const expected = acknowledged !== isFaster;
    // Whatever surprised is sampled again.
    this.#rivalsTurn = expected === (rate === table.rate);
    table.note(rate, acknowledged);
    this.#calm = expected ? Math.min(this.#calm + 1, this.#maxCalm()) : 1;
  }

  #noteSuccess(rate: Rate): void {
    if (this.#link === 'silent') {
      // Where no rate worked, the rate was not the trouble: the peer was away, or the air jammed.
      this.#link = 'failing';
      this.#jumpTo(this.#lastWorkingRate);
    } else if (mbitsOf(rate) >= mbitsOf(this.rate)) {
      this.#link = 'working';
    }
  }

  #noteFailure(rate: Rate): void {
    const table = this.#table;
    // The frames that were already queued at a faster rate bring no news.
    if (mbitsOf(rate) > mbitsOf(table.rate)) return;
    if (this.#link === 'working') this.#lastWorkingRate = table.rate;
    this.#link = rate === table.lowest ? 'silent' : 'failing';
    this.#jumpTo(table.rateFor(neededDbm(rate) - FALL_DB));
  }

  /** Samples take turns between the rate in use and its rivals. */
  #sample(now: number): Attempt {
    this.#table.fade(0.5 ** ((now - this.#sampledAt) / HALF_LIFE_MS));
    this.#sampledAt = now;
    this.#framesSinceSample = 0;
    const rival = this.#rivalsTurn ? this.#table.rival() : undefined;
    return { rate: rival ?? this.rate, tries: 1, doubtful: true, fallbacks: 0 };
  }

  /**
   * How well we hear the peer is only a hint of how well it hears us. It gives the first rate,
   * and tells that the link has changed sooner than samples could.
   */
  #followSignal(): void {
    const { signalDbm, lastHeardAt } = this.#peer;
    if (signalDbm === undefined || lastHeardAt === this.#signal?.at) return;
    const table = this.#table;
    const signal = this.#signal;
    if (!signal) {
      this.#signal = { dbm: signalDbm, at: lastHeardAt, actedOnDbm: signalDbm };
      table.moveTo(table.rateFor(signalDbm + HEADROOM_DB));
      this.#calm = this.#hasSignalToSpare() ? MAX_CALM.strongSignal : 1;
      return;
    }
    signal.dbm +=
      (signalDbm - signal.dbm) * -Math.expm1((signal.at - lastHeardAt) / SIGNAL_SMOOTHING_MS);
    signal.at = lastHeardAt;
    const changeDb = signal.dbm - signal.actedOnDbm;
    if (Math.abs(changeDb) < SIGNAL_STEP_DB) return;
    signal.actedOnDbm = signal.dbm;
    if (this.#hasSignalToSpare()) return;
    // The first step is left to the samples.
    const beyondDb = Math.sign(changeDb) * (Math.abs(changeDb) - SIGNAL_STEP_DB);
    const isLeap = Math.abs(beyondDb) >= SIGNAL_STEP_DB;
    this.#jumpTo(isLeap ? table.rateFor(neededDbm(table.rate) + beyondDb) : table.rate);
  }

  #jumpTo(rate: Rate): void {
    this.#table.fade(STALE_SHARE);
    this.#table.moveTo(rate);
    this.#calm = 1;
  }

  #hasSignalToSpare(): boolean {
    const { rate, highest } = this.#table;
    return rate === highest && (this.#signal?.dbm ?? -Infinity) >= neededDbm(highest);
  }

  #maxCalm(): number {
    return this.#hasSignalToSpare() ? MAX_CALM.strongSignal : MAX_CALM.usual;
  }
}
