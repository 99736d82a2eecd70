/** PMKs that were costly to get, kept for the peer's return (IEEE 802.11-2020, 12.6.10.3). */
import type { Clock, Timer } from '../../base/clock.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { MacAddress } from '../../wire/mac.ts';
import type { Akm } from '../../wire/rsn.ts';

/** The default of dot11RSNAConfigPMKLifetime. Using a PMK does not make it last longer. */
export const PMK_LIFETIME_MS = 12 * 3_600_000;

export interface Pmksa {
  /** The AKM that made it, and the only one that it may serve. */
  readonly akm: Akm;
  readonly pmk: Buffer;
  readonly pmkid: Buffer;
}

/** One for each peer. When it is full, the oldest makes way. */
export class PmksaCache {
  readonly #clock: Clock;
  readonly #capacity: number;
  readonly #entries = new Map<MacAddress, { pmksa: Pmksa; expiry: Timer }>();

  constructor(clock: Clock, capacity: number) {
    this.#clock = clock;
    this.#capacity = capacity;
  }

  /** Its PMK is lent, until the next change to the cache or tick of the clock. */
  get(peer: MacAddress, akm: Akm): Pmksa | undefined {
    const pmksa = this.#entries.get(peer)?.pmksa;
    return pmksa?.akm === akm ? pmksa : undefined;
  }

  /** Copies it. */
  add(peer: MacAddress, { akm, pmk, pmkid }: Pmksa): void {
    if (this.get(peer, akm)?.pmkid.equals(pmkid)) return;
    this.forget(peer);
    if (this.#entries.size === this.#capacity) this.forget(this.#entries.keys().next().value!);
    this.#entries.set(peer, {
      pmksa: { akm, pmk: copySecret(pmk), pmkid: Buffer.from(pmkid) },
      expiry: this.#clock.after(PMK_LIFETIME_MS, () => this.forget(peer)),
    });
  }

  forget(peer: MacAddress): void {
    const entry = this.#entries.get(peer);
    entry?.expiry.cancel();
    wipe(entry?.pmksa.pmk);
    this.#entries.delete(peer);
  }

  clear(): void {
    for (const peer of this.#entries.keys()) this.forget(peer);
  }
}
