/** What is known of each rate to one peer, and which of them delivers the most. */
import type { Rate } from '../../../wire/rates.ts';
import { costUs, neededDbm } from './ladder.ts';

/** What one rung remembers: about so many tries. */
const MEMORY_TRIES = 64;
/** How many tries it takes to outweigh a guess. */
const GUESS_WEIGHT = 3;
const UNTRIED_CHANCE = 0.95;
/** Until it is measured, a faster rate is taken to succeed less often, and a slower to fail less. */
const GUESSED_SHARE = 0.6;
/** A rung is worth a sample if it would be the best after so many more successes. */
const HOPEFUL_TRIES = 8;
/** How many rungs up and down count as near: an MCS and an OFDM rate often lie side by side. */
const REACH = 2;

interface Rung {
  readonly rate: Rate;
  tries: number;
  successes: number;
}

const blend = ({ tries, successes }: Rung, guess: number, weight: number): number =>
  (successes + guess * weight) / (tries + weight);

export class RateTable {
  readonly #rungs: Rung[];
  #current: Rung;

  constructor(ladder: readonly Rate[]) {
    this.#rungs = ladder.map((rate) => ({ rate, tries: 0, successes: 0 }));
    this.#current = this.#rungs[0]!;
  }

  get rate(): Rate {
    return this.#current.rate;
  }

  get lowest(): Rate {
    return this.#rungs[0]!.rate;
  }

  get highest(): Rate {
    return this.#rungs.at(-1)!.rate;
  }

  /** The fastest rate that needs no more than this level, or else the lowest. */
  rateFor(signalDbm: number): Rate {
    return this.#rungs.findLast(({ rate }) => neededDbm(rate) <= signalDbm)?.rate ?? this.lowest;
  }

  moveTo(rate: Rate): void {
    this.#current = this.#rungOf(rate);
  }

  /** Notes one try, and moves to a rate nearby if that now promises more. */
  note(rate: Rate, succeeded: boolean): void {
    const noted = this.#rungOf(rate);
    const kept = 1 - 1 / MEMORY_TRIES;
    noted.tries = noted.tries * kept + 1;
    noted.successes = noted.successes * kept + Number(succeeded);

    const chance = this.#chance();
    let least = costUs(this.rate, chance);
    for (const { rung, faster } of this.#nearby()) {
      const guess = faster ? GUESSED_SHARE * chance : 1 - GUESSED_SHARE * (1 - chance);
      const cost = costUs(rung.rate, blend(rung, guess, GUESS_WEIGHT));
      if (cost < least) [least, this.#current] = [cost, rung];
    }
  }

  /** Lets what was measured count for only this share. */
  fade(share: number): void {
    for (const rung of this.#rungs) {
      rung.tries *= share;
      rung.successes *= share;
    }
  }

  /** Of the rates nearby that could beat the one in use, the one of which least is known. */
  rival(): Rate | undefined {
    const cost = costUs(this.rate, this.#chance());
    let rival: Rung | undefined;
    for (const { rung } of this.#nearby()) {
      const hopeful = costUs(rung.rate, blend(rung, 1, HOPEFUL_TRIES)) < cost;
      if (hopeful && rung.tries < (rival?.tries ?? Infinity)) rival = rung;
    }
    return rival?.rate;
  }

  #chance(): number {
    return blend(this.#current, UNTRIED_CHANCE, GUESS_WEIGHT);
  }

  #nearby(): { rung: Rung; faster: boolean }[] {
    const at = this.#rungs.indexOf(this.#current);
    return this.#rungs.flatMap((rung, index) =>
      index !== at && Math.abs(index - at) <= REACH ? [{ rung, faster: index > at }] : [],
    );
  }

  #rungOf(rate: Rate): Rung {
    return this.#rungs.find((rung) => rung.rate === rate)!;
  }
}
