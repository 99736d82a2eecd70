import { type DaemonChoice, ask, chooseDaemon } from '../daemon/client.ts';
import { describeReload, type ReloadResult } from '../daemon/protocol.ts';
import type { Command } from './commander.ts';
import { withDaemonOptions } from './daemon-options.ts';
import { examples } from './usage.ts';

async function run(options: DaemonChoice & { json?: boolean }): Promise<void> {
  const result = await ask<ReloadResult>(await chooseDaemon(options), { command: 'reload' });
  for (const warning of result.warnings) console.error(`wavekey: warning: ${warning}`);
  console.log(options.json ? JSON.stringify(result) : describeReload(result));
}

export function register(program: Command): void {
  withDaemonOptions(program.command('reload'))
    .description('make the running daemon read its configuration again')
    .option('--json', 'print one JSON object')
    .addHelpText(
      'after',
      '\nA station keeps its link unless that network changed. A bad file changes nothing.',
    )
    .addHelpText('after', examples('sudo wavekey reload'))
    .action(run);
}
