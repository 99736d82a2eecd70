import type { Command } from 'commander';
import { WavekeyError } from '../../base/errors.ts';
import { parseHex } from '../../wire/bytes.ts';
import { MAX_SSID_LENGTH } from '../../wire/ssid.ts';
import { EthernetPcapng, JsonLines, WirelessPcapng } from '../capture/decrypt/outputs.ts';
import { Progress } from '../capture/decrypt/progress.ts';
import { decryptCapture } from '../capture/decrypt/run.ts';
import { Sink } from '../capture/decrypt/sink.ts';
import { Source, STANDARD_STREAM } from '../capture/decrypt/source.ts';
import { failureOf, summaryLines, warningsOf } from '../capture/decrypt/summary.ts';
import type { UserKeys } from '../capture/decrypt/user-keys.ts';
import { plural } from '../tally.ts';
import { examples } from './usage.ts';

const MAX_REPEATS = 256;
const PASSPHRASE_VARIABLE = 'WAVEKEY_PASSPHRASE';
const PSK_IN_HEX = /^[0-9a-f]{64}$/i;

interface Options {
  readonly passphrase?: string[];
  readonly ssid?: string[];
  readonly pmk?: string[];
  readonly tk?: string[];
  readonly wepKey?: string[];
  readonly output?: string;
  readonly ethernet?: true;
  readonly jsonl?: true;
}

const repeatable = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Not done by commander's parsers, whose errors quote the value that they refuse. */
function readKeys(options: Options, refuse: (message: string) => never): UserKeys {
  function hexKeys(flag: string, texts: string[] | undefined, lengths: number[]): Buffer[] {
    return (texts ?? []).map((text) => {
      const key = parseHex(text);
      if (key && lengths.includes(key.length)) return key;
      const digits = lengths.map((length) => 2 * length).join(' or ');
      const found = key ? `, not ${2 * key.length}` : ', with or without colons';
      return refuse(`${flag} takes ${digits} hex digits${found}`);
    });
  }

  if (Object.values(options).some((value) => Array.isArray(value) && value.length > MAX_REPEATS)) {
    refuse(`an option can be repeated ${MAX_REPEATS} times at most`);
  }
  const fromEnvironment = process.env[PASSPHRASE_VARIABLE];
  const given = options.passphrase ?? (fromEnvironment ? [fromEnvironment] : []);
  const passphrases = given.filter((text) => !PSK_IN_HEX.test(text));
  if (passphrases.some((text) => Buffer.byteLength(text) < 8 || Buffer.byteLength(text) > 63)) {
    refuse('a passphrase has 8 to 63 characters (for WEP, use --wep-key)');
  }
  const ssids = (options.ssid ?? []).map((text) => Buffer.from(text));
  if (ssids.some(({ length }) => length === 0 || length > MAX_SSID_LENGTH)) {
    refuse(`--ssid takes 1 to ${MAX_SSID_LENGTH} bytes`);
  }
  const psks = given.filter((text) => PSK_IN_HEX.test(text));
  return {
    passphrases,
    ssids,
    pmks: hexKeys('--pmk', [...(options.pmk ?? []), ...psks], [32, 48, 64]),
    temporalKeys: hexKeys('--tk', options.tk, [16, 32]),
    wepKeys: hexKeys('--wep-key', options.wepKey, [5, 13]),
  };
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
  const keys = readKeys(options, refuse);
  checkOutputs(options, refuse);

  // The default pool holds five frames, and each new one is work for the collector.
  Buffer.poolSize = 64 << 10;
  const source = new Source(file);
  const Pcapng = options.ethernet ? EthernetPcapng : WirelessPcapng;
  const pcapng =
    options.output === undefined ? undefined : new Pcapng(new Sink(options.output, source));
  const lines = options.jsonl && new JsonLines(new Sink(STANDARD_STREAM, source));
  const outputs = [pcapng, lines].filter((output) => output !== undefined);
  // Lines on the same terminal would tear the bar.
  const terminal = lines && process.stdout.isTTY ? undefined : process.stderr;
  const progress = new Progress(terminal, source.seekable ? source.stats.size : undefined);
  const report = await decryptCapture(source, keys, outputs, progress);
  source.close();

  const summary = summaryLines(report);
  if (pcapng) summary.push(`Wrote ${plural(pcapng.count, 'frame')} to ${pcapng.sink.name}.`);
  const stdoutIsTaken = options.jsonl ?? options.output === STANDARD_STREAM;
  (stdoutIsTaken ? process.stderr : process.stdout).write(`${summary.join('\n')}\n`);
  for (const warning of warningsOf(report)) console.error(`wavekey: warning: ${warning}`);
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
    .option('--pmk <hex>', 'a pairwise master key, for SAE, OWE and 802.1X', repeatable)
    .option('--tk <hex>', 'a pairwise or group temporal key, of any cipher', repeatable)
    .option('--wep-key <hex>', 'a WEP-40 or WEP-104 key, of any key id', repeatable)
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
        'tcpdump -i mon0 -U -w - | wavekey decrypt - --wep-key 01:02:03:04:05 --jsonl',
      ),
    )
    .action(decrypt);
}
