/** The ways in which a station may get its PMK for one access point, cheapest first. */
import { copySecret, wipe } from '../../base/secret.ts';
import { temporalKeyLength } from '../../crypto/kdf/suites.ts';
import { AKMS, offeringPmkid, requestElementsOf } from './agreement.ts';
import type { Attempt, KeySource } from './key-source.ts';
import { loadFt, loadOwe, loadSae } from './load.ts';
import type { NetworkMemory } from './memory.ts';
import type { Pmksa } from './pmksa-cache.ts';

/** A PSK, or nothing until EAP has run. */
const plainSource = ({ agreement }: Attempt, pmk: Buffer | undefined): KeySource => ({
  elements: () => requestElementsOf(agreement),
  accept: () => ({ agreement, pmk }),
});

/** A PMK that does not lead to an association is forgotten, so that it cannot keep us out. */
function cachedSource(attempt: Attempt, memory: NetworkMemory, cached: Pmksa): KeySource {
  const { pmkid } = cached;
  const agreement = offeringPmkid(attempt.agreement, pmkid);
  const pmk = copySecret(cached.pmk);
  let accepted = false;
  return {
    elements: () => requestElementsOf(agreement),
    accept() {
      accepted = true;
      return { agreement, pmk, pmkid };
    },
    givesWay: (status) => status !== undefined,
    close() {
      if (!accepted) memory.pmksas.forget(attempt.peer);
      wipe(pmk);
    },
  };
}

/** Each is made only when the one before it has given way. */
export function* keySources(
  attempt: Attempt,
  memory: NetworkMemory,
  isRoam: boolean,
): Generator<KeySource, undefined> {
  const { profile, agreement, peer } = attempt;
  const { akm, mobilityDomain } = agreement;
  const { domainKey } = memory;
  if (isRoam && domainKey?.akm === akm && mobilityDomain?.id.equals(domainKey.mobilityDomain)) {
    const tkLength = temporalKeyLength(agreement.pairwiseCipher)!;
    yield new (loadFt().Transition)(attempt, domainKey, tkLength);
  }
  const { method } = AKMS[akm];
  if (method === 'owe') {
    const { oweSource } = loadOwe();
    for (const group of profile.oweGroups) {
      yield oweSource(attempt, group, memory.pmksas.get(peer, akm));
    }
    return;
  }
  const cached = memory.pmksas.get(peer, akm);
  if (cached) yield cachedSource(attempt, memory, cached);
  if (method === 'sae') yield loadSae().saeSource(attempt);
  else yield plainSource(attempt, method === 'psk' ? profile.psk : undefined);
}
