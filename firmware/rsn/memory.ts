/** What a station keeps from one association to the next. */
import type { Clock, Timer } from '../../base/clock.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { NamedKey } from '../../crypto/kdf/ft.ts';
import type { Akm } from '../../wire/rsn.ts';
import type { TransitionDisableStore } from '../wifi/options.ts';
import { PMK_LIFETIME_MS, PmksaCache } from './pmksa-cache.ts';
import type { NetworkProfile } from './profile.ts';

/** For each configured network. */
export const MAX_CACHED_ACCESS_POINTS = 32;

/** The PMK-R0 of a mobility domain, from which each access point's key follows. */
export interface DomainKey extends NamedKey {
  readonly akm: Akm;
  readonly mobilityDomain: Buffer;
  readonly r0Holder: Buffer;
}

export class NetworkMemory {
  readonly pmksas: PmksaCache;
  readonly #clock: Clock;
  #domain: { key: DomainKey; expiry: Timer } | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.pmksas = new PmksaCache(clock, MAX_CACHED_ACCESS_POINTS);
  }

  /** Lent, as the cache's PMKs are. */
  get domainKey(): DomainKey | undefined {
    return this.#domain?.key;
  }

  /** Copies it, in place of the last. */
  enterDomain(entered: DomainKey): void {
    this.#leaveDomain();
    this.#domain = {
      key: { ...entered, key: copySecret(entered.key) },
      expiry: this.#clock.after(PMK_LIFETIME_MS, () => this.#leaveDomain()),
    };
  }

  clear(): void {
    this.pmksas.clear();
    this.#leaveDomain();
  }

  #leaveDomain(): void {
    this.#domain?.expiry.cancel();
    wipe(this.#domain?.key.key);
    this.#domain = undefined;
  }
}

function volatileStore(): TransitionDisableStore {
  const bitsBySsid = new Map<string, number>();
  return {
    get: (ssid) => bitsBySsid.get(ssid.toString('hex')) ?? 0,
    set: (ssid, bits) => void bitsBySsid.set(ssid.toString('hex'), bits),
  };
}

export class SecurityMemory {
  readonly #clock: Clock;
  readonly #store: TransitionDisableStore;
  readonly #networks = new Map<NetworkProfile, NetworkMemory>();

  constructor(clock: Clock, store: TransitionDisableStore = volatileStore()) {
    this.#clock = clock;
    this.#store = store;
  }

  of(profile: NetworkProfile): NetworkMemory {
    const memory = this.#networks.get(profile) ?? new NetworkMemory(this.#clock);
    this.#networks.set(profile, memory);
    return memory;
  }

  /** The `TransitionDisable` bits that this network has sent us. */
  disabledTransitions({ ssid }: NetworkProfile): number {
    return this.#store.get(ssid);
  }

  /** Tells whether any of the bits is new. Only the user takes one back. */
  disableTransitions({ ssid }: NetworkProfile, bits: number): boolean {
    const known = this.#store.get(ssid);
    if ((known | bits) === known) return false;
    this.#store.set(ssid, known | bits);
    return true;
  }

  /** Wipes the keys that came from this profile's secrets. */
  forget(profile: NetworkProfile): void {
    this.#networks.get(profile)?.clear();
    this.#networks.delete(profile);
  }

  /** Wipes every key. It can be used again. */
  close(): void {
    for (const profile of this.#networks.keys()) this.forget(profile);
  }
}
