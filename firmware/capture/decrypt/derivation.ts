/** Finds which of the user's keys an exchange of nonces was made with, or says why none was. */
import { xxKeyOfMsk } from '../../../crypto/kdf/ft.ts';
import { derivePtk, type Ptk, type PtkInputs, wipePtk } from '../../../crypto/kdf/ptk.ts';
import { type KeySuite, temporalKeyLength } from '../../../crypto/kdf/suites.ts';
import type { Akm, RsnElement } from '../../../wire/rsn.ts';
import type { Cause } from './causes.ts';
import type { Names } from './networks.ts';
import { deriveTransitionPtk, type Transition } from './transition.ts';
import { KEY_LENGTHS, MSK_LENGTH, Psks, type UserKeys } from './user-keys.ts';

/** What to ask for when there is no PMK. An AKM that is absent here is not supported. */
const MISSING_PMK = new Map<Akm, Cause>([
  ['psk', 'needs-passphrase'],
  ['psk-sha256', 'needs-passphrase'],
  ['ft-psk', 'needs-passphrase'],
  ['sae', 'sae-needs-pmk'],
  ['sae-ext-key', 'sae-needs-pmk'],
  ['ft-sae', 'sae-needs-pmk'],
  ['ft-sae-ext-key', 'sae-needs-pmk'],
  ['owe', 'owe-needs-pmk'],
  ['802.1x', 'eap-needs-pmk'],
  ['802.1x-sha256', 'eap-needs-pmk'],
  ['802.1x-sha384', 'eap-needs-pmk'],
  ['ft-802.1x', 'ft-needs-msk'],
  ['ft-802.1x-sha384', 'ft-needs-msk'],
  ['suite-b', 'eap-needs-pmk'],
  ['suite-b-192', 'eap-needs-pmk'],
]);

export const isSupported = (akm: Akm): boolean => MISSING_PMK.has(akm);

export interface Exchange extends PtkInputs {
  /** The station's choice. Without it, the MIC tells which suite and key length it was. */
  readonly rsn: RsnElement | undefined;
  readonly suites: readonly KeySuite[];
  readonly transition: Transition | undefined;
  proves(suite: KeySuite, ptk: Ptk & { name?: Buffer }): boolean;
}

export interface Session {
  readonly suite: KeySuite;
  readonly ptk: Ptk;
  readonly inputs: PtkInputs;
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
    this.#psks = new Psks(keys);
  }

  /** More than one if the cipher is unknown, since the PRF gives one KCK for every key length. */
  sessions(exchange: Exchange): Session[] {
    const { transition, rsn, authenticator, supplicant, anonce, snonce } = exchange;
    const inputs = { authenticator, supplicant, anonce, snonce };
    const known = temporalKeyLength(rsn?.pairwiseCiphers[0] ?? '');
    const sessions: Session[] = [];
    for (const [pmk, ssid] of this.#masterKeys(exchange)) {
      for (const suite of exchange.suites.filter(({ pmkLength }) => pmkLength <= pmk.length)) {
        // An EAP method's MSK starts with the PMK, but FT has a rule of its own.
        const isMsk = transition && pmk.length === MSK_LENGTH;
        const master = isMsk ? xxKeyOfMsk(suite, pmk) : pmk.subarray(0, suite.pmkLength);
        for (const length of known === undefined ? KEY_LENGTHS.temporalKeys : [known]) {
          const ptk = transition
            ? deriveTransitionPtk(suite, master, { ...transition, ...inputs, ssid: ssid! }, length)
            : derivePtk(suite, master, inputs, length);
          if (exchange.proves(suite, ptk)) sessions.push({ suite, ptk, inputs });
          else wipePtk(ptk);
        }
        if (sessions.length > 0) return sessions;
      }
    }
    return sessions;
  }

  /** Why `sessions` found none. */
  diagnose(exchange: Exchange): Cause {
    const { passphrases, pmks, ssids, networks } = this.#keys;
    const missing = MISSING_PMK.get(akmOf(exchange));
    if (!missing || exchange.suites.length === 0) return 'unsupported';
    const byPassphrase = usesPsk(exchange) && passphrases.length > 0;
    if (!byPassphrase && pmks.length === 0) return missing;
    const named = this.#names.of(exchange.authenticator) !== undefined;
    const unnamed = !named && ssids.length + networks.length === 0;
    if (unnamed && (byPassphrase || exchange.transition)) return 'no-ssid';
    const lacksMsk = missing === 'ft-needs-msk' && pmks.every(({ length }) => length < MSK_LENGTH);
    if (!byPassphrase) return lacksMsk ? missing : 'wrong-pmk';
    return named ? 'wrong-passphrase' : 'wrong-passphrase-or-ssid';
  }

  /** Each with an SSID, where the derivation has one in it. */
  *#masterKeys(exchange: Exchange): Generator<[Buffer, Buffer?]> {
    const { pmks, networks } = this.#keys;
    const own = this.#names.of(exchange.authenticator);
    const ssids = [...this.#keys.ssids, ...(own ? [own] : this.#names.guesses())];
    if (exchange.transition) {
      const others = own ? [] : networks.map(({ ssid }) => ssid);
      for (const ssid of [...ssids, ...others]) for (const pmk of pmks) yield [pmk, ssid];
    } else {
      for (const pmk of pmks) yield [pmk];
    }
    if (usesPsk(exchange)) yield* this.#psks.for(ssids);
  }
}
