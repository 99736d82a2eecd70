/** The daemon's end of the control socket. */
import { type EventEmitter, once } from 'node:events';
import { lstatSync, mkdirSync, unlinkSync } from 'node:fs';
import { type Socket, createServer } from 'node:net';
import { dirname } from 'node:path';
import type { Clock } from '../../base/clock.ts';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { codeOf, errnoOf } from '../../hal/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import { isListening } from './client.ts';
import {
  type DaemonEvent,
  LineSplitter,
  MAX_REQUEST_LENGTH,
  type Request,
  encodeMessage,
  parseRequest,
} from './protocol.ts';
import { checkSocketPath } from './socket-path.ts';

export const MAX_CLIENTS = 16;
/** Bytes of events that wait for a slow reader. Later events are counted and dropped. */
const MAX_BACKLOG = 64 * 1024;
/** For a client to send its request, and to take its reply. */
const CLIENT_DEADLINE_MS = 10_000;

export interface Controlled extends EventEmitter<{ event: [event: DaemonEvent] }> {
  handle(request: Exclude<Request, { command: 'events' }>): Promise<unknown>;
}

export const alreadyRunning = (path: string): WavekeyError =>
  new WavekeyError(
    'already-running',
    `wavekey is already running on ${escapeText(path)}: stop it first, or set another "interface"`,
  );

function errorReply(error: unknown): string {
  const code = error instanceof WavekeyError ? error.code : 'failed';
  return encodeMessage({ error: { code, message: messageOf(error) } });
}

export class ControlServer {
  readonly #daemon: Controlled;
  readonly #clock: Clock;
  // A client such as socat closes its half once it has written the request.
  readonly #server = createServer({ allowHalfOpen: true }, (socket) => this.#accept(socket));
  readonly #clients = new Set<Socket>();
  /** Each with the number of events that it has missed. */
  readonly #subscribers = new Map<Socket, number>();

  constructor(daemon: Controlled, clock: Clock) {
    this.#daemon = daemon;
    this.#clock = clock;
  }

  /** Takes over the socket of a daemon that died, but neither a live one nor any other file. */
  async listen(path: string): Promise<void> {
    checkSocketPath(path);
    if (await isListening(path)) throw alreadyRunning(path);
    try {
      mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
      if (lstatSync(path, { throwIfNoEntry: false })?.isSocket()) unlinkSync(path);
      // The socket is bound within the call, so it is never open to others, even for a moment.
      const umask = process.umask(0o177);
      try {
        this.#server.listen(path);
      } finally {
        process.umask(umask);
      }
      await once(this.#server, 'listening');
    } catch (error) {
      const cause = codeOf(error) === 'EADDRINUSE' ? 'another file is in the way' : errnoOf(error);
      throw new WavekeyError(
        'socket-failed',
        `cannot create the control socket ${escapeText(path)} (${cause}): set another "socket"`,
      );
    }
    // A failed accept, for want of descriptors, is no reason to take the link down.
    this.#server.on('error', () => undefined);
    this.#daemon.on('event', this.#publish);
  }

  /** Also removes the socket file. */
  async close(): Promise<void> {
    this.#daemon.off('event', this.#publish);
    const closed = new Promise((resolve) => this.#server.close(resolve));
    for (const socket of this.#clients) socket.destroy();
    await closed;
  }

  #accept(socket: Socket): void {
    socket.on('error', () => socket.destroy());
    if (this.#clients.size >= MAX_CLIENTS) {
      socket.write(
        errorReply(new WavekeyError('busy', `the daemon already has ${MAX_CLIENTS} clients`)),
      );
      socket.destroy();
      return;
    }
    this.#clients.add(socket);
    let deadline = this.#clock.after(CLIENT_DEADLINE_MS, () => socket.destroy());
    socket.on('close', () => {
      deadline.cancel();
      this.#clients.delete(socket);
      this.#subscribers.delete(socket);
    });
    const reply = (line: string): void => {
      if (socket.destroyed) return;
      deadline = this.#clock.after(CLIENT_DEADLINE_MS, () => socket.destroy());
      socket.end(line, () => socket.destroy());
    };
    this.#readRequest(socket)
      .finally(() => deadline.cancel())
      .then(async (request) => {
        if (request.command === 'events') this.#subscribe(socket);
        else reply(encodeMessage({ result: await this.#daemon.handle(request) }));
      })
      .catch((error: unknown) => reply(errorReply(error)));
  }

  async #readRequest(socket: Socket): Promise<Request> {
    const splitter = new LineSplitter(MAX_REQUEST_LENGTH);
    for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
      const [line] = splitter.push(chunk as Buffer);
      if (line !== undefined) return parseRequest(line);
    }
    return parseRequest(splitter.push(Buffer.from('\n'))[0]!);
  }

  #subscribe(socket: Socket): void {
    // Here the end of input is the only sign that a client has left.
    socket.on('end', () => socket.destroy()).resume();
    socket.on('drain', () => this.#reportMissed(socket));
    if (socket.readableEnded || socket.destroyed) socket.destroy();
    else this.#subscribers.set(socket, 0);
    socket.write(encodeMessage({ result: null }));
  }

  readonly #publish = (event: DaemonEvent): void => {
    for (const [socket, missed] of this.#subscribers) {
      if (missed > 0 || socket.writableLength > MAX_BACKLOG) {
        this.#subscribers.set(socket, missed + 1);
      } else {
        socket.write(encodeMessage({ event }));
      }
    }
  };

  #reportMissed(socket: Socket): void {
    const missed = this.#subscribers.get(socket);
    if (!missed) return;
    this.#subscribers.set(socket, 0);
    const time = new Date().toISOString();
    const message = `${missed} events were lost, because they were not read in time`;
    socket.write(
      encodeMessage({ event: { time, type: 'events-lost', level: 'warning', message } }),
    );
  }
}
