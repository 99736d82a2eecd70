/** What a bystander reads from the elements of fast BSS transition. */
import { deriveFtPtk, derivePmkR0, derivePmkR1 } from '../../../crypto/kdf/ft.ts';
import type { Ptk, PtkInputs } from '../../../crypto/kdf/ptk.ts';
import { type KeySuite, keySuite } from '../../../crypto/kdf/suites.ts';
import { wipe } from '../../../base/secret.ts';
import type { Element } from '../../../wire/elements.ts';
import { findFte, findMobilityDomain, type Fte } from '../../../wire/ft.ts';
import { type Akm, findRsn, type RsnElement } from '../../../wire/rsn.ts';
import { KEY_LENGTHS } from './user-keys.ts';

export interface Transition extends Fte {
  readonly mobilityDomain: Buffer;
  readonly r0Holder: Buffer;
  readonly r1Holder: Buffer;
}

export const isTransitionAkm = (akm: Akm | undefined): boolean => akm?.startsWith('ft-') === true;

export function findTransition(
  elements: readonly Element[],
  micLength: number,
): Transition | undefined {
  const mobilityDomain = findMobilityDomain(elements)?.id;
  const fte = findFte(elements, micLength);
  if (!mobilityDomain || !fte?.r0Holder || !fte.r1Holder) return undefined;
  return { ...fte, mobilityDomain, r0Holder: fte.r0Holder, r1Holder: fte.r1Holder };
}

interface Roam {
  readonly rsn: RsnElement;
  readonly suite: KeySuite;
  readonly transition: Transition;
}

/** Each way to read a reassociation frame as a roam: a response lists all that its sender offers. */
export function roamsIn(elements: readonly Element[]): Roam[] {
  const offered = findRsn(elements);
  if (!offered?.pmkids[0]) return [];
  const pairwiseCiphers = offered.pairwiseCiphers.length > 1 ? [] : offered.pairwiseCiphers;
  return [...new Set(offered.akms)].filter(isTransitionAkm).flatMap((akm) =>
    KEY_LENGTHS.pmks.flatMap((length) => {
      const suite = keySuite(akm, 3, length) ?? keySuite(akm, 0, length);
      const transition = suite && findTransition(elements, suite.micLength);
      const rsn = { ...offered, akms: [akm], pairwiseCiphers };
      return transition ? [{ rsn, suite, transition }] : [];
    }),
  );
}

/** `name` is the PMKR1Name, which both ends of a roam send as their PMKID. */
export function deriveTransitionPtk(
  suite: KeySuite,
  xxKey: Buffer,
  inputs: PtkInputs & Omit<Transition, keyof PtkInputs> & { readonly ssid: Buffer },
  tkLength: number,
): Ptk & { name: Buffer } {
  const r0 = derivePmkR0(suite, xxKey, inputs);
  const r1 = derivePmkR1(suite, r0, inputs.r1Holder, inputs.supplicant);
  const ptk = deriveFtPtk(suite, r1.key, inputs, tkLength);
  wipe(r0.key, r1.key);
  return { ...ptk, name: r1.name };
}
