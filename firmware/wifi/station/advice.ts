/** What the user can change when an access point refuses us or sends us away. */
import { describeReason, describeStatus, Reason, Status } from '../../../wire/codes.ts';

type Advice = Readonly<Partial<Record<number, string>>>;

const WEAK_SIGNAL = "move closer, check the antenna, or lower the access point's minimum signal";
const FULL = 'raise its limit on stations, or use another access point';
const ACCESS_LIST = "check that its access list (MAC filter) allows this radio's address";
const CIPHER = "check `cipher` and `allow_tkip` against the access point's settings";
const SECURITY = "check `security` against the access point's settings";

const FOR_STATUS: Advice = {
  [Status.unspecified]: ACCESS_LIST,
  [Status.capabilities]: SECURITY,
  [Status.deniedOtherwise]: ACCESS_LIST,
  [Status.unsupportedAlgorithm]: SECURITY,
  [Status.challengeFailure]: 'check the key or passphrase',
  [Status.tooManyStations]: FULL,
  [Status.basicRates]: 'let the access point accept 802.11g stations',
  [Status.htRequired]: "update the module's firmware, or let the access point accept 802.11g",
  [Status.tryLater]: 'wait, or restart the access point if it goes on',
  [Status.managementPolicy]: "check `pmf` against the access point's settings",
  [Status.noBandwidth]: FULL,
  [Status.poorChannel]: WEAK_SIGNAL,
  [Status.invalidGroupCipher]: CIPHER,
  [Status.invalidPairwiseCipher]: CIPHER,
  [Status.invalidAkm]: SECURITY,
  [Status.cipherPolicy]: CIPHER,
  [Status.tryAnotherBss]: 'turn off band steering for this station, or remove `bssid`',
  [Status.vhtRequired]: 'let the access point accept 802.11n stations',
  [Status.heRequired]: 'let the access point accept 802.11n stations',
};

const FOR_REASON: Advice = {
  [Reason.busy]: FULL,
  [Reason.invalidGroupCipher]: CIPHER,
  [Reason.invalidPairwiseCipher]: CIPHER,
  [Reason.invalidAkm]: SECURITY,
  [Reason.cipherPolicy]: CIPHER,
  [Reason.missingAcks]: WEAK_SIGNAL,
};

const advise = (what: string, advice: string | undefined): string =>
  advice === undefined ? what : `${what}; ${advice}`;

export const explainStatus = (status: number): string =>
  advise(describeStatus(status), FOR_STATUS[status]);

export const explainReason = (reason: number): string =>
  advise(describeReason(reason), FOR_REASON[reason]);

const listChannels = (channels: readonly number[]): string =>
  channels.length === 1
    ? `channel ${channels[0]!}`
    : `channels ${channels.slice(0, -1).join(', ')} and ${channels.at(-1)!}`;

/** For channels that the radio has, but refuses to tune to. */
export const explainForbidden = (channels: readonly number[], country?: string): string =>
  country === undefined
    ? `the radio keeps off ${listChannels(channels)} until \`country\` is set`
    : `the radio keeps off ${listChannels(channels)} in ${country}: ` +
      'check `country`, or move the access point to another channel';
