/** One channel's turns: backoff in slots, and collisions (802.11-2020, 10.3.4.3). */
import type { Clock, Timer } from '../../base/clock.ts';
import { DIFS_US, SLOT_US } from '../../wire/rates.ts';

/** One try of a frame. */
export interface Turn {
  /** The idle slots that it has yet to wait. */
  slots: number;
  readonly durationUs: number;
  readonly end: (collided: boolean) => void;
}

/** Every radio on the channel senses every other: there are no hidden stations. */
export class Medium {
  readonly #clock: Clock;
  readonly #waiting = new Set<Turn>();
  readonly #onAir = new Set<Turn>();
  #busy = false;
  /** When the slots of this idle period began. */
  #slotsFromUs = 0;
  #timer: Timer | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  contend(turn: Turn): void {
    this.#waiting.add(turn);
    if (this.#busy) return;
    turn.slots += Math.max(0, Math.ceil((this.#nowUs() - this.#slotsFromUs) / SLOT_US));
    this.#countDown();
  }

  /** Its `end` will not be called. */
  withdraw(turn: Turn): void {
    if (this.#waiting.delete(turn) && !this.#busy) this.#countDown();
    if (this.#onAir.delete(turn) && this.#onAir.size === 0) this.#fallIdle();
  }

  #nowUs(): number {
    return this.#clock.now() * 1000;
  }

  #countDown(): void {
    this.#timer?.cancel();
    if (this.#waiting.size === 0) return;
    let fewest = Infinity;
    for (const { slots } of this.#waiting) fewest = Math.min(fewest, slots);
    const delayUs = this.#slotsFromUs + fewest * SLOT_US - this.#nowUs();
    this.#timer = this.#clock.after(delayUs / 1000, () => this.#begin(fewest));
  }

  #begin(slotsPassed: number): void {
    let longestUs = 0;
    for (const turn of this.#waiting) {
      turn.slots -= slotsPassed;
      if (turn.slots > 0) continue;
      this.#waiting.delete(turn);
      this.#onAir.add(turn);
      longestUs = Math.max(longestUs, turn.durationUs);
    }
    this.#busy = true;
    const collided = this.#onAir.size > 1;
    this.#timer = this.#clock.after(longestUs / 1000, () => {
      for (const turn of this.#onAir) {
        this.#onAir.delete(turn);
        turn.end(collided);
      }
      this.#fallIdle();
    });
  }

  #fallIdle(): void {
    this.#busy = false;
    this.#slotsFromUs = this.#nowUs() + DIFS_US;
    this.#countDown();
  }
}
