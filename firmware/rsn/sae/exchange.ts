/** What the two sides of an SAE exchange share. */
import type { Clock } from '../../../base/clock.ts';
import type { RandomSource } from '../../../base/random.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { createCommit, type OwnCommit, type SaeKeys } from '../../../crypto/sae/dragonfly.ts';
import { GROUPS, type Point } from '../../../crypto/sae/group.ts';
import {
  derivePasswordToken,
  elementFromToken,
  huntAndPeck,
} from '../../../crypto/sae/password-element.ts';
import { copySecret } from '../../../base/secret.ts';
import { Reason } from '../../../wire/codes.ts';
import type { CurveGroup } from '../../../wire/curves.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { Failure } from '../failure.ts';
import type { NetworkProfile } from '../profile.ts';

export interface SaeOptions {
  readonly profile: NetworkProfile;
  readonly local: MacAddress;
  readonly clock: Clock;
  readonly random: RandomSource;
}

export interface SaeResult {
  /** The receiver owns it, and wipes it. */
  readonly pmk: Buffer;
  readonly pmkid: Buffer;
  readonly hashToElement: boolean;
}

const passwordTokens = new WeakMap<NetworkProfile, Partial<Record<CurveGroup, Point>>>();

export function commitFor(
  { profile, local, random }: SaeOptions,
  peer: MacAddress,
  id: CurveGroup,
  hashToElement: boolean,
): OwnCommit {
  const { password, ssid } = profile;
  // A wiped password is all zeros, which anyone could guess.
  if (!password?.some(Boolean)) throw new WavekeyError('bad-argument', 'SAE needs a passphrase');
  const group = GROUPS[id];
  if (!hashToElement)
    return createCommit(group, huntAndPeck(group, password, local, peer, random), random);
  const tokens = passwordTokens.get(profile) ?? {};
  passwordTokens.set(profile, tokens);
  const token = (tokens[id] ??= derivePasswordToken(group, password, ssid));
  return createCommit(group, elementFromToken(group, token, local, peer), random, true);
}

export const resultOf = (keys: SaeKeys, hashToElement: boolean): SaeResult => ({
  pmk: copySecret(keys.pmk),
  pmkid: keys.pmkid,
  hashToElement,
});

export const saeFailure = (cause: Failure['cause'], message: string): Failure => ({
  cause,
  reason: Reason.unspecified,
  message,
});
