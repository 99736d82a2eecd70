/** A station's side of OWE (RFC 8110, 4.3 and 4.5), in one group. */
import { copySecret, wipe } from '../../../base/secret.ts';
import { OweKeyPair } from '../../../crypto/kdf/owe.ts';
import { Status } from '../../../wire/codes.ts';
import { type CurveGroup, CURVES } from '../../../wire/curves.ts';
import { buildDhParameter, findDhParameter } from '../../../wire/owe.ts';
import { findRsn } from '../../../wire/rsn.ts';
import { offeringPmkid, requestElementsOf } from '../agreement.ts';
import { invalid } from '../failure.ts';
import type { Attempt, KeySource } from '../key-source.ts';
import type { Pmksa } from '../pmksa-cache.ts';

/** With a `cached` PMK it offers both, and the access point takes its pick. */
export function oweSource(attempt: Attempt, group: CurveGroup, cached?: Pmksa): KeySource {
  const agreement = cached ? offeringPmkid(attempt.agreement, cached.pmkid) : attempt.agreement;
  const own = new OweKeyPair(group, attempt.random);
  let pmk = cached && copySecret(cached.pmk);
  return {
    elements: () => [...requestElementsOf(agreement), buildDhParameter(own)],
    accept(response) {
      if (cached && findRsn(response)?.pmkids[0]?.equals(cached.pmkid)) {
        return { agreement, pmk, pmkid: cached.pmkid };
      }
      const theirs = findDhParameter(response);
      const keys = theirs?.group === group ? own.agree(theirs.publicKey, 'station') : undefined;
      if (!keys) return invalid(`answer has no valid OWE key of group ${group}`);
      wipe(pmk);
      ({ pmk } = keys);
      return { agreement, ...keys };
    },
    givesWay: (status) => status === Status.unsupportedGroup,
    close: () => wipe(pmk),
  };
}

/** In the group that made the PMK, which the access point is known to have. */
export function cachedOweSource(attempt: Attempt, cached: Pmksa): KeySource {
  const group = attempt.profile.oweGroups.find((id) => CURVES[id].hashLength === cached.pmk.length);
  return oweSource(attempt, group!, cached);
}
