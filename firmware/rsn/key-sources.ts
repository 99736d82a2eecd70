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

function cachedSource(attempt: Attempt, cached: Pmksa): KeySource {
  const { pmkid } = cached;
  const agreement = offeringPmkid(attempt.agreement, pmkid);
  const pmk = copySecret(cached.pmk);
  return {
    elements: () => requestElementsOf(agreement),
    accept: () => ({ agreement, pmk, pmkid }),
    close: () => wipe(pmk),
  };
}

/** A PMK that does not lead to an association is forgotten, so that it cannot keep us out. */
function onTrial(source: KeySource, forget: () => void): KeySource {
  let excused = false;
  return {
    elements() {
      excused = false;
      return source.elements();
    },
    accept(response) {
      const keying = source.accept(response);
      excused = keying !== undefined && !('cause' in keying);
      return keying;
    },
    onComeback: () => void (excused = true),
    givesWay: (status) => status !== undefined,
    close() {
      if (!excused) forget();
      source.close?.();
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
  const cached = memory.pmksas.get(peer, akm);
  if (cached) {
    const source = (method === 'owe' ? loadOwe().cachedOweSource : cachedSource)(attempt, cached);
    yield onTrial(source, () => memory.pmksas.forget(peer));
  }
  if (method === 'owe') {
    for (const group of profile.oweGroups) yield loadOwe().oweSource(attempt, group);
  } else if (method === 'sae') {
    yield loadSae().saeSource(attempt);
  } else {
    yield plainSource(attempt, method === 'psk' ? profile.psk : undefined);
  }
}
