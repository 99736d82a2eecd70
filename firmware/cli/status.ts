import { setTimeout as delay } from 'node:timers/promises';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { type DaemonChoice, ask, chooseDaemon } from '../daemon/client.ts';
import type { DaemonStatus } from '../daemon/protocol.ts';
import { type Command, Option } from './commander.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { formatStatus } from './status-text.ts';
import { examples, integerFrom } from './usage.ts';

const GOALS = ['daemon', 'radio', 'link'] as const;
type Goal = (typeof GOALS)[number];

const WATCH_INTERVAL_MS = 1000;
const WAIT_INTERVAL_MS = 200;
const ANSWER_DEADLINE_MS = 5000;
const CLEAR_SCREEN = '\x1b[H\x1b[J';

interface Options extends DaemonChoice {
  readonly json?: boolean;
  readonly watch?: boolean;
  readonly wait?: Goal;
  readonly timeout: number;
}

async function fetchStatus(choice: DaemonChoice): Promise<DaemonStatus> {
  return ask(await chooseDaemon(choice), { command: 'status' }, ANSWER_DEADLINE_MS);
}

function shortfall(
  { radio, carrier, wifi, linkError }: DaemonStatus,
  goal: Goal,
): string | undefined {
  if (goal === 'daemon') return undefined;
  if (radio.state === 'down') return `the module is down: ${radio.error!}`;
  if (goal === 'radio' || carrier) return undefined;
  return `the link is down: ${linkError ?? `still ${wifi?.state ?? 'starting'}`}`;
}

async function waitFor(goal: Goal, options: Options): Promise<DaemonStatus> {
  const end = performance.now() + options.timeout * 1000;
  for (;;) {
    let problem: string | undefined;
    try {
      const status = await fetchStatus(options);
      problem = shortfall(status, goal);
      if (problem === undefined) return status;
    } catch (error) {
      if (['permission', 'ambiguous', 'bad-argument'].includes(codeOf(error))) throw error;
      problem = messageOf(error);
    }
    if (performance.now() >= end)
      throw new WavekeyError('timeout', `after ${options.timeout} s, ${problem}`);
    await delay(WAIT_INTERVAL_MS);
  }
}

async function run(options: Options): Promise<void> {
  let status = await (options.wait ? waitFor(options.wait, options) : fetchStatus(options));
  for (;;) {
    if (options.json) console.log(JSON.stringify(status));
    else if (!options.watch) console.log(formatStatus(status));
    else console.log(`${process.stdout.isTTY ? CLEAR_SCREEN : ''}${formatStatus(status)}\n`);
    if (!options.watch) return;
    await delay(WATCH_INTERVAL_MS);
    status = await fetchStatus(options);
  }
}

export function register(program: Command): void {
  withDaemonOptions(program.command('status'))
    .description("show the running daemon's link, peers, keys and counters")
    .option('--json', 'print one JSON object, on one line')
    .option('--watch', 'print again every second')
    .addOption(new Option('--wait <what>', 'first wait until this is up').choices(GOALS))
    .option(
      '--timeout <seconds>',
      'when --wait gives up, and exits with 1',
      integerFrom(0, 86_400),
      30,
    )
    .addHelpText(
      'after',
      examples(
        'sudo wavekey status --watch',
        'sudo wavekey status --wait link --timeout 60      a health check for scripts',
      ),
    )
    .action(run);
}
