/** An access point's PMK for each station that it admits: the PSK, a new one or a cached one. */
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { copySecret } from '../../base/secret.ts';
import { Status } from '../../wire/codes.ts';
import type { Element } from '../../wire/elements.ts';
import type { MacAddress } from '../../wire/mac.ts';
import { findRsn, withPmkid } from '../../wire/rsn.ts';
import { type Advertisement, checkAssociation } from './advertisement.ts';
import type { Agreement } from './agreement.ts';
import { type Refusal, refuse } from './failure.ts';
import { loadOwe } from './load.ts';
import { type Pmksa, PmksaCache } from './pmksa-cache.ts';
import type { NetworkProfile } from './profile.ts';
import type { SaeResult } from './sae/exchange.ts';

export const MAX_CACHED_STATIONS = 1024;
/** Anyone can ask for an OWE exchange. Each is charged four times its duration, or this much. */
const MIN_EXCHANGE_COST_MS = 10;
const COST_FACTOR = 4;
/** How far the charges may run ahead of the clock, for stations that join together. */
const BURST_MS = 200;

export interface Grant {
  readonly ok: true;
  /** Undefined on an open network. The caller wipes `pmk`. Message 1 names `pmkid`. */
  readonly security:
    | { readonly agreement: Agreement; readonly pmk: Buffer; readonly pmkid: Buffer | undefined }
    | undefined;
  /** For the association response. */
  readonly elements: Buffer[];
}

const grant = (
  agreement: Agreement,
  pmk: Buffer,
  pmkid?: Buffer,
  ...elements: Buffer[]
): Grant => ({
  ok: true,
  security: { agreement, pmk, pmkid },
  elements,
});

export class Grants {
  readonly #profile: NetworkProfile;
  readonly #advertisement: Advertisement;
  readonly #random: RandomSource;
  readonly #clock: Clock;
  readonly #cache: PmksaCache;
  #chargedUntil = 0;

  constructor(
    { profile, advertisement }: { profile: NetworkProfile; advertisement: Advertisement },
    { clock, random }: { clock: Clock; random: RandomSource },
  ) {
    this.#profile = profile;
    this.#advertisement = advertisement;
    this.#random = random;
    this.#clock = clock;
    this.#cache = new PmksaCache(clock, MAX_CACHED_STATIONS);
  }

  /** `sae` is the outcome of the station's SAE exchange, if that is how it authenticated. */
  decide(peer: MacAddress, request: readonly Element[], sae?: SaeResult): Grant | Refusal {
    const cached = this.#offered(peer, request);
    const verdict = checkAssociation(this.#advertisement, request, sae, cached !== undefined);
    if (!verdict.ok) return verdict;
    const { agreement } = verdict;
    if (!agreement) return { ok: true, security: undefined, elements: [] };
    if (agreement.akm === 'owe') return this.#grantOwe(peer, request, agreement, cached);
    if (agreement.akm !== 'sae') return grant(agreement, copySecret(this.#profile.psk!));
    const { pmk, pmkid } = sae ?? cached!;
    this.#keep(peer, { akm: 'sae', pmk, pmkid });
    return grant(agreement, copySecret(pmk), pmkid);
  }

  close(): void {
    this.#cache.clear();
  }

  /** A PMKID is public and proves nothing. The 4-way handshake shows who holds the PMK. */
  #offered(peer: MacAddress, request: readonly Element[]): Pmksa | undefined {
    const { akms: [akm] = [], pmkids = [] } = findRsn(request) ?? {};
    const cached = akm && this.#cache.get(peer, akm);
    return cached && pmkids.some((pmkid) => pmkid.equals(cached.pmkid)) ? cached : undefined;
  }

  #grantOwe(
    peer: MacAddress,
    request: readonly Element[],
    agreement: Agreement,
    cached: Pmksa | undefined,
  ): Grant | Refusal {
    const { rsn } = agreement.accessPoint;
    if (cached) {
      return grant(agreement, copySecret(cached.pmk), cached.pmkid, withPmkid(rsn, cached.pmkid));
    }
    const { answerOwe } = loadOwe();
    const now = this.#clock.now();
    if (this.#chargedUntil >= now + BURST_MS) return refuse(Status.tryLater, 'we are busy');
    const answer = answerOwe(request, this.#profile.oweGroups, this.#random);
    const cost = Math.max(MIN_EXCHANGE_COST_MS, COST_FACTOR * (this.#clock.now() - now));
    this.#chargedUntil = Math.max(this.#chargedUntil, now) + cost;
    if (!answer.ok) return answer;
    this.#keep(peer, { akm: 'owe', pmk: answer.pmk, pmkid: answer.pmkid });
    return grant(agreement, answer.pmk, undefined, rsn, answer.element);
  }

  #keep(peer: MacAddress, pmksa: Pmksa): void {
    if (this.#profile.pmksaCaching) this.#cache.add(peer, pmksa);
  }
}
