#!/usr/bin/env node
import { createRequire } from 'node:module';
import { messageOf } from '../../base/errors.ts';
import { Command, CommanderError } from './commander.ts';
import { EXIT_FAILURE, EXIT_USAGE, examples } from './usage.ts';

type Loader = () => Promise<{ register(program: Command): void }>;

/** Loaded on use, so that the daemon and `wavekey status` carry no other command's code. */
const COMMANDS = new Map<string, Loader>([
  ['sim', () => import('./sim.ts')],
  ['up', () => import('./up.ts')],
  ['reload', () => import('./reload.ts')],
  ['scan', () => import('./scan.ts')],
  ['status', () => import('./status.ts')],
  ['key', () => import('./key.ts')],
  ['forget', () => import('./forget.ts')],
  ['events', () => import('./events.ts')],
  ['check-config', () => import('./check-config.ts')],
  ['decrypt', () => import('./decrypt.ts')],
  ['boards', () => import('./boards.ts')],
  ['doctor', () => import('./doctor.ts')],
]);

async function buildProgram(commandName: string): Promise<Command> {
  const { version } = createRequire(import.meta.url)('wavekey/package.json') as { version: string };
  const program = new Command('wavekey')
    .description('A secure Wi-Fi interface from a Raspberry Pi and a raw 802.11 radio.')
    .version(version)
    .exitOverride()
    .addHelpText(
      'after',
      examples(
        'wavekey sim --stations 8 --slots 2          a whole network, without hardware',
        'sudo wavekey doctor --config wavekey.toml   check the wiring and the module',
        'sudo wavekey up --config wavekey.toml       bring the interface up',
        'wavekey decrypt air.pcap --passphrase "my secret" -o plain.pcapng',
      ),
    );
  const named = COMMANDS.get(commandName);
  for (const load of named ? [named] : COMMANDS.values()) (await load()).register(program);
  return program;
}

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  // A command that listens too has other output to finish.
  if (process.stdout.listenerCount('error') > 1) return;
  if (error.code === 'EPIPE') process.exit();
  console.error(`wavekey: cannot write to standard output: ${error.message}`);
  process.exit(EXIT_FAILURE);
});

try {
  await (await buildProgram(process.argv[2] ?? '')).parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
  } else {
    console.error(`wavekey: ${messageOf(error)}`);
    process.exitCode = EXIT_FAILURE;
  }
}
