/** What is known of each rate to one peer, and which of them delivers the most. */
import type { Rate } from '../../../wire/rates.ts';
import { costUs, neededDbm } from './ladder.ts';

/** What one rung remembers: about so many tries. */
const MEMORY_TRIES = 32;
/** How many tries it takes to outweigh a guess. */
const GUESS_WEIGHT = 2;
/** A rung is worth a sample if it would be the best after so many successes. */
const HOPEFUL_TRIES = 6;
const UNTRIED_CHANCE = 0.95;

interface Rung {
  readonly rate: Rate;
  tries: number;
  successes: number;
}

const blend = ({ tries, successes }: Rung, guess: number, weight: number): number =>
  (successes + guess * weight) / (tries + weight);

export class RateTable {
  readonly #rungs: Rung[];
  #current = 0;

  constructor(ladder: readonly Rate[]) {
    this.#rungs = ladder.map((rate) => ({ rate, tries: 0, successes: 0 }));
  }

  get rate(): Rate {
    return this.#rungs[this.#current]!.rate;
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
    this.#current = this.#indexOf(rate);
  }

  /** Notes one try, and moves to a neighbouring rate if that now promises more. */
  note(rate: Rate, succeeded: boolean): void {
    const rung = this.#rungs[this.#indexOf(rate)]!;
    const kept = 1 - 1 / MEMORY_TRIES;
    rung.tries = rung.tries * kept + 1;
    rung.successes = rung.successes * kept + Number(succeeded);

    // Until it is measured, a faster rate is taken to fail, and a slower one to do a little better.
    const chance = this.#chance();
    const [below, above] = this.#neighbours();
    const beats = (other: Rung | undefined, guess: number): boolean =>
      other !== undefined &&
      costUs(other.rate, blend(other, guess, GUESS_WEIGHT)) < costUs(this.rate, chance);
    if (beats(below, (1 + chance) / 2)) this.#current--;
    else if (beats(above, chance / 2)) this.#current++;
  }

  /** Lets what was measured count for only this share. */
  fade(share: number): void {
    for (const rung of this.#rungs) {
      rung.tries *= share;
      rung.successes *= share;
    }
  }

  /** The neighbouring rates that might turn out better than the one in use. */
  rivals(): Rate[] {
    const cost = costUs(this.rate, this.#chance());
    return this.#neighbours().flatMap((rung) =>
      rung && costUs(rung.rate, blend(rung, 1, HOPEFUL_TRIES)) < cost ? [rung.rate] : [],
    );
  }

  #chance(): number {
    return blend(this.#rungs[this.#current]!, UNTRIED_CHANCE, GUESS_WEIGHT);
  }

  #neighbours(): (Rung | undefined)[] {
    return [this.#rungs[this.#current - 1], this.#rungs[this.#current + 1]];
  }

  #indexOf(rate: Rate): number {
    return this.#rungs.findIndex((rung) => rung.rate === rate);
  }
}
