/** The daemon as a process: the real TAP and radio, the socket, the log and the signals. */
import { openRadio } from '../../boards/open-radio.ts';
import { systemClock } from '../../base/clock.ts';
import { openTap } from '../../hal/tap.ts';
import type { TraceWriter } from '../capture/trace.ts';
import type { Config } from '../config/config.ts';
import { loadConfig } from '../config/load.ts';
import { findDaemon } from './client.ts';
import { Daemon } from './daemon.ts';
import { RateLimitedLog, standardErrorSink } from './log.ts';
import { ControlServer, alreadyRunning } from './server.ts';
import { socketPaths } from './socket-path.ts';
import { statePath } from './state-file.ts';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'] as const;

export async function runDaemon(config: Config, tracePath: string | undefined): Promise<void> {
  const other = await findDaemon(config);
  if (other !== undefined) throw alreadyRunning(other);
  const write = standardErrorSink();
  for (const warning of config.warnings) write('warning', warning);

  // The kernel gives the interface to one process, so of two that start together one ends here.
  const tap = await openTap(config.interface);
  const log = new RateLimitedLog(write, systemClock);
  let trace: TraceWriter | undefined;
  const daemon = new Daemon({
    config,
    rereadConfig: () => loadConfig(config.path),
    statePath: statePath(config),
    tap,
    clock: systemClock,
    openRadio: () => openRadio(config.radio),
    onTrace: tracePath === undefined ? undefined : (frame) => trace?.write(frame),
  });
  const server = new ControlServer(daemon, systemClock);
  daemon.on('event', ({ type, level, message }) => log.write(type, level, message));

  for (const signal of STOP_SIGNALS) process.on(signal, () => daemon.stop());
  // Node would open its debugger, and with it the keys, to every user of the machine.
  process.on('SIGUSR1', () => undefined);
  // Even after a bug, the module's key slots are wiped on the way out.
  process.on('uncaughtException', (error) => {
    log.write('crash', 'error', String(error.stack));
    daemon.fail(error);
  });

  try {
    await server.listen(socketPaths(config)[0]!);
    if (tracePath !== undefined) {
      const { TraceWriter } = await import('../capture/trace.ts');
      trace = new TraceWriter(tracePath, { onProblem: (message) => write('warning', message) });
    }
    await daemon.run();
  } finally {
    log.close();
    tap.close();
    await Promise.all([server.close(), trace?.close()]);
  }
  write('info', 'stopped');
}
