/** Remembers which access points have let us down, so that a strong signal does not lure us back. */
import type { Clock } from '../../../base/clock.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { type Bss, signalOf } from './bss.ts';

const MAX_ACCESS_POINTS = 64;
/** Since the last strike. */
const FORGOTTEN_AFTER_MS = 600_000;
const DB_PER_STRIKE = 10;
const STRIKES_TO_SHUN = 2;

interface Faults {
  readonly strikes: number;
  readonly failedRoams: number;
}

export class Reputation {
  readonly #clock: Clock;
  /** Oldest first. */
  readonly #records = new Map<MacAddress, Faults & { at: number }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** For what can happen once to a good access point, such as a restart. */
  strike(bssid: MacAddress): void {
    this.#add(bssid, 'strikes', 1);
  }

  /** It costs as much signal as a strike, but never shuns: a few lost frames can cause it. */
  noteFailedRoam(bssid: MacAddress): void {
    this.#add(bssid, 'failedRoams', 1);
  }

  shun(bssid: MacAddress): void {
    this.#add(bssid, 'strikes', STRIKES_TO_SHUN);
  }

  /** It is still joined where there is no other. */
  isShunned({ bssid }: Bss): boolean {
    return this.#faults(bssid).strikes >= STRIKES_TO_SHUN;
  }

  /** Its signal in dBm, less a handicap. */
  score(bss: Bss): number {
    const { strikes, failedRoams } = this.#faults(bss.bssid);
    return signalOf(bss) - DB_PER_STRIKE * (strikes + failedRoams);
  }

  /** Sorts the best first. */
  compare(a: Bss, b: Bss): number {
    return Number(this.isShunned(a)) - Number(this.isShunned(b)) || this.score(b) - this.score(a);
  }

  #add(bssid: MacAddress, kind: keyof Faults, count: number): void {
    const faults = this.#faults(bssid);
    this.#records.delete(bssid);
    this.#records.set(bssid, { ...faults, [kind]: faults[kind] + count, at: this.#clock.now() });
    const [oldest] = this.#records.keys();
    if (this.#records.size > MAX_ACCESS_POINTS) this.#records.delete(oldest!);
  }

  #faults(bssid: MacAddress): Faults {
    const record = this.#records.get(bssid);
    const current = record && this.#clock.now() - record.at < FORGOTTEN_AFTER_MS;
    return current ? record : { strikes: 0, failedRoams: 0 };
  }
}
