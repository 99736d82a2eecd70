import { WavekeyError } from '../../base/errors.ts';
import { type DaemonChoice, chooseDaemon, followEvents } from '../daemon/client.ts';
import type { Command } from './commander.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { examples } from './usage.ts';

async function run(options: DaemonChoice & { json?: boolean }): Promise<void> {
  const onSubscribed = (): void => console.error('Waiting for events. Ctrl-C ends.');
  for await (const event of followEvents(await chooseDaemon(options), onSubscribed)) {
    const { time, type, message } = event;
    console.log(options.json ? JSON.stringify(event) : `${time} ${type}: ${message}`);
  }
  throw new WavekeyError('disconnected', 'the daemon has stopped');
}

export function register(program: Command): void {
  withDaemonOptions(program.command('events'))
    .description("follow the running daemon's joins, roams, rekeys, replays and module resets")
    .option('--json', 'print one JSON object a line')
    .addHelpText(
      'after',
      examples('sudo wavekey events', 'sudo wavekey events --json | grep replay'),
    )
    .action(run);
}
