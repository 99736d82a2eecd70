/** The commands' end of the control socket. */
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { type Socket, connect } from 'node:net';
import { WavekeyError } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import {
  type DaemonEvent,
  LineSplitter,
  MAX_REPLY_LENGTH,
  type Reply,
  type Request,
  decodeMessage,
  encodeMessage,
} from './protocol.ts';
import { checkSocketPath, listSockets, socketDenied, socketPaths } from './socket-path.ts';

/** A scan of every channel is the slowest request. */
const REPLY_DEADLINE_MS = 60_000;

const notRunning = (detail: string): WavekeyError =>
  new WavekeyError(
    'not-running',
    `the daemon is not running (${detail}): start it with "wavekey up"`,
  );

async function open(path: string): Promise<Socket> {
  checkSocketPath(path);
  // As a string, a path of digits would be taken for a TCP port.
  const socket = connect({ path });
  try {
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    if (codeOf(error) === 'EACCES') throw socketDenied(path);
    throw notRunning(`nothing listens on ${escapeText(path)}`);
  }
}

/** A socket that we may not open counts as live: that it is not, we cannot tell. */
export async function isListening(path: string): Promise<boolean> {
  try {
    (await open(path)).destroy();
    return true;
  } catch (error) {
    return codeOf(error) === 'permission' && existsSync(path);
  }
}

async function listening(paths: string[]): Promise<string[]> {
  const live = await Promise.all(paths.map(isListening));
  return paths.filter((_, i) => live[i]);
}

/** The socket of the daemon that runs this configuration, if one does. */
export async function findDaemon(config: {
  interface: string;
  socket?: string | undefined;
}): Promise<string | undefined> {
  return (await listening(socketPaths(config)))[0];
}

export interface DaemonChoice {
  readonly socket?: string | undefined;
  readonly interface?: string | undefined;
}

/** The socket that the user named, or that of the only daemon. */
export async function chooseDaemon(choice: DaemonChoice): Promise<string> {
  if (choice.interface !== undefined) {
    const paths = socketPaths({ interface: choice.interface });
    return (await listening(paths))[0] ?? paths[0]!;
  }
  if (choice.socket !== undefined) return choice.socket;
  const paths = await listening(listSockets());
  if (paths.length === 1) return paths[0]!;
  if (paths.length === 0) throw notRunning('or its socket is elsewhere: give --socket');
  throw new WavekeyError(
    'ambiguous',
    `several daemons are running (${escapeText(paths.join(', '))}): choose one with --interface`,
  );
}

async function* exchange(
  path: string,
  request: Request,
  deadlineMs: number,
): AsyncGenerator<Reply> {
  const socket = await open(path);
  const deadline = setTimeout(() => {
    socket.destroy(
      new WavekeyError('timeout', `the daemon on ${escapeText(path)} does not answer`),
    );
  }, deadlineMs);
  const splitter = new LineSplitter(MAX_REPLY_LENGTH);
  try {
    socket.write(encodeMessage(request));
    for await (const chunk of socket) {
      for (const line of splitter.push(chunk as Buffer)) {
        clearTimeout(deadline);
        const reply = decodeMessage(line) as Reply;
        if ('error' in reply) throw new WavekeyError(reply.error.code, reply.error.message);
        yield reply;
      }
    }
  } catch (error) {
    if (error instanceof WavekeyError) throw error;
  } finally {
    clearTimeout(deadline);
    socket.destroy();
  }
}

export async function ask<Result>(
  path: string,
  request: Request,
  deadlineMs = REPLY_DEADLINE_MS,
): Promise<Result> {
  for await (const reply of exchange(path, request, deadlineMs)) {
    if ('result' in reply) return reply.result as Result;
  }
  throw new WavekeyError('disconnected', 'the daemon closed the connection without an answer');
}

/** Ends when the daemon stops. `onSubscribed` is called once no event can be missed. */
export async function* followEvents(
  path: string,
  onSubscribed?: () => void,
): AsyncGenerator<DaemonEvent> {
  for await (const reply of exchange(path, { command: 'events' }, REPLY_DEADLINE_MS)) {
    if ('event' in reply) yield reply.event;
    else onSubscribed?.();
  }
}
