import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import { MAX_PN } from '../../crypto/ciphers/template.ts';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { LAST_BIGTK } from '../../crypto/keys/table.ts';
import type { KeyStatus } from '../../crypto/keys/key.ts';
import { type MacAddress, isGroupAddress, parseMac } from '../../wire/mac.ts';
import { worldReadableWarning } from '../config/secrets.ts';
import { readTextFile } from '../config/text-file.ts';
import { type DaemonChoice, ask, chooseDaemon } from '../daemon/client.ts';
import { describeKey } from '../daemon/manual-keys.ts';
import type { DaemonStatus } from '../daemon/protocol.ts';
import { type Command, InvalidArgumentError, Option } from './commander.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { formatKeys, formatPlacement } from './status-text.ts';
import { examples, integerFrom } from './usage.ts';

interface PlaceOptions extends DaemonChoice {
  readonly index?: number;
  readonly peer?: MacAddress;
}

interface SetOptions extends PlaceOptions {
  readonly cipher: string;
  readonly keyFile?: string;
  readonly txPn?: number;
  readonly rxPn?: number;
  readonly transmit: boolean;
  readonly receive: boolean;
  readonly default?: boolean;
  readonly unicast?: boolean;
}

const STANDARD_INPUT = 0;
const REUSE_WARNING =
  'its packet numbers start from 1. If this key has ever sent a frame, even before a restart, that breaks the encryption: use a new key, or give --tx-pn';

function peerAddress(text: string): MacAddress {
  const address = parseMac(text);
  if (address !== undefined && !isGroupAddress(address)) return address;
  throw new InvalidArgumentError("Give a station's address, such as 02:00:00:00:01:00.");
}

/** Without an output stream, readline shows nothing of what is typed. */
async function promptForKey(): Promise<string> {
  const lines = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  process.stderr.write('Key in hex (not shown): ');
  try {
    for await (const line of lines) return line;
    throw new WavekeyError('cancelled', 'no key was given');
  } finally {
    lines.close();
    process.stderr.write('\n');
  }
}

function readKey(path: string | undefined): string {
  try {
    const { text, worldReadable } = readTextFile(path ?? STANDARD_INPUT);
    if (worldReadable)
      console.error(`wavekey: warning: ${worldReadableWarning(path ?? 'the input')}`);
    return text;
  } catch (error) {
    // The path is left out: it may be the key itself.
    throw new WavekeyError('bad-argument', `cannot read the key file: ${messageOf(error)}`);
  }
}

async function set(options: SetOptions): Promise<void> {
  const { cipher, index, peer, txPn, rxPn, transmit, receive, keyFile } = options;
  const socket = await chooseDaemon(options);
  const text =
    keyFile === undefined && isatty(STANDARD_INPUT) ? await promptForKey() : readKey(keyFile);
  const key = await ask<KeyStatus>(socket, {
    command: 'key-set',
    cipher: cipher.toLowerCase(),
    key: text.trim(),
    ...{ index, peer, txPn, rxPn, transmit, receive },
    group: options.unicast ? false : undefined,
    makeDefault: options.default,
  });
  console.log(`Set ${describeKey(key)} (${formatPlacement(key)}).`);
  if (transmit && txPn === undefined && key.cipher !== 'wep' && key.txPn === 0) {
    console.error(`wavekey: warning: ${REUSE_WARNING}`);
  }
}

async function list(options: DaemonChoice & { json?: boolean }): Promise<void> {
  const { wifi } = await ask<DaemonStatus>(await chooseDaemon(options), { command: 'status' });
  const keys = wifi?.keys ?? [];
  if (options.json) console.log(JSON.stringify(keys));
  else console.log(keys.length > 0 ? formatKeys(keys) : 'No keys.');
}

async function remove(options: PlaceOptions & { all?: boolean }, command: Command): Promise<void> {
  const { index, peer } = options;
  if (index === undefined && !options.all) command.error('error: give --index, or --all');
  const request = { command: 'key-delete', index, peer } as const;
  const keys = await ask<KeyStatus[]>(await chooseDaemon(options), request);
  for (const key of keys) console.log(`Deleted ${describeKey(key)}.`);
}

const withPlaceOptions = (command: Command): Command =>
  withDaemonOptions(command)
    .option('--index <n>', '0 to 3; for BIP, 4 to 7', integerFrom(0, LAST_BIGTK))
    .option('--peer <address>', "a station's key, not one of the global table", peerAddress);

export function register(program: Command): void {
  const listExample = 'sudo wavekey key list';
  const setExample = 'sudo wavekey key set --cipher ccmp --peer 02:00:00:00:01:00 < peer.key';
  const deleteExample = 'sudo wavekey key delete --index 1';
  const key = program
    .command('key')
    .description("list, set and delete the running daemon's keys")
    .addHelpText('after', examples(listExample, setExample, deleteExample));

  withDaemonOptions(key.command('list'))
    .description('show each key, where it runs and its counters, but never its bytes')
    .option('--json', 'print one JSON array')
    .addHelpText('after', examples(listExample))
    .action(list);

  withPlaceOptions(key.command('set'))
    .description('set a key, which is read in hex from standard input, a prompt or a file')
    .requiredOption(
      '--cipher <name>',
      'ccmp, ccmp-256, gcmp, gcmp-256, tkip, wep, bip-cmac, bip-cmac-256, bip-gmac or bip-gmac-256',
    )
    .option('--key-file <file>', 'read the key from this file')
    .option(
      '--tx-pn <n>',
      'the last packet number ever sent under this key',
      integerFrom(0, MAX_PN),
    )
    .option('--rx-pn <n>', 'the last packet number ever received under it', integerFrom(0, MAX_PN))
    .option('--default', 'send under this key, in place of the one that does now')
    .option('--unicast', 'let a global key serve unicast frames too, as a WEP key does')
    .addOption(new Option('--no-transmit', 'only receive').conflicts(['default', 'receive']))
    .option('--no-receive', 'only transmit')
    .addHelpText(
      'after',
      examples(
        setExample,
        'sudo wavekey key set --cipher gcmp --index 2 --key-file group.key --tx-pn 500000',
      ),
    )
    .action(set);

  withPlaceOptions(key.command('delete'))
    .description('wipe a key, and free its slot')
    .addOption(
      new Option('--all', 'every key of the station, or of the global table').conflicts('index'),
    )
    .addHelpText(
      'after',
      examples(deleteExample, 'sudo wavekey key delete --peer 02:00:00:00:01:00 --all'),
    )
    .action(remove);
}
