/** Matches the networks that were heard against the ones that were configured. */
import { WavekeyError } from '../../../base/errors.ts';
import { formatSsid } from '../../../wire/ssid.ts';
import type { Agreement } from '../../rsn/agreement.ts';
import { chooseSecurity } from '../../rsn/choice.ts';
import type { NetworkProfile } from '../../rsn/profile.ts';
import { explainForbidden } from './advice.ts';
import type { Bss } from './bss.ts';
import type { Surroundings } from './surroundings.ts';
import type { Sweep } from './sweep.ts';

/** So that many copies of one name cannot keep a station from the next network for long. */
const MAX_TRIES_PER_NETWORK = 3;

export interface Candidate {
  readonly bss: Bss;
  readonly profile: NetworkProfile;
  /** Undefined for open and WEP networks, which have no handshake. */
  readonly agreement: Agreement | undefined;
}

export const quoteSsid = (ssid: Uint8Array): string => `"${formatSsid(ssid)}"`;

export const usesTkip = ({ agreement }: Candidate): boolean =>
  agreement?.pairwiseCipher === 'tkip' || agreement?.groupCipher === 'tkip';

/** False for an open access point that would pass no data, as our key set by hand is another's. */
export const canCarryData = ({ stack }: Surroundings, { bss, profile }: Candidate): boolean =>
  profile.security !== 'open' || stack.handKeys.canServe(bss.bssid);

/** Why the station may not use a channel, if it may not. */
export function ruleOutChannel(
  { stack, channels }: Surroundings,
  channel: number,
  forbidden: ReadonlySet<number> = new Set(),
): string | undefined {
  if (forbidden.has(channel)) return explainForbidden([channel], stack.country);
  if (channels.includes(channel)) return undefined;
  return stack.radio.info.channels.includes(channel)
    ? `channel ${channel} is not in \`channels\`: add it`
    : `this radio has no channel ${channel}: move the access point to another`;
}

/** The access points of one network, strongest first, and why the others will not do. */
function match(
  around: Surroundings,
  profile: NetworkProfile,
  sweep: Sweep,
): { usable: Candidate[]; refusals: string[] } {
  const disabled = around.networks.memory.disabledTransitions(profile);
  const usable: Candidate[] = [];
  const refusals: string[] = [];
  for (const bss of sweep.heard) {
    const named = bss.ssid.length > 0 && [bss.name, bss.ssid].some((n) => n.equals(profile.ssid));
    if (!named || (profile.bssid ?? bss.bssid) !== bss.bssid) continue;
    const choice = chooseSecurity(profile, bss.offer, disabled);
    const offChannel = ruleOutChannel(around, bss.channel, sweep.forbidden);
    if (offChannel !== undefined) refusals.push(offChannel);
    else if (!choice.ok) refusals.push(choice.reason);
    else usable.push({ bss, profile, agreement: choice.agreement });
  }
  return { usable, refusals };
}

/**
 * In the order to try them: by priority of network and then by `compare`, but shunned access
 * points last of all. Throws, with the cause, if there is none.
 */
export function findCandidates(
  around: Surroundings,
  sweep: Sweep,
  compare: (a: Bss, b: Bss) => number,
): Candidate[] {
  const { networks, reputation, stack } = around;
  const useless = (candidate: Candidate): number => Number(!canCarryData(around, candidate));
  const shunned = ({ bss }: Candidate): number => Number(reputation.isShunned(bss));
  let refusal: string | undefined;
  const candidates = networks.profiles.flatMap((profile) => {
    const { usable, refusals } = match(around, profile, sweep);
    if (refusals[0]) refusal ??= `cannot join ${quoteSsid(profile.ssid)}: ${refusals[0]}`;
    usable.sort((a, b) => useless(a) - useless(b) || compare(a.bss, b.bss));
    return usable.slice(0, MAX_TRIES_PER_NETWORK);
  });
  candidates.sort((a, b) => useless(a) - useless(b) || shunned(a) - shunned(b));
  if (candidates.length > 0) return candidates;
  if (refusal) throw new WavekeyError('unsupported-network', refusal);
  const names = networks.profiles.map(({ ssid }) => quoteSsid(ssid)).join(' or ');
  const skipped = [...sweep.forbidden];
  throw new WavekeyError(
    'network-not-found',
    `found no network ${names} among ${sweep.heard.length} in range; ` +
      'check the name, the channel and the country, and whether it is hidden' +
      (skipped.length > 0 ? `; ${explainForbidden(skipped, stack.country)}` : ''),
  );
}

/** Anyone can offer less under the same name, to draw a handshake that can be attacked offline. */
function isWeaker({ agreement: next }: Candidate, { agreement: now }: Candidate): boolean {
  if (now?.security === 'wpa3' && next?.security !== 'wpa3') return true;
  return now?.managementCipher !== undefined && next?.managementCipher === undefined;
}

/** The other access points of the `current` network that a link may move to, the best first. */
export function findRoamTargets(
  around: Surroundings,
  current: Candidate,
  sweep: Sweep,
): Candidate[] {
  return match(around, current.profile, sweep)
    .usable.filter((other) => other.bss.bssid !== current.bss.bssid && !isWeaker(other, current))
    .filter((other) => canCarryData(around, other) && !(usesTkip(other) && around.tkipIsOff()))
    .sort((a, b) => around.reputation.compare(a.bss, b.bss));
}
