/**
 * One open serial port. serialport opens, locks and polls it, but the reads and writes are made
 * here: its own reader spins on a port that has hung up, and its wait to read cancels a wait to write.
 */
import { readSync, writevSync } from 'node:fs';
import type * as Bindings from '@serialport/bindings-cpp';
import { sleep, systemClock } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import { codeOf } from '../errors.ts';
import type { TransportListener } from '../link/transport.ts';
import { loadLibrary } from '../load-library.ts';
import { loadSystemCalls } from '../system-calls.ts';
import { ByteQueue } from './byte-queue.ts';
import { openError } from './open-error.ts';

type Binding = Bindings.LinuxPortBinding;

const Poll = { readable: 1, writable: 2 } as const;
const READ_LENGTH = 16_384;
const RESET_PULSE_MS = 100;

const wouldBlock = (error: unknown): boolean => ['EAGAIN', 'EINTR'].includes(codeOf(error));

/** Linux's `struct termios`, which is the same on ARM and x86. */
const Termios = { get: 0x5401, set: 0x5402, length: 36, controlFlags: 8, hupcl: 0o2000 } as const;

/**
 * serialport's `hupcl: false` only refrains from setting HUPCL, which the kernel has set already.
 * DTR and RTS would then drop at each close, which can reset a board. The port works without this.
 */
async function keepLinesAtClose(fd: number): Promise<void> {
  if (process.platform !== 'linux') return;
  const system = await loadSystemCalls().catch(() => undefined);
  const termios = Buffer.alloc(Termios.length);
  if (system?.ioctl(fd, Termios.get, termios) !== 0) return;
  const flags = termios.readUInt32LE(Termios.controlFlags);
  termios.writeUInt32LE((flags & ~Termios.hupcl) >>> 0, Termios.controlFlags);
  system.ioctl(fd, Termios.set, termios);
}

export class OpenSerialPort {
  readonly #binding: Binding;
  readonly #listener: TransportListener;
  readonly #input = Buffer.allocUnsafeSlow(READ_LENGTH);
  readonly #output = new ByteQueue();
  #active = true;

  /** It leaves DTR and RTS as the kernel sets them: both raised at once, which resets no board. */
  static async open(
    path: string,
    baudRate: number,
    listener: TransportListener,
  ): Promise<OpenSerialPort> {
    // The binding alone: serialport's stream and parsers would cost the daemon megabytes.
    const { autoDetect } = loadLibrary('@serialport/bindings-cpp') as typeof Bindings;
    try {
      const binding = await autoDetect().open({ path, baudRate, hupcl: false, lock: true });
      await keepLinesAtClose((binding as Binding).fd!);
      return new OpenSerialPort(binding as Binding, listener);
    } catch (cause) {
      throw openError(path, cause, {
        missing: 'check that the module is plugged in, and the name of its port',
        group: 'dialout',
      });
    }
  }

  private constructor(binding: Binding, listener: TransportListener) {
    this.#binding = binding;
    this.#listener = listener;
    // The poller calls from native code, where an exception would abort the process.
    const later = (work: () => void) => (error: Error | null) => {
      setImmediate(() => (error ? this.#lose(error) : work()));
    };
    binding.poller.on(
      'readable',
      later(() => this.#read()),
    );
    binding.poller.on(
      'writable',
      later(() => this.#flush()),
    );
    this.#poll();
  }

  /** RTS drives the reset pin. DTR drives the boot pin, so it stays off throughout. */
  async pulseReset(): Promise<void> {
    try {
      await this.#binding.set({ dtr: false, rts: true });
      await sleep(systemClock, RESET_PULSE_MS);
      await this.#binding.set({ dtr: false, rts: false });
    } catch {
      // A pty has no such lines, and a port that has gone is reported by the reader.
    }
  }

  write(bytes: Buffer): void {
    if (!this.#active) return;
    if (this.#output.length === 0) queueMicrotask(() => this.#flush());
    this.#output.push(bytes);
  }

  async close(): Promise<void> {
    this.#active = false;
    // close(2) would wait for output that a hung module never takes.
    await this.#binding.flush().catch(() => undefined);
    await this.#binding.close().catch(() => undefined);
  }

  #poll(): void {
    this.#binding.poller.poll(Poll.readable | (this.#output.length > 0 ? Poll.writable : 0));
  }

  #read(): void {
    if (!this.#active) return;
    let length = 0;
    try {
      length = readSync(this.#binding.fd!, this.#input);
      if (length === 0) throw new Error('hung up');
    } catch (cause) {
      if (!wouldBlock(cause)) {
        this.#lose(cause);
        return;
      }
    }
    this.#poll();
    if (length > 0) this.#listener.data(this.#input.subarray(0, length));
  }

  #flush(): void {
    if (!this.#active) return;
    try {
      this.#output.drop(writevSync(this.#binding.fd!, this.#output.chunks));
    } catch (cause) {
      if (!wouldBlock(cause)) {
        this.#lose(cause);
        return;
      }
    }
    this.#poll();
  }

  #lose(cause: unknown): void {
    if (!this.#active) return;
    this.#active = false;
    const path = escapeText(this.#binding.openOptions.path);
    this.#listener.lost(
      new WavekeyError('unplugged', `${path} went away: check the cable and the module's power`, {
        cause,
      }),
    );
  }
}
