/** `wavekey sim`'s report, for people. */
import type { KeyStatus } from '../../crypto/keys/key.ts';
import { plural } from '../tally.ts';
import type { SimReport } from './scenario.ts';

const MAX_KEY_LINES = 10;
const FIRST_BEACON_KEY = 6;

const flow = ({ sent, delivered }: SimReport['traffic']): string =>
  `${delivered} of ${sent} frames delivered`;

function keyLine({ cipher, peer, index, slot, reason }: KeyStatus): string {
  const bipKind = index >= FIRST_BEACON_KEY ? 'beacon' : 'management';
  const owner = peer ?? `${cipher.startsWith('bip') ? bipKind : 'group'} key ${index}`;
  const place = reason ? `software (${reason.replaceAll('-', ' ')})` : `hardware slot ${slot!}`;
  return `  ${owner.padEnd(19)}${cipher.padEnd(10)}${place}`;
}

function keyLines([accessPoint, ...stations]: SimReport['nodes']): string[] {
  const tally = (keys: readonly KeyStatus[]): string => {
    const hardware = keys.filter(({ placement }) => placement === 'hardware').length;
    return `${hardware} in hardware, ${keys.length - hardware} in software`;
  };
  const { keys } = accessPoint!;
  const rest = keys.slice(MAX_KEY_LINES);
  return [
    'Keys of the access point',
    ...keys.slice(0, MAX_KEY_LINES).map(keyLine),
    ...(rest.length > 0 ? [`  and ${rest.length} more: ${tally(rest)}`] : []),
    `Keys of the stations: ${tally(stations.flatMap((station) => station.keys))}`,
  ];
}

/** What went wrong in the run, if anything. */
export function findProblem({
  sent,
  delivered,
  unexpected,
  replay,
}: SimReport): string | undefined {
  if (delivered < sent) return `${plural(sent - delivered, 'frame')} lost`;
  if (unexpected > 0) return `${plural(unexpected, 'frame')} delivered twice or altered`;
  return replay.refused < replay.injected ? 'a replayed frame was not refused' : undefined;
}

export function formatReport(report: SimReport): string {
  const { rekey, replay, reset, work } = report;
  const row = (name: string, text: string): string => name.padEnd(14) + text;
  return [
    `"${report.ssid}" (${report.security}, ${report.cipher}): an access point and ` +
      `${plural(report.stations, 'station')}, ${plural(report.slots, 'key slot')} on each radio`,
    '',
    ...keyLines(report.nodes),
    '',
    row(
      'Join',
      `${plural(report.stations, 'four-way handshake')} in ${report.joinMs} ms of simulated time`,
    ),
    row('Traffic', flow(report.traffic)),
    row(
      'Rekey',
      `${rekey.pairwise} pairwise and ${plural(rekey.group, 'group key')} replaced under traffic; ${flow(rekey)}`,
    ),
    row(
      'Replay',
      `${plural(replay.injected, 'frame')} sent again from the air, ${replay.refused} refused`,
    ),
    row(
      'Module reset',
      `${reset.slotsReloaded} of ${plural(reset.slotsLost, 'key')} reloaded; ${flow(reset)}`,
    ),
    row(
      'Encrypted',
      `${work.hardwareEncrypt} frames in hardware, ${work.softwareEncrypt} in software`,
    ),
    '',
    row('Total', flow(report)),
  ].join('\n');
}
