/** A daemon's status, for people. */
import type { KeyStatus, SoftwareReason } from '../../crypto/keys/key.ts';
import { describeReset } from '../../hal/link/boot.ts';
import type { DaemonStatus } from '../daemon/protocol.ts';
import type { Remembered } from '../daemon/state-file.ts';
import type { InterfaceStatus, PeerStatus } from '../wifi/status.ts';
import { formatTable } from './table.ts';

const REASONS: Readonly<Record<SoftwareReason, string>> = {
  policy: 'offload is off',
  'unsupported-cipher': 'the module lacks this cipher',
  'no-free-slot': 'no free slot',
  'install-failed': 'the module refused it',
  loading: 'its slot is being written',
};

/** By bit of the Transition Disable bitmap. */
const INSISTS_ON = ['WPA3', 'SAE-PK', 'WPA3-Enterprise', 'OWE'];

export function formatRemembered({ ssid, bits }: Remembered): string {
  const modes = INSISTS_ON.filter((_, bit) => bits & (1 << bit));
  return `"${ssid}" (${modes.join(', ') || 'an unknown mode'} only)`;
}

export const formatSignal = (dbm: number | undefined): string =>
  dbm === undefined ? '-' : `${dbm} dBm`;

export function formatPlacement({ slot, reason }: KeyStatus): string {
  return reason === undefined ? `slot ${slot!}` : `software: ${REASONS[reason]}`;
}

export function formatKeys(keys: readonly KeyStatus[], indent = ''): string {
  const rows = keys.map((key) => [
    key.peer ?? 'global',
    String(key.index),
    key.cipher,
    key.transmits ? 'yes' : 'no',
    String(key.txPn),
    String(key.rxPn),
    formatPlacement(key),
  ]);
  return formatTable(
    [['KEY OF', 'INDEX', 'CIPHER', 'SENDS', 'TX PN', 'RX PN', 'RUNS IN'], ...rows],
    indent,
  );
}

function formatPeers(peers: readonly PeerStatus[]): string {
  const rows = peers.map((peer) => [
    peer.address,
    peer.security,
    peer.cipher ?? '-',
    formatSignal(peer.signalDbm),
    peer.txRateMbits === undefined ? '-' : `${peer.txRateMbits} Mbit/s`,
    [
      peer.authorized ? 'authorized' : 'joining',
      ...(peer.ht ? ['802.11n'] : []),
      ...(peer.qos ? ['WMM'] : []),
      ...(peer.pmf ? ['protected management'] : []),
      ...(peer.extendedKeyId ? ['Extended Key ID'] : []),
      ...(peer.asleep ? ['asleep'] : []),
    ].join(', '),
  ]);
  return formatTable([['PEER', 'SECURITY', 'CIPHER', 'SIGNAL', 'RATE', 'STATE'], ...rows], '  ');
}

function formatCounts(counts: Readonly<Record<string, number>>): string {
  const seen = Object.entries(counts).filter(([, count]) => count > 0);
  return seen.map(([name, count]) => `${name} ${count}`).join(', ') || 'none';
}

function interfaceRows(wifi: InterfaceStatus, hostDrops: number): string[][] {
  const { traffic, work } = wifi;
  const channel = wifi.channel === undefined ? '' : ` on channel ${wifi.channel}`;
  return [
    ...(wifi.ssid === undefined ? [] : [['network', `"${wifi.ssid}"${channel}`]]),
    ['address', `${wifi.address}, MTU ${wifi.mtu}`],
    ['sent', `${traffic.txFrames} frames, ${traffic.txBytes} bytes`],
    ['received', `${traffic.rxFrames} frames, ${traffic.rxBytes} bytes`],
    ['encrypted', `${work.hardwareEncrypt} in slots, ${work.softwareEncrypt} in software`],
    ['decrypted', `${work.hardwareDecrypt} in slots, ${work.softwareDecrypt} in software`],
    ['drops', formatCounts({ ...wifi.drops, 'host-refused': hostDrops })],
    ['link', formatCounts(wifi.link)],
  ];
}

export function formatStatus(status: DaemonStatus): string {
  const { radio, wifi } = status;
  const state = wifi ? `${wifi.role}, ${wifi.state}` : 'waiting for the module';
  const module =
    radio.state === 'up'
      ? `${radio.firmware!}, ${radio.keySlots!} key slots`
      : `down: ${radio.error!}`;
  const problem = status.linkError === undefined ? [] : [['problem', status.linkError]];
  const rows = [
    ...problem,
    ['module', module],
    ...(wifi?.lastReset ? [['last reset', describeReset(wifi.lastReset)]] : []),
    ...(wifi ? interfaceRows(wifi, status.hostDrops) : []),
    ...(status.transitionDisable ?? []).map((entry) => ['remembered', formatRemembered(entry)]),
  ];
  const blocks = [`${status.interface}: ${state}\n${formatTable(rows, '  ')}`];
  if (wifi?.peers.length) blocks.push(formatPeers(wifi.peers));
  if (wifi?.keys.length) blocks.push(formatKeys(wifi.keys, '  '));
  return blocks.join('\n\n');
}
