/** Stations that have authenticated and not yet associated. */
import type { Clock, Timer } from '../../../base/clock.ts';
import { wipe } from '../../../base/secret.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { SaeResult } from '../../rsn/sae/exchange.ts';

/** Of each kind. The oldest makes way. */
export const MAX_AUTHENTICATED = 256;
const SAE_LIFETIME_MS = 10_000;

export class Authenticated {
  readonly #clock: Clock;
  /** Open System, which anyone can do, has a table of its own so that it cannot push out SAE. */
  readonly #open = new Set<MacAddress>();
  readonly #proven = new Map<MacAddress, { result: SaeResult; expiry: Timer }>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  byOpenSystem(peer: MacAddress): boolean {
    return this.#open.has(peer);
  }

  bySae(peer: MacAddress): SaeResult | undefined {
    return this.#proven.get(peer)?.result;
  }

  addOpenSystem(peer: MacAddress): void {
    this.#open.delete(peer);
    if (this.#open.size === MAX_AUTHENTICATED) this.#open.delete(this.#open.keys().next().value!);
    this.#open.add(peer);
  }

  addSae(peer: MacAddress, result: SaeResult): void {
    this.forget(peer);
    if (this.#proven.size === MAX_AUTHENTICATED) this.forget(this.#proven.keys().next().value!);
    const expiry = this.#clock.after(SAE_LIFETIME_MS, () => this.#forgetSae(peer));
    this.#proven.set(peer, { result, expiry });
  }

  forget(peer: MacAddress): void {
    this.#forgetSae(peer);
    this.#open.delete(peer);
  }

  clear(): void {
    for (const peer of this.#proven.keys()) this.#forgetSae(peer);
    this.#open.clear();
  }

  #forgetSae(peer: MacAddress): void {
    const entry = this.#proven.get(peer);
    entry?.expiry.cancel();
    wipe(entry?.result.pmk);
    this.#proven.delete(peer);
  }
}
