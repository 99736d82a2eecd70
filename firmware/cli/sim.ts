import { closeSync, writeFileSync } from 'node:fs';
import { type Command, Option } from 'commander';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import { systemMessage } from '../../hal/errors.ts';
import { pcapHeader, pcapPacket } from '../../wire/capture/pcap.ts';
import { buildRadiotap } from '../../wire/capture/radiotap.ts';
import { LinkType } from '../../wire/capture/record.ts';
import { escapeText } from '../../wire/ssid.ts';
import { createPrivateFile } from '../capture/private-file.ts';
import { checkNetwork } from '../rsn/profile.ts';
import { findProblem, formatReport } from '../sim/report.ts';
import { type SimOptions, type SimReport, simulate } from '../sim/scenario.ts';
import { DATA_CIPHERS, type DataCipher, type PmfMode } from '../wifi/options.ts';
import { examples, integerFrom } from './usage.ts';

const MAX_STATIONS = 256;
const MAX_SLOTS = 255;

interface Flags {
  stations: number;
  slots: number;
  cipher: DataCipher;
  security: 'wpa2' | 'wpa3';
  ssid: string;
  passphrase: string;
  seed: number;
  pcap?: string;
  json?: boolean;
}

async function simulateToFile(options: SimOptions, path: string): Promise<SimReport> {
  const guarded = <T>(work: () => T): T => {
    try {
      return work();
    } catch (error) {
      throw new WavekeyError(
        'write-failed',
        `cannot write ${escapeText(path)}: ${systemMessage(error)}`,
      );
    }
  };
  const file = guarded(() => createPrivateFile(path));
  try {
    // The options bound a run, and so its capture, to a few tens of megabytes.
    const parts = [pcapHeader(LinkType.radiotap)];
    const report = await simulate({
      ...options,
      onAir: (timeMs, channel, frame) =>
        parts.push(pcapPacket(timeMs, buildRadiotap({ channel }), frame)),
    });
    guarded(() => writeFileSync(file, Buffer.concat(parts)));
    return report;
  } finally {
    closeSync(file);
  }
}

async function run(flags: Flags, command: Command): Promise<void> {
  const { stations, slots, seed, ssid, passphrase, cipher, security } = flags;
  // Plain WPA2 has no management keys, so every key in the run could have a slot.
  const pmf: PmfMode = security === 'wpa3' ? 'required' : 'off';
  const options = { stations, slots, seed, network: { ssid, passphrase, cipher, security, pmf } };
  try {
    checkNetwork(options.network, 'access-point');
  } catch (error) {
    command.error(`error: ${messageOf(error)}`);
  }
  const report = await (flags.pcap === undefined
    ? simulate(options)
    : simulateToFile(options, flags.pcap));
  console.log(flags.json ? JSON.stringify(report) : formatReport(report));
  const problem = findProblem(report);
  if (problem) throw new WavekeyError('simulation-failed', problem);
}

export function register(program: Command): void {
  program
    .command('sim')
    .description('run an access point and stations on mock radios')
    .option('--stations <n>', 'how many stations join', integerFrom(1, MAX_STATIONS), 4)
    .option('--slots <n>', 'key slots on each radio', integerFrom(0, MAX_SLOTS), 3)
    .addOption(new Option('--cipher <name>', 'the cipher').choices(DATA_CIPHERS).default('ccmp'))
    .addOption(
      new Option('--security <mode>', 'PSK or SAE').choices(['wpa2', 'wpa3']).default('wpa2'),
    )
    .option('--ssid <name>', "the network's name", 'wavekey')
    .option('--passphrase <text>', "the network's passphrase", 'wavekey-demo')
    .option('--seed <n>', 'the same seed gives the same run', integerFrom(0, 2 ** 32 - 1), 1)
    .option('--pcap <file>', 'write the air to a capture, for Wireshark')
    .option('--json', 'print the report as one JSON object')
    .addHelpText(
      'after',
      examples(
        'wavekey sim --stations 64 --slots 4',
        'wavekey sim --security wpa3 --cipher gcmp-256',
        'wavekey sim --pcap air.pcap && wavekey decrypt air.pcap --passphrase wavekey-demo',
      ),
    )
    .action(run);
}
