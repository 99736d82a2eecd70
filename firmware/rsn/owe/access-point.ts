/** An access point's side of OWE (RFC 8110, 4.3). */
import type { RandomSource } from '../../../base/random.ts';
import { OweKeyPair, type OweKeys } from '../../../crypto/kdf/owe.ts';
import { Status } from '../../../wire/codes.ts';
import type { CurveGroup } from '../../../wire/curves.ts';
import type { Element } from '../../../wire/elements.ts';
import { buildDhParameter, findDhParameter } from '../../../wire/owe.ts';
import { type Refusal, refuse } from '../failure.ts';

/** The keys for an association request, and the element that answers it. */
export function answerOwe(
  request: readonly Element[],
  groups: readonly CurveGroup[],
  random: RandomSource,
): (OweKeys & { readonly ok: true; readonly element: Buffer }) | Refusal {
  const theirs = findDhParameter(request);
  if (!theirs) return refuse(Status.invalidElement, 'it asks for OWE but sent no key');
  const group = groups.find((known) => known === theirs.group);
  if (!group) return refuse(Status.unsupportedGroup, `it asks for OWE group ${theirs.group}`);
  const own = new OweKeyPair(group, random);
  const keys = own.agree(theirs.publicKey, 'access-point');
  if (!keys) return refuse(Status.invalidElement, 'its OWE key is not on the curve');
  return { ok: true, ...keys, element: buildDhParameter(own) };
}
