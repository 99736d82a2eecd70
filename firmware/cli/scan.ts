import { existsSync } from 'node:fs';
import { codeOf } from '../../hal/errors.ts';
import type { Config } from '../config/config.ts';
import { loadConfig } from '../config/load.ts';
import { type DaemonChoice, ask, chooseDaemon, findDaemon } from '../daemon/client.ts';
import type { ScanResult } from '../wifi/status.ts';
import type { Command } from './commander.ts';
import { configOption } from './config-option.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { checkRadioChoice } from './radio-choice.ts';
import { formatSignal } from './status-text.ts';
import { formatTable } from './table.ts';
import { examples } from './usage.ts';

interface Options extends DaemonChoice {
  readonly config: string;
  readonly board?: string;
  readonly port?: string;
  readonly json?: boolean;
}

async function scanWithRadio(
  config: Config | undefined,
  options: Options,
  command: Command,
): Promise<ScanResult[]> {
  const { openRadio } = await import('../../boards/open-radio.ts');
  const { Station } = await import('../wifi/station.ts');
  const { board = config?.radio.board, port = config?.radio.port } = options;
  const radio = await openRadio(checkRadioChoice({ ...config?.radio, board, port }, command));
  try {
    const channels = config?.role === 'station' ? config.channels : undefined;
    const station = new Station({ radio, networks: [], country: config?.country, channels });
    await station.start();
    return await station.scan().finally(() => station.stop());
  } finally {
    await radio.close();
  }
}

/** The socket of the daemon that holds the radio in question, if one does. */
async function findHolder(
  config: Config | undefined,
  options: Options,
): Promise<string | undefined> {
  if (options.port !== undefined || options.board !== undefined) return undefined;
  if (options.socket !== undefined || options.interface !== undefined) return chooseDaemon(options);
  if (config) return findDaemon(config);
  return chooseDaemon({}).catch((error: unknown) => {
    if (codeOf(error) === 'not-running') return undefined;
    throw error;
  });
}

function formatResults(results: readonly ScanResult[]): string {
  const rows = results.map((result) => [
    result.bssid,
    String(result.channel),
    formatSignal(result.signalDbm),
    result.supported ? result.security : `${result.security} (cannot join)`,
    result.pairwiseCiphers.join(',') || '-',
    result.groupCipher ?? '-',
    result.pmf,
    result.ssid || '(hidden)',
  ]);
  return formatTable([
    ['BSSID', 'CHANNEL', 'SIGNAL', 'SECURITY', 'PAIRWISE', 'GROUP', 'PMF', 'SSID'],
    ...rows,
  ]);
}

async function run(options: Options, command: Command): Promise<void> {
  const named = command.getOptionValueSource('config') !== 'default';
  const config =
    named || existsSync(options.config)
      ? loadConfig(options.config, { secrets: false, needsNetwork: false })
      : undefined;
  const socket = await findHolder(config, options);
  const results = await (socket === undefined
    ? scanWithRadio(config, options, command)
    : ask<ScanResult[]>(socket, { command: 'scan' }));
  results.sort((a, b) => (b.signalDbm ?? -128) - (a.signalDbm ?? -128));
  if (options.json) console.log(JSON.stringify(results));
  else console.log(results.length > 0 ? formatResults(results) : 'No networks were heard.');
}

export function register(program: Command): void {
  withDaemonOptions(program.command('scan'))
    .description('list the networks in range, through the daemon if one holds the radio')
    .addOption(configOption())
    .option('--board <name>', 'open this kind of module, whatever the configuration says')
    .option('--port <port>', 'open the module on this port')
    .option('--json', 'print one JSON array')
    .addHelpText(
      'after',
      examples(
        'sudo wavekey scan',
        'wavekey scan --port /dev/ttyACM0      before there is a configuration',
      ),
    )
    .action(run);
}
