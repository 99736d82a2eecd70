/** `npm run test:hil -- --config FILE`: the suite against a real module and the user's network. */
import { exec } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { Command, CommanderError, InvalidArgumentError } from 'commander';
import { openControl, transportOf } from '../../../boards/open-radio.ts';
import { resolveBoard } from '../../../boards/resolve.ts';
import { systemClock } from '../../../base/clock.ts';
import { messageOf } from '../../../base/errors.ts';
import { EXIT_FAILURE, EXIT_USAGE, examples } from '../../../firmware/cli/usage.ts';
import { loadConfig } from '../../../firmware/config/load.ts';
import { examine } from '../../../firmware/doctor/examine.ts';
import { formatFinding } from '../../../firmware/doctor/finding.ts';
import { NotApplicable } from '../../hal/contract/suite.ts';
import { CHECKS } from './checks.ts';
import { formatReport, formatResult, summarise } from './report.ts';

const CHECK_DEADLINE_MS = 180_000;
const MAX_REMARK = 2000;
/** Open to every country. */
const LAST_WORLD_CHANNEL = 11;
const REPORT_START = '## wavekey desk test';

function parseOptions(args) {
  const ipv4 = (text) => {
    if (isIPv4(text)) return text;
    throw new InvalidArgumentError('Give an IPv4 address.');
  };
  const command = new Command('npm run test:hil --')
    .description('Tests a real module, and joins the networks of a configuration file.')
    .requiredOption('--config <file>', 'the configuration file')
    .option('--report <file>', 'where to write the report', 'wavekey-desk-report.md')
    .option('--reset-command <command>', 'a shell command that restarts the module')
    .option('--address <ip>', 'a free address to use, in place of DHCP', ipv4)
    .option('--ping <ip>', 'with --address: the host to ping', ipv4)
    .addHelpText('after', examples('npm run test:hil -- --config wavekey.toml'))
    .exitOverride()
    .parse(args, { from: 'user' });
  const options = command.opts();
  if (!options.address !== !options.ping) command.error('error: --address and --ping go together');
  return options;
}

/** How this desk restarts its module, if it can. */
function restarter({ resetCommand }, board, control, cwd) {
  if (resetCommand) return () => promisify(exec)(resetCommand, { cwd });
  if (board.lines.some(({ name }) => name !== 'boot')) return () => control.reset();
  if (!process.stdin.isTTY || board.link.transport === 'monitor') return undefined;
  return async () => console.log(">>> Press the module's reset button now.");
}

async function runCheck(check, desk) {
  const { group, name } = check;
  const result = (status, remark) => ({
    status,
    group,
    name,
    remark: remark?.slice(0, MAX_REMARK),
  });
  if (check.needs === 'restart' && !desk.restart) {
    return result('skip', 'it needs a reset line, --reset-command, or a terminal');
  }
  let timer;
  const late = new Promise((settle) => {
    const failure = {
      ...result('fail', `not over after ${CHECK_DEADLINE_MS / 1000} s`),
      hung: true,
    };
    timer = setTimeout(settle, CHECK_DEADLINE_MS, failure);
  });
  const outcome = check.run(desk).then(
    (remark) => result('ok', remark),
    (error) => result(error instanceof NotApplicable ? 'skip' : 'fail', messageOf(error)),
  );
  return Promise.race([outcome, late]).finally(() => clearTimeout(timer));
}

async function* runChecks(config, board, options, cwd) {
  // Held throughout, since a line that is let go may cut the module's power.
  const control = await openControl(board);
  const desk = {
    config,
    transport: transportOf(board),
    clock: systemClock,
    channel: config.channels?.find((channel) => channel <= LAST_WORLD_CHANNEL) ?? 1,
    restart: restarter(options, board, control, cwd),
    addresses: options.address && { address: options.address, peer: options.ping },
  };
  try {
    for (const check of CHECKS) {
      const result = await runCheck(check, desk);
      yield result;
      if (result.hung) return;
    }
  } finally {
    await control.close();
  }
}

async function run(options) {
  // npm runs a script in the package's directory, not the user's.
  const cwd = process.env.INIT_CWD ?? process.cwd();
  const config = loadConfig(resolve(cwd, options.config), { needsNetwork: false });
  const board = resolveBoard(config.radio);
  const path = resolve(cwd, options.report);
  if (existsSync(path) && !readFileSync(path, 'utf8').startsWith(REPORT_START)) {
    throw new Error(`${path} exists and is no report: name another with --report`);
  }

  const [findings, results] = [[], []];
  const record = (result) => {
    results.push(result);
    console.log(formatResult(result));
    // After every check, so that an interrupted run leaves its report too.
    writeFileSync(path, formatReport({ config, board, findings, results }));
  };
  for await (const finding of examine({ config, radio: config.radio })) {
    // These tests need no TAP, and so no root.
    if (finding.check === 'tap') continue;
    findings.push(finding);
    console.log(formatFinding(finding));
  }
  const found = (check) => findings.find((finding) => finding.check === check);
  const ready = { group: 'doctor', name: 'the module answers, and no daemon holds it' };
  if (found('daemon') || found('hello').status !== 'ok') {
    record({ ...ready, status: 'fail' });
  } else {
    record({ ...ready, status: 'ok' });
    for await (const result of runChecks(config, board, options, cwd)) record(result);
  }

  console.log(`\n${summarise(results)}. The report is in ${path}`);
  // A check that hangs holds the port, and with it the process.
  if (results.at(-1).hung) process.exit(EXIT_FAILURE);
  return results.some(({ status }) => status === 'fail') ? EXIT_FAILURE : 0;
}

/** Gives the exit code. */
export async function runDesk(args) {
  try {
    return await run(parseOptions(args));
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
    throw error;
  }
}
