/** Finds which of the user's keys an exchange of nonces was made with, or says why none was. */
import { derivePtk, type Ptk, type PtkInputs, wipePtk } from '../../../crypto/kdf/ptk.ts';
import { type KeySuite, temporalKeyLength } from '../../../crypto/kdf/suites.ts';
import type { FastTransition } from '../../../wire/capture/fast-transition.ts';
import type { Akm, RsnElement } from '../../../wire/rsn.ts';
import type { Cause } from './causes.ts';
import { deriveTransitionPtk } from './hierarchies.ts';
import type { Names } from './networks.ts';
import { Psks, type UserKeys } from './user-keys.ts';

const TK_LENGTHS = [16, 32];
const MSK_LENGTH = 64;

/** What to ask for when there is no PMK. An AKM that is absent here is not supported. */
const MISSING_PMK = new Map<Akm, Cause>([
  ['psk', 'needs-passphrase'],
  ['psk-sha256', 'needs-passphrase'],
  ['ft-psk', 'needs-passphrase'],
  ['sae', 'sae-needs-pmk'],
  ['sae-ext-key', 'sae-needs-pmk'],
  ['ft-sae', 'sae-needs-pmk'],
  ['owe', 'owe-needs-pmk'],
  ['802.1x', 'eap-needs-pmk'],
  ['802.1x-sha256', 'eap-needs-pmk'],
  ['802.1x-sha384', 'eap-needs-pmk'],
  ['ft-802.1x', 'eap-needs-pmk'],
  ['suite-b', 'eap-needs-pmk'],
  ['suite-b-192', 'eap-needs-pmk'],
]);

export const isSupported = (akm: Akm): boolean => MISSING_PMK.has(akm);

export interface Exchange extends PtkInputs {
  /** The station's choice. Without it, the MIC tells which suite and key length it was. */
  readonly rsn: RsnElement | undefined;
  readonly suites: readonly KeySuite[];
  readonly transition: FastTransition | undefined;
  proves(suite: KeySuite, ptk: Ptk & { name?: Buffer }): boolean;
}

export interface Session {
  readonly suite: KeySuite;
  readonly ptk: Ptk;
}

const akmOf = ({ rsn, suites }: Exchange): Akm => rsn?.akms[0] ?? suites[0]?.akms[0] ?? 'unknown';
const usesPsk = (exchange: Exchange): boolean =>
  MISSING_PMK.get(akmOf(exchange)) === 'needs-passphrase';

export class Derivation {
  readonly #keys: UserKeys;
  readonly #names: Names;
  readonly #psks: Psks;

  constructor(keys: UserKeys, names: Names) {
    this.#keys = keys;
    this.#names = names;
    this.#psks = new Psks(keys.passphrases);
  }

  /** More than one if the cipher is unknown, since the PRF gives one KCK for every key length. */
  sessions(exchange: Exchange): Session[] {
    const { transition, rsn } = exchange;
    const known = temporalKeyLength(rsn?.pairwiseCiphers[0] ?? '');
    const sessions: Session[] = [];
    for (const [pmk, ssid] of this.#masterKeys(exchange)) {
      for (const suite of exchange.suites.filter(({ pmkLength }) => pmkLength <= pmk.length)) {
        // An EAP method's MSK starts with the PMK, except that FT takes its second half.
        const start = transition && pmk.length === MSK_LENGTH ? suite.pmkLength : 0;
        const master = pmk.subarray(start, start + suite.pmkLength);
        for (const length of known === undefined ? TK_LENGTHS : [known]) {
          const ptk = transition
            ? deriveTransitionPtk(master, ssid!, transition, exchange, length)
            : derivePtk(suite, master, exchange, length);
          if (exchange.proves(suite, ptk)) sessions.push({ suite, ptk });
          else wipePtk(ptk);
        }
        if (sessions.length > 0) return sessions;
      }
    }
    return sessions;
  }

  /** Why `sessions` found none. */
  diagnose(exchange: Exchange): Cause {
    const { passphrases, pmks, ssids } = this.#keys;
    const missing = MISSING_PMK.get(akmOf(exchange));
    if (!missing || exchange.suites.length === 0) return 'unsupported';
    const byPassphrase = usesPsk(exchange) && passphrases.length > 0;
    if (!byPassphrase && pmks.length === 0) return missing;
    const named = this.#names.of(exchange.authenticator) !== undefined;
    if (!named && ssids.length === 0 && (byPassphrase || exchange.transition)) return 'no-ssid';
    if (!byPassphrase) return 'wrong-pmk';
    return named ? 'wrong-passphrase' : 'wrong-passphrase-or-ssid';
  }

  /** Each with an SSID, where the derivation has one in it. */
  *#masterKeys(exchange: Exchange): Generator<[Buffer, Buffer?]> {
    const { pmks, ssids } = this.#keys;
    if (!exchange.transition) for (const pmk of pmks) yield [pmk];
    const own = this.#names.of(exchange.authenticator);
    for (const ssid of [...ssids, ...(own ? [own] : this.#names.guesses())]) {
      if (exchange.transition) for (const pmk of pmks) yield [pmk, ssid];
      if (usesPsk(exchange)) for (const psk of this.#psks.for(ssid)) yield [psk, ssid];
    }
  }
}
