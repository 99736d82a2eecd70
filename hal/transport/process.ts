import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { once } from 'node:events';
import { WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import { codeOf, briefly } from '../errors.ts';
import type { Transport, TransportListener } from '../link/transport.ts';

const STDERR_KEPT = 1024;
/** How long the program gets after the end of its input, and then again after SIGTERM. */
const EXIT_GRACE_MS = 1000;

interface ProcessOptions {
  /** Run without a shell. */
  readonly command: string;
  readonly args?: readonly string[] | undefined;
}

/** A module that is a program on this machine, with the link on its standard input and output. */
export class ProcessTransport implements Transport {
  readonly name: string;
  readonly advice = 'check that this program is a wavekey module, and its arguments';
  readonly #options: ProcessOptions;
  #child: ChildProcessWithoutNullStreams | undefined;

  constructor(options: ProcessOptions) {
    this.#options = options;
    this.name = escapeText(options.command);
  }

  async open(listener: TransportListener): Promise<void> {
    const child = await this.#spawn();
    this.#child = child;
    let stderr = '';
    child.stderr.setEncoding('utf8').on('data', (text: string) => {
      stderr = (stderr + text).slice(-STDERR_KEPT);
    });
    child.stdout.on('data', (bytes: Buffer) => {
      if (this.#child === child) listener.data(bytes);
    });
    // A broken pipe means that it has exited, and 'close' tells that better.
    child.stdin.on('error', () => undefined);
    child.on('close', (status, signal) => {
      if (this.#child !== child) return;
      const lastWords = escapeText(stderr.trim().split('\n').at(-1)!);
      const how = signal ? `was killed by ${signal}` : `exited with status ${status ?? 0}`;
      listener.lost(
        new WavekeyError('unplugged', `${this.name} ${how}: ${lastWords || this.advice}`),
      );
    });
  }

  write(bytes: Buffer): void {
    const input = this.#child?.stdin;
    if (!input?.writable) return;
    if (input.writableCorked === 0) {
      input.cork();
      queueMicrotask(() => input.uncork());
    }
    input.write(bytes);
  }

  async close(): Promise<void> {
    const child = this.#child;
    this.#child = undefined;
    if (!child) return;
    if (child.exitCode === null && child.signalCode === null) {
      const timers = (['SIGTERM', 'SIGKILL'] as const).map((signal, i) =>
        setTimeout(() => child.kill(signal), (i + 1) * EXIT_GRACE_MS),
      );
      child.stdin.destroy();
      await once(child, 'exit').catch(() => undefined);
      timers.forEach(clearTimeout);
    }
    child.stdout.destroy();
    child.stderr.destroy();
  }

  async #spawn(): Promise<ChildProcessWithoutNullStreams> {
    try {
      const child = spawn(this.#options.command, this.#options.args ?? []);
      await once(child, 'spawn');
      return child;
    } catch (cause) {
      const missing = codeOf(cause) === 'ENOENT';
      throw new WavekeyError(
        missing ? 'port-missing' : 'port-failed',
        `cannot run ${this.name} (${missing ? 'not found' : briefly(cause)}): check that it is built, installed and executable`,
        { cause },
      );
    }
  }
}
