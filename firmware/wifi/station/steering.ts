/** Which access points a BSS transition request lets us move to (802.11-2020, 11.21.7). */
import type { TransitionRequest } from '../../../wire/bss-transition.ts';
import { isSixGigahertz } from '../../../wire/channel-switch.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { Candidate } from './candidates.ts';

const FORBIDDEN = 0;
/** Below every preference that a request can give. */
const UNLISTED = 0.5;
const LOWEST_PREFERENCE = 1;

function preferenceOf({ neighbors, abridged }: TransitionRequest, bssid: MacAddress): number {
  const listed = neighbors.find((neighbor) => neighbor.bssid === bssid);
  if (listed) return listed.preference ?? LOWEST_PREFERENCE;
  return abridged && neighbors.length > 0 ? FORBIDDEN : UNLISTED;
}

/** The channels of the access points that it recommends. */
export const listedChannels = ({ neighbors }: TransitionRequest): number[] =>
  neighbors
    .filter((listed) => listed.preference !== FORBIDDEN && !isSixGigahertz(listed.operatingClass))
    .map(({ channel }) => channel);

/** Whether it names this access point, and none above it. */
export function isFavorite(request: TransitionRequest, bssid: MacAddress): boolean {
  const own = preferenceOf(request, bssid);
  if (own < LOWEST_PREFERENCE) return false;
  return request.neighbors.every((other) => preferenceOf(request, other.bssid) <= own);
}

/** The most preferred first. Unless we have to leave, only usable ones that it prefers to ours. */
export function rankForTransition(
  request: TransitionRequest,
  current: MacAddress,
  targets: readonly Candidate[],
  isUsable: (target: Candidate) => boolean,
): Candidate[] {
  const preference = ({ bss }: Candidate): number => preferenceOf(request, bss.bssid);
  const mayStay = !request.imminent;
  const toBeat = mayStay && request.neighbors.length > 0 ? preferenceOf(request, current) : 0;
  return targets
    .filter((target) => preference(target) > toBeat && (!mayStay || isUsable(target)))
    .sort((a, b) => Number(isUsable(b)) - Number(isUsable(a)) || preference(b) - preference(a));
}
