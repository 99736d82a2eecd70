/** Remembers which access points have let us down, so that a strong signal does not lure us back. */
import type { Clock } from '../../../base/clock.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { type Bss, signalOf } from './bss.ts';

const MAX_ACCESS_POINTS = 64;
/** Since the last strike. */
const FORGOTTEN_AFTER_MS = 600_000;
const DB_PER_STRIKE = 10;
const STRIKES_TO_SHUN = 2;

export class Reputation {
  readonly #clock: Clock;
  /** Oldest first. */
  readonly #records = new Map<MacAddress, { strikes: number; at: number }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** For what can happen once to a good access point, such as a restart. */
  strike(bssid: MacAddress, count = 1): void {
    const strikes = this.#strikes(bssid) + count;
    this.#records.delete(bssid);
    this.#records.set(bssid, { strikes, at: this.#clock.now() });
    const [oldest] = this.#records.keys();
    if (this.#records.size > MAX_ACCESS_POINTS) this.#records.delete(oldest!);
  }

  shun(bssid: MacAddress): void {
    this.strike(bssid, STRIKES_TO_SHUN);
  }

  /** It is still joined where there is no other. */
  isShunned({ bssid }: Bss): boolean {
    return this.#strikes(bssid) >= STRIKES_TO_SHUN;
  }

  /** Its signal in dBm, less a handicap. */
  score(bss: Bss): number {
    return signalOf(bss) - DB_PER_STRIKE * this.#strikes(bss.bssid);
  }

  /** Sorts the best first. */
  compare(a: Bss, b: Bss): number {
    return Number(this.isShunned(a)) - Number(this.isShunned(b)) || this.score(b) - this.score(a);
  }

  #strikes(bssid: MacAddress): number {
    const record = this.#records.get(bssid);
    return record && this.#clock.now() - record.at < FORGOTTEN_AFTER_MS ? record.strikes : 0;
  }
}
