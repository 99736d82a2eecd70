import { closeSync, writeFileSync } from 'node:fs';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import { systemMessage } from '../../hal/errors.ts';
import { pcapHeader, pcapPacket } from '../../wire/capture/pcap.ts';
import { buildRadiotap } from '../../wire/capture/radiotap.ts';
import { LinkType } from '../../wire/capture/record.ts';
import { escapeText } from '../../wire/ssid.ts';
import { createPrivateFile } from '../capture/private-file.ts';
import { checkNetwork } from '../rsn/profile.ts';
import { PLAIN, terminalLook } from '../sim/chart.ts';
import { findProblem, formatReport } from '../sim/report.ts';
import { type SimOptions, simulate } from '../sim/scenario.ts';
import { findWalkProblem, formatWalk } from '../sim/walk-report.ts';
import { walk } from '../sim/walk.ts';
import { DATA_CIPHERS, type DataCipher, type PmfMode } from '../wifi/options.ts';
import { type Command, Option } from './commander.ts';
import { examples, integerFrom } from './usage.ts';

const MAX_STATIONS = 256;
const MAX_SLOTS = 255;
const SECURITY_MODES = ['wpa2', 'wpa3', 'owe'] as const;
const PLAIN_WIDTH = 80;

interface Flags {
  stations: number;
  slots: number;
  cipher: DataCipher;
  security: (typeof SECURITY_MODES)[number];
  ssid: string;
  passphrase: string;
  seed: number;
  pcap?: string;
  json?: boolean;
  walk?: boolean;
}

/** Runs `work` with a listener that writes the air to `path`, if there is one. */
async function recording<T>(
  path: string | undefined,
  work: (onAir: SimOptions['onAir']) => Promise<T>,
): Promise<T> {
  if (path === undefined) return work(undefined);
  const cannotWrite = (error: unknown): WavekeyError =>
    new WavekeyError('write-failed', `cannot write ${escapeText(path)}: ${systemMessage(error)}`);
  let file: number;
  try {
    file = createPrivateFile(path);
  } catch (error) {
    throw cannotWrite(error);
  }
  // A throw from inside the air would be taken for the radio's failure.
  let failure: WavekeyError | undefined;
  const write = (bytes: Buffer): void => {
    try {
      if (!failure) writeFileSync(file, bytes);
    } catch (error) {
      failure = cannotWrite(error);
    }
  };
  try {
    write(pcapHeader(LinkType.radiotap));
    const result = await work((timeMs, channel, frame) =>
      write(pcapPacket(timeMs, buildRadiotap({ channel }), frame)),
    );
    if (failure) throw failure;
    return result;
  } finally {
    closeSync(file);
  }
}

/** Both return what went wrong, if anything. */
async function runScenario(options: SimOptions, flags: Flags): Promise<string | undefined> {
  const report = await recording(flags.pcap, (onAir) => simulate({ ...options, onAir }));
  console.log(flags.json ? JSON.stringify(report) : formatReport(report));
  return findProblem(report);
}

async function runWalk(options: SimOptions, flags: Flags): Promise<string | undefined> {
  const { stdout, stderr } = process;
  const canDraw = (stream: NodeJS.WriteStream): boolean =>
    stream.isTTY && process.env['TERM'] !== 'dumb';
  const show = (text: string): void => {
    if (canDraw(stderr)) stderr.write(`\r\x1b[K${text}`);
  };
  const onProgress = (metres: number, ofMetres: number): void =>
    show(`Walking: ${Math.floor(metres)} of ${ofMetres} m`);
  const report = await recording(flags.pcap, (onAir) =>
    walk({ ...options, onAir, onProgress }),
  ).finally(() => show(''));
  const look = canDraw(stdout) ? terminalLook(stdout.hasColors()) : PLAIN;
  const width = stdout.columns || PLAIN_WIDTH;
  console.log(flags.json ? JSON.stringify(report) : formatWalk(report, look, width));
  return findWalkProblem(report);
}

async function run(flags: Flags, command: Command): Promise<void> {
  const { stations, slots, seed, ssid, cipher, security } = flags;
  if (security === 'owe' && command.getOptionValueSource('passphrase') === 'cli') {
    command.error('error: an OWE network has no passphrase; leave out --passphrase');
  }
  const passphrase = security === 'owe' ? undefined : flags.passphrase;
  // Plain WPA2 has no management keys, so every key in the run could have a slot.
  const pmf: PmfMode = security === 'wpa2' ? 'off' : 'required';
  const options = { stations, slots, seed, network: { ssid, passphrase, cipher, security, pmf } };
  try {
    checkNetwork(options.network, 'access-point');
  } catch (error) {
    command.error(`error: ${messageOf(error)}`);
  }
  const problem = await (flags.walk ? runWalk : runScenario)(options, flags);
  if (problem) throw new WavekeyError('simulation-failed', problem);
}

export function register(program: Command): void {
  program
    .command('sim')
    .description('run an access point and stations on mock radios')
    .option('--stations <n>', 'how many stations join', integerFrom(1, MAX_STATIONS), 4)
    .addOption(
      new Option(
        '--walk',
        'carry one station past two access points, and chart its link',
      ).conflicts('stations'),
    )
    .option('--slots <n>', 'key slots on each radio', integerFrom(0, MAX_SLOTS), 3)
    .addOption(new Option('--cipher <name>', 'the cipher').choices(DATA_CIPHERS).default('ccmp'))
    .addOption(
      new Option('--security <mode>', 'PSK, SAE or OWE').choices(SECURITY_MODES).default('wpa2'),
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
        'wavekey sim --walk',
        'wavekey sim --security wpa3 --cipher gcmp-256',
        'wavekey sim --pcap air.pcap && wavekey decrypt air.pcap --passphrase wavekey-demo',
      ),
    )
    .action(run);
}
