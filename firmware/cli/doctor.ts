import { statSync } from 'node:fs';
import { TRANSPORTS, type TransportName } from '../../boards/modules.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import type { RadioConfig } from '../../boards/settings.ts';
import { messageOf } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { Config } from '../config/config.ts';
import { loadConfig } from '../config/load.ts';
import { examine } from '../doctor/examine.ts';
import {
  type Finding,
  adviceIn,
  fail,
  formatFinding,
  isFailure,
  ok,
  skip,
  warn,
} from '../doctor/finding.ts';
import { plural } from '../tally.ts';
import { type Command, Option } from './commander.ts';
import { configOption } from './config-option.ts';
import { socketOption } from './daemon-options.ts';
import { checkRadioChoice } from './radio-choice.ts';
import { EXIT_FAILURE, examples } from './usage.ts';

interface Options {
  readonly config: string;
  readonly board?: string;
  readonly transport?: TransportName;
  readonly port?: string;
  readonly socket?: string;
  readonly json?: boolean;
}

/** A file in a directory that is closed to us is not absent. */
function isAbsent(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}

function readConfig(path: string, named: boolean): { config?: Config; finding: Finding } {
  const shown = escapeText(path);
  if (!named && isAbsent(path)) {
    return { finding: skip('config', `there is no ${shown}, so the defaults apply`) };
  }
  try {
    const config = loadConfig(path, { secrets: false, needsNetwork: false });
    return { config, finding: ok('config', shown) };
  } catch (error) {
    const fix = 'correct the file or its name; if only root may read it, use sudo';
    return { finding: fail('config', messageOf(error), fix) };
  }
}

/** A secret that we cannot get only warns: the daemon's user and environment may differ from ours. */
function configWarnings({ path }: Config): Finding[] {
  try {
    const { warnings } = loadConfig(path, { needsNetwork: false });
    return warnings.map((warning) => adviceIn('warn', 'config', warning, 'correct the file'));
  } catch (error) {
    return [warn('config', messageOf(error), 'see that the daemon can get this secret')];
  }
}

function chooseRadio(configured: RadioConfig, options: Options, command: Command): RadioConfig {
  const { board, transport, port } = options;
  // The file's settings were written for its own board.
  const same = board === undefined || board === resolveBoard(configured).name;
  const base = same ? configured : { board, profiles: configured.profiles };
  const radio = { ...base, transport: transport ?? base.transport, port: port ?? base.port };
  return checkRadioChoice(radio, command);
}

async function run(options: Options, command: Command): Promise<void> {
  const findings: Finding[] = [];
  const report = (finding: Finding): void => {
    findings.push(finding);
    if (!options.json) console.log(formatFinding(finding));
  };

  const named = command.getOptionValueSource('config') !== 'default';
  const { config, finding } = readConfig(options.config, named);
  const radio = chooseRadio(config?.radio ?? {}, options, command);
  report(finding);
  if (config) configWarnings(config).forEach(report);
  if (!isFailure(finding)) {
    const ownPort = options.port !== undefined && options.port !== config?.radio.port;
    for await (const next of examine({ config, radio, ownPort, socket: options.socket }))
      report(next);
  }

  const failures = findings.filter(isFailure).length;
  if (failures > 0) process.exitCode = EXIT_FAILURE;
  if (options.json) console.log(JSON.stringify({ ok: failures === 0, findings }, undefined, 2));
  else if (failures === 0) console.log('\nNo check failed.');
  else console.log(`\n${plural(failures, 'check')} failed.`);
}

export function register(program: Command): void {
  program
    .command('doctor')
    .description('check this machine, the wiring and the module, and say how to mend each fault')
    .addOption(configOption())
    .option('--board <name>', 'the radio module, as "wavekey boards" lists them')
    .addOption(new Option('--transport <name>', 'how it is connected').choices(TRANSPORTS))
    .option('--port <port>', 'its serial port, SPI device or Wi-Fi interface, or auto')
    .addOption(socketOption())
    .option('--json', 'print one JSON object')
    .addHelpText(
      'after',
      examples(
        'sudo wavekey doctor                                   the installed configuration, if any',
        'sudo wavekey doctor --config wavekey.toml',
        'sudo wavekey doctor --board esp32 --port /dev/ttyUSB0',
      ),
    )
    .action(run);
}
