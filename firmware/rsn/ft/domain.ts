/** A station's first association in a mobility domain (IEEE 802.11-2020, 13.4.2). */
import {
  deriveFtPtk,
  derivePmkR0,
  derivePmkR1,
  type NamedKey,
  xxKeyOfMsk,
} from '../../../crypto/kdf/ft.ts';
import type { Element } from '../../../wire/elements.ts';
import { findFte, findMobilityDomain, type Fte } from '../../../wire/ft.ts';
import { findRsn, findRsnElement, withPmkid } from '../../../wire/rsn.ts';
import { AKMS, type Agreement, offeringPmkid, requestElementsOf, suiteOf } from '../agreement.ts';
import { type Failure, invalid } from '../failure.ts';
import type { Attempt, PmkBinding } from '../key-source.ts';
import type { DomainKey } from '../memory.ts';

const same = (a: Buffer | undefined, b: Buffer | undefined): boolean => !!a && !!b && a.equals(b);

/**
 * Whether elements that came under a MIC name our key and its holders, and repeat the beacon's RSN
 * element and mobility domain.
 */
export function confirms(
  elements: readonly Element[],
  { accessPoint, mobilityDomain }: Agreement,
  r1Name: Buffer,
  holders: Pick<Fte, 'r0Holder' | 'r1Holder'>,
): boolean {
  const rsn = findRsnElement(elements, 'rsn');
  const fte = findFte(elements);
  return (
    same(findRsn(elements)?.pmkids[0], r1Name) &&
    same(rsn && withPmkid(rsn.bytes, undefined), withPmkid(accessPoint.rsn, undefined)) &&
    same(findMobilityDomain(elements)?.id, mobilityDomain?.id) &&
    same(fte?.r0Holder, holders.r0Holder) &&
    same(fte?.r1Holder, holders.r1Holder)
  );
}

/** `fte` is that of the association response, which message 2 repeats. */
export const bind = (agreement: Agreement, r1Name: Buffer, fte: Fte): PmkBinding => ({
  elements: requestElementsOf(offeringPmkid(agreement, r1Name), fte.bytes),
  accepts: (elements) => confirms(elements, agreement, r1Name, fte),
  derivePtk: deriveFtPtk,
});

/** `secret` is the PSK, SAE's PMK or EAP's MSK. The caller wipes both keys. */
export function enterDomain(
  { agreement, profile, local }: Attempt,
  secret: Buffer,
  response: readonly Element[],
): { domainKey: DomainKey; r1: NamedKey; binding: PmkBinding } | Failure {
  const { akm } = agreement;
  const mobilityDomain = agreement.mobilityDomain!.id;
  const fte = findFte(response);
  if (!fte?.r0Holder || !fte.r1Holder || !same(findMobilityDomain(response)?.id, mobilityDomain)) {
    return invalid('fast transition is set up wrongly: set `fast_transition` to false');
  }
  const suite = suiteOf(agreement)!;
  const xxKey = AKMS[akm].method === 'eap' ? xxKeyOfMsk(suite, secret) : secret;
  const domain = { mobilityDomain, r0Holder: Buffer.from(fte.r0Holder) };
  const r0 = derivePmkR0(suite, xxKey, { ...domain, ssid: profile.ssid, supplicant: local });
  const r1 = derivePmkR1(suite, r0, fte.r1Holder, local);
  return { domainKey: { ...r0, ...domain, akm }, r1, binding: bind(agreement, r1.name, fte) };
}
