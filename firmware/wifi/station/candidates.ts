/** Matches the networks that were heard against the ones that were configured. */
import { WavekeyError } from '../../../base/errors.ts';
import { formatSsid } from '../../../wire/ssid.ts';
import type { Agreement } from '../../rsn/agreement.ts';
import { chooseSecurity } from '../../rsn/choice.ts';
import type { NetworkProfile } from '../../rsn/profile.ts';
import type { Networks } from './networks.ts';
import type { Bss } from './scanner.ts';

/** So that many copies of one name cannot keep a station from the next network for long. */
const MAX_TRIES_PER_NETWORK = 3;

export interface Candidate {
  readonly bss: Bss;
  readonly profile: NetworkProfile;
  /** Undefined for open and WEP networks, which have no handshake. */
  readonly agreement: Agreement | undefined;
  /** The security elements of the association request. */
  readonly elements: readonly Buffer[];
}

export const quoteSsid = (ssid: Uint8Array): string => `"${formatSsid(ssid)}"`;

/** In order of priority, then as `heard` has them. Throws, with the cause, if there is none. */
export function findCandidates(
  { profiles, memory }: Networks,
  heard: readonly Bss[],
  channels: readonly number[],
): Candidate[] {
  let refusal: string | undefined;
  const candidates = profiles.flatMap((profile) => {
    const usable: Candidate[] = [];
    for (const bss of heard) {
      if (!bss.ssid.equals(profile.ssid) || (profile.bssid ?? bss.bssid) !== bss.bssid) continue;
      if (!channels.includes(bss.channel)) continue;
      const choice = chooseSecurity(profile, bss.offer, memory.disabledTransitions(profile));
      if (choice.ok)
        usable.push({ bss, profile, agreement: choice.agreement, elements: choice.elements });
      else refusal ??= `cannot join ${quoteSsid(bss.ssid)}: ${choice.reason}`;
    }
    return usable.slice(0, MAX_TRIES_PER_NETWORK);
  });
  if (candidates.length > 0) return candidates;
  if (refusal) throw new WavekeyError('unsupported-network', refusal);
  const names = profiles.map(({ ssid }) => quoteSsid(ssid)).join(' or ');
  throw new WavekeyError(
    'network-not-found',
    `found no network ${names} among ${heard.length} in range; ` +
      'check the name, the channel and the country, and whether it is hidden',
  );
}
