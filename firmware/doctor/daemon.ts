/** A running daemon is asked, not disturbed: SPI has no lock, and a second session wipes its keys. */
import { messageOf } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { ask, findDaemon, isListening } from '../daemon/client.ts';
import type { DaemonStatus } from '../daemon/protocol.ts';
import { listSockets } from '../daemon/socket-path.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { Config } from '../config/config.ts';
import { type Finding, fail, failWith, ok, warn } from './finding.ts';

const ANSWER_MS = 5000;

export const STOP_DAEMON = 'stop the daemon first ("sudo systemctl stop wavekey")';

interface RunningDaemon {
  readonly finding: Finding;
  /** Undefined if it could not be asked. */
  readonly status?: DaemonStatus;
}

async function findSocket(config: Config | undefined): Promise<string | undefined> {
  const own = config && (await findDaemon(config));
  if (own !== undefined || config?.socket !== undefined) return own;
  // This throws if the service's directory is closed to us, which is all that we can see of it.
  const others = listSockets();
  if (config) return undefined;
  const live = await Promise.all(others.map(isListening));
  return others[live.indexOf(true)];
}

/** The daemon at the `named` socket, or else this configuration's; without one, any daemon. */
export async function askDaemon(
  config: Config | undefined,
  named: string | undefined,
): Promise<RunningDaemon | undefined> {
  try {
    const socket = named && (await isListening(named)) ? named : await findSocket(config);
    if (socket === undefined) return undefined;
    const status = await ask<DaemonStatus>(socket, { command: 'status' }, ANSWER_MS);
    const link = status.carrier ? 'up' : 'down';
    const detail = `process ${status.pid} runs ${escapeText(status.interface)}, whose link is ${link}`;
    return { finding: ok('daemon', detail), status };
  } catch (error) {
    if (codeOf(error) === 'permission') {
      return { finding: warn('daemon', 'one is running as another user', 'use sudo to ask it') };
    }
    const fix = 'restart it ("sudo systemctl restart wavekey")';
    return { finding: fail('daemon', messageOf(error), fix) };
  }
}

export function helloThrough({ radio }: DaemonStatus): Finding {
  if (radio.state === 'up')
    return ok('hello', `${radio.firmware ?? 'the module'} answers the daemon`);
  const error = radio.error ?? 'the module has not answered the daemon';
  return failWith('hello', error, `${STOP_DAEMON}, then run the doctor again`);
}
