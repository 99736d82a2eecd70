import { constants } from 'node:os';
import { setFlagsFromString } from 'node:v8';
import { WavekeyError } from '../../base/errors.ts';
import { type KeyOptions, PASSPHRASE_VARIABLE, readKeys } from '../capture/decrypt/key-options.ts';
import { EthernetPcapng, JsonLines, WirelessPcapng } from '../capture/decrypt/outputs.ts';
import { Progress } from '../capture/decrypt/progress.ts';
import { decryptCapture, isUnread } from '../capture/decrypt/run.ts';
import { Sink } from '../capture/decrypt/sink.ts';
import { Source, STANDARD_STREAM } from '../capture/decrypt/source.ts';
import { failureOf, summaryLines, warningsOf } from '../capture/decrypt/summary.ts';
import { plural } from '../tally.ts';
import type { Command } from './commander.ts';
import { examples } from './usage.ts';

/** A shell reports a signal as this plus its number. */
const EXIT_SIGNAL = 128;

interface Options extends KeyOptions {
  readonly output?: string;
  readonly ethernet?: true;
  readonly jsonl?: true;
}

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];
const warn = (warning: string): void => console.error(`wavekey: warning: ${warning}`);

/** The first signal ends the input, and a second one the process. */
function endInputOnSignal(source: Source): void {
  const signals = ['SIGINT', 'SIGTERM'] as const;
  const onSignal = (signal: (typeof signals)[number]): void => {
    for (const each of signals) process.off(each, onSignal);
    source.interrupt();
    // That is how a live capture ends, but of a file it leaves some unread.
    if (source.seekable) process.exitCode = EXIT_SIGNAL + constants.signals[signal];
  };
  for (const signal of signals) process.on(signal, onSignal);
}

function checkOutputs(
  { output, ethernet, jsonl }: Options,
  refuse: (message: string) => never,
): void {
  if (ethernet && output === undefined) refuse('--ethernet needs a file to write: add -o FILE');
  if (output !== STANDARD_STREAM) return;
  if (jsonl) refuse('--jsonl and -o - cannot share standard output');
  if (process.stdout.isTTY) refuse('-o - writes pcapng, so send it to a pipe or a file');
}

async function decrypt(file: string, options: Options, command: Command): Promise<void> {
  const refuse = (message: string): never => command.error(`error: ${message}`);
  const keys = readKeys(options, refuse, warn);
  checkOutputs(options, refuse);

  // OpenSSL allocates for each frame, and would wait for malloc's lock while another thread frees.
  setFlagsFromString('--no-concurrent-array-buffer-sweeping');
  const source = new Source(file);
  endInputOnSignal(source);
  const stdoutIsTaken = options.jsonl ?? options.output === STANDARD_STREAM;
  // A reader that leaves must not end the process: each sink hears of its own errors.
  if (stdoutIsTaken) process.stdout.on('error', () => undefined);
  process.stderr.on('error', () => undefined);
  const Pcapng = options.ethernet ? EthernetPcapng : WirelessPcapng;
  const pcapng =
    options.output === undefined ? undefined : new Pcapng(new Sink(options.output, source));
  const lines = options.jsonl && new JsonLines(new Sink(STANDARD_STREAM, source));
  const outputs = [pcapng, lines].filter((output) => output !== undefined);
  // Lines on the same terminal would tear the bar.
  const terminal = lines && process.stdout.isTTY ? undefined : process.stderr;
  const progress = new Progress(terminal, source.seekable ? source.stats.size : undefined);
  const report = await decryptCapture(source, keys, outputs, progress).finally(() =>
    source.close(),
  );
  if (isUnread(outputs)) return;

  const summary = summaryLines(report);
  if (pcapng) summary.push(`Wrote ${plural(pcapng.count, 'frame')} to ${pcapng.sink.name}.`);
  (stdoutIsTaken ? process.stderr : process.stdout).write(`${summary.join('\n')}\n`);
  for (const warning of warningsOf(report)) warn(warning);
  if (source.interrupted && source.seekable) {
    warn('interrupted before the end of the file');
    return;
  }
  const failure = failureOf(report);
  if (failure !== undefined) throw new WavekeyError('decrypt-failed', failure);
}

export function register(program: Command): void {
  program
    .command('decrypt')
    .summary('decrypt a capture with keys that you hold')
    .description(
      'Decrypt a pcap or pcapng capture with keys that you hold. Every key option can be ' +
        'repeated. Exits with 1 if the capture is broken or none of it could be decrypted.',
    )
    .argument('<file>', 'the capture, gzipped or not; - for standard input')
    .option('--passphrase <text>', `of WPA or WPA2 (default: $${PASSPHRASE_VARIABLE})`, repeatable)
    .option('--ssid <name>', 'the network, if the capture does not name it', repeatable)
    .option('--ssid-hex <hex>', 'the same, for a name that is not UTF-8', repeatable)
    .option('--pmk <hex>', 'a pairwise master key or an MSK, for SAE, OWE and 802.1X', repeatable)
    .option('--tk <hex>', 'a pairwise or group temporal key, of any cipher', repeatable)
    .option('--wep-key <hex>', 'a WEP-40 or WEP-104 key, of any key id', repeatable)
    .option('--keys <file>', "keys of any kind, in Wireshark's 80211_keys format", repeatable)
    .option('-o, --output <file>', 'write the frames as pcapng; - for standard output', (path) =>
      path === '/dev/stdout' ? STANDARD_STREAM : path,
    )
    .option('--ethernet', 'with -o: write Ethernet frames, without duplicates')
    .option('--jsonl', 'print one JSON line for each protected frame')
    // A mistyped option is quoted, and its value may be a key.
    .configureOutput({
      outputError: (text, write) =>
        write(text.replace(/(unknown option '(--[\w-]*|-.)).*'/s, "$1'")),
    })
    .addHelpText(
      'after',
      examples(
        'wavekey decrypt air.pcap --passphrase "my secret" -o plain.pcapng',
        'wavekey decrypt wpa3.pcapng.gz --pmk "$PMK" --ethernet -o ethernet.pcapng',
        'wavekey decrypt air.pcap --keys ~/.config/wireshark/80211_keys',
        'tcpdump -i mon0 -U -w - | wavekey decrypt - --wep-key 01:02:03:04:05 --jsonl',
      ),
    )
    .action(decrypt);
}
