import { escapeText } from '../../wire/ssid.ts';
import type { SecretSource } from '../config/config.ts';
import { type Settings, effectiveSettings } from '../config/effective.ts';
import { loadConfig } from '../config/load.ts';
import { snakeCase } from '../config/names.ts';
import { socketPaths } from '../daemon/socket-path.ts';
import { statePath } from '../daemon/state-file.ts';
import type { Command } from './commander.ts';
import { configOption } from './config-option.ts';
import { formatTable } from './table.ts';
import { examples } from './usage.ts';

interface Options {
  readonly config: string;
  readonly json?: boolean;
  readonly secrets: boolean;
}

function formatSettings(heading: string, settings: Settings | undefined): string[] {
  if (!settings) return [];
  const rows = Object.entries(settings).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const text = typeof value === 'object' ? value.join(', ') : String(value);
    return [[snakeCase(name), name === 'ssid' ? text : escapeText(text)]];
  });
  return [`${heading}\n${formatTable(rows, '  ')}`];
}

function formatSources(heading: string, sources: readonly SecretSource[]): string[] {
  const rows = sources.map(({ setting, line, kind, name, path }) => {
    const place = kind === 'inline' ? 'in this file' : (path ?? `$${name}`);
    return [`line ${line}`, setting, escapeText(place)];
  });
  return rows.length > 0 ? [`${heading}\n${formatTable(rows, '  ')}`] : [];
}

function run(file: string | undefined, options: Options): void {
  const config = loadConfig(file ?? options.config, { secrets: options.secrets });
  const { secretSources, certificateSources, warnings } = config;
  const { top, ...tables } = effectiveSettings(config, socketPaths(config)[0]!, statePath(config));
  for (const warning of warnings) console.error(`wavekey: warning: ${warning}`);
  if (options.json) {
    console.log(
      JSON.stringify(
        { ...top, ...tables, secretSources, certificateSources, warnings },
        undefined,
        2,
      ),
    );
    return;
  }
  const blocks = [
    ...formatSettings('The configuration is valid.', top),
    ...formatSettings('radio', tables.radio),
    ...tables.networks.flatMap((network, i) => formatSettings(`network ${i + 1}`, network)),
    ...formatSettings('access_point', tables.accessPoint),
    ...formatSources('certificates', certificateSources),
    ...formatSources('secrets (not shown)', secretSources),
  ];
  console.log(blocks.join('\n\n'));
}

export function register(program: Command): void {
  program
    .command('check-config')
    .description('check a configuration file, and print the settings in effect without secrets')
    .argument('[file]', 'the file to check (default: that of --config)')
    .addOption(configOption())
    .option('--json', 'print one JSON object')
    .option('--no-secrets', 'do not read secret or certificate files, or environment variables')
    .addHelpText(
      'after',
      examples(
        'wavekey check-config wavekey.toml',
        'wavekey check-config --no-secrets for-the-pi.toml    its secrets are on another machine',
      ),
    )
    .action(run);
}
