import { statSync } from 'node:fs';
import { WavekeyError } from '../../base/errors.ts';
import type { Config } from '../config/config.ts';
import { keepHeapSmall } from '../daemon/memory.ts';
import type { Command } from './commander.ts';
import { configOption } from './config-option.ts';
import { examples } from './usage.ts';

/** A trace replaces its file, and the two options are easily mixed up. */
function checkTracePath(path: string, config: Config, stateFile: string): void {
  const identify = (file: string): string | undefined => {
    try {
      const { dev, ino } = statSync(file, { bigint: true });
      return `${dev}:${ino}`;
    } catch {
      return undefined;
    }
  };
  const sources = [...config.secretSources, ...config.certificateSources];
  const inputs = [config.path, stateFile, ...sources.flatMap(({ path }) => path ?? [])];
  const target = identify(path);
  if (target === undefined || !inputs.map(identify).includes(target)) return;
  throw new WavekeyError(
    'bad-argument',
    '--trace would overwrite the configuration or a file that it uses: name another file',
  );
}

export function register(program: Command): void {
  program
    .command('up')
    .description('run the Wi-Fi interface, in the foreground, until SIGTERM or Ctrl-C')
    .addOption(configOption())
    .option('--trace <file>', 'write the link as pcapng; it holds no keys, but treat it as private')
    .addHelpText(
      'after',
      '\nA missing or silent module is logged and waited for. "wavekey doctor" checks it once.',
    )
    .addHelpText(
      'after',
      examples(
        'sudo wavekey up --config wavekey.toml',
        'sudo wavekey up --trace link.pcapng      for Wireshark, with the reason for each drop',
      ),
    )
    .action(async (options: { config: string; trace?: string }) => {
      // First, since loading the rest is enough to grow the heap.
      keepHeapSmall();
      const { loadConfig } = await import('../config/load.ts');
      const config = loadConfig(options.config);
      const { statePath } = await import('../daemon/state-file.ts');
      if (options.trace !== undefined) checkTracePath(options.trace, config, statePath(config));
      const { runDaemon } = await import('../daemon/process.ts');
      await runDaemon(config, options.trace);
    });
}
