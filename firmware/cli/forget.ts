import { existsSync } from 'node:fs';
import { WavekeyError } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { parseHex } from '../../wire/bytes.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { DEFAULT_CONFIG_PATH } from '../config/config.ts';
import { DEFAULT_INTERFACE, loadConfig } from '../config/load.ts';
import { type DaemonChoice, ask, chooseDaemon, findDaemon, isListening } from '../daemon/client.ts';
import type { DaemonStatus } from '../daemon/protocol.ts';
import { type Remembered, StateFile, statePath } from '../daemon/state-file.ts';
import { type Command, Option } from './commander.ts';
import { configOption } from './config-option.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { formatRemembered } from './status-text.ts';
import { examples } from './usage.ts';

interface Options extends DaemonChoice {
  readonly config: string;
  readonly ssidHex?: string;
  readonly all?: boolean;
  readonly json?: boolean;
}

interface Memory {
  list(): Remembered[] | Promise<Remembered[]>;
  forget(ssidHex?: string): Remembered[] | Promise<Remembered[]>;
}

const ofDaemon = (socket: string): Memory => ({
  list: async () =>
    (await ask<DaemonStatus>(socket, { command: 'status' })).transitionDisable ?? [],
  forget: (ssidHex) => ask(socket, { command: 'forget', ssidHex }),
});

/** A running daemon holds the state, and would write it back. Otherwise the file does. */
async function findMemory(options: Options): Promise<Memory> {
  const named = options.config !== DEFAULT_CONFIG_PATH;
  if (!named || options.socket !== undefined || options.interface !== undefined) {
    try {
      const socket = await chooseDaemon(options);
      if (options.socket !== undefined || (await isListening(socket))) return ofDaemon(socket);
    } catch (error) {
      if (codeOf(error) !== 'not-running') throw error;
    }
  }
  const config =
    named || existsSync(options.config)
      ? loadConfig(options.config, { secrets: false, needsNetwork: false })
      : { interface: DEFAULT_INTERFACE };
  const wanted = options.interface ?? config.interface;
  const owner = wanted === config.interface ? config : { interface: wanted };
  const socket = await findDaemon(owner);
  if (socket !== undefined) return ofDaemon(socket);
  return new StateFile(statePath(owner), (warning) =>
    console.error(`wavekey: warning: ${warning}`),
  );
}

async function run(name: string | undefined, options: Options, command: Command): Promise<void> {
  const { ssidHex, all = false, json } = options;
  if (name !== undefined && (ssidHex !== undefined || all)) {
    command.error('error: give an SSID, --ssid-hex or --all, and only one of them');
  }
  const ssid = name === undefined ? parseHex(ssidHex ?? '') : Buffer.from(name);
  if (ssidHex !== undefined && !ssid)
    command.error('error: --ssid-hex must be pairs of hex digits');
  const memory = await findMemory(options);
  const listing = name === undefined && ssidHex === undefined && !all;
  const entries = await (listing
    ? memory.list()
    : memory.forget(all ? undefined : ssid!.toString('hex')));
  if (!listing && !all && entries.length === 0) {
    throw new WavekeyError(
      'not-remembered',
      `nothing is remembered of "${formatSsid(ssid!)}": "wavekey forget" alone lists what is`,
    );
  }
  if (json) console.log(JSON.stringify(entries));
  else if (entries.length === 0) console.log('No network is remembered.');
  else
    for (const entry of entries) console.log((listing ? '' : 'Forgot ') + formatRemembered(entry));
}

export function register(program: Command): void {
  withDaemonOptions(program.command('forget'))
    .description('allow weaker security again on a network that sent Transition Disable')
    .argument('[ssid]', 'the network; without one, list those that are remembered')
    .option('--ssid-hex <hex>', 'the network, as bytes')
    .addOption(new Option('--all', 'every network').conflicts('ssidHex'))
    .addOption(configOption())
    .option('--json', 'print one JSON list')
    .addHelpText(
      'after',
      examples(
        'sudo wavekey forget           list them',
        'sudo wavekey forget Home      its router was replaced by one without WPA3',
      ),
    )
    .action(run);
}
