/** Writes the live link as pcapng. The link never waits for it, and never fails because of it. */
import { close, constants, ftruncate, write } from 'node:fs';
import { promisify } from 'node:util';
import { type Clock, sleep, systemClock } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';
import { codeOf, systemMessage } from '../../hal/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import { interfaceBlock, packetBlock, sectionBlock } from '../../wire/capture/pcapng-writer.ts';
import { buildRadiotap } from '../../wire/capture/radiotap.ts';
import { LinkType } from '../../wire/capture/record.ts';
import type { TracedFrame } from '../wifi/status.ts';
import { createPrivateFile } from './private-file.ts';
import { tracedPacket } from './traced-packet.ts';

/** Frames that find this much waiting for the disk are left out. */
const MAX_WAITING_BYTES = 1 << 20;
const FULL_PIPE_RETRY_MS = 20;
const CLOSE_DEADLINE_MS = 2000;

const writeSome = promisify(write);

interface TraceOptions {
  /** One printable line: frames were left out, or the trace has stopped. Each comes once. */
  readonly onProblem: (message: string) => void;
  readonly clock?: Clock;
}

export class TraceWriter {
  readonly #name: string;
  readonly #fd: number;
  readonly #clock: Clock;
  readonly #onProblem: (message: string) => void;
  #waiting: Buffer[] = [];
  #waitingBytes = 0;
  /** The length of the file up to its last whole block. */
  #wholeLength = 0;
  #leftOut = 0;
  #warned = false;
  #stopped = false;
  #draining: Promise<void> | undefined;
  #closing: Promise<void> | undefined;

  /** Throws if the file cannot be created. */
  constructor(path: string, options: TraceOptions) {
    this.#name = escapeText(path);
    this.#clock = options.clock ?? systemClock;
    this.#onProblem = options.onProblem;
    try {
      // A named pipe must not hold up a thread while its reader is away.
      this.#fd = createPrivateFile(path, constants.O_NONBLOCK);
    } catch (error) {
      const code = codeOf(error);
      const cause = code === 'ENXIO' ? 'nothing reads from it yet' : systemMessage(error);
      throw new WavekeyError('trace-failed', `cannot write the trace ${this.#name}: ${cause}`);
    }
    this.#enqueue(Buffer.concat([sectionBlock(), interfaceBlock(LinkType.radiotap)]));
  }

  write(frame: TracedFrame): void {
    if (this.#stopped || this.#closing) return;
    if (this.#waitingBytes >= MAX_WAITING_BYTES) {
      this.#leaveOut();
      return;
    }
    const { parts, missing, notes } = tracedPacket(frame);
    if (this.#leftOut > 0) notes.push(`the trace left out ${this.#leftOut} frames before this one`);
    this.#leftOut = 0;
    this.#enqueue(
      packetBlock({
        interfaceId: 0,
        timeNs: wallClockNs(),
        parts: [buildRadiotap(frame), ...parts],
        missing,
        direction: frame.direction,
        comment: notes.length > 0 ? notes.join('; ') : undefined,
      }),
    );
  }

  /** Writes what is waiting, unless the file takes too long. Never rejects. */
  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      const deadline = this.#clock.after(CLOSE_DEADLINE_MS, () => {
        this.#stopped = true;
        resolve();
      });
      void Promise.resolve(this.#draining).then(() => {
        deadline.cancel();
        close(this.#fd, () => resolve());
      });
    });
    return this.#closing;
  }

  #leaveOut(): void {
    this.#leftOut++;
    if (this.#warned) return;
    this.#warned = true;
    this.#onProblem(`the trace ${this.#name} cannot keep up, and leaves frames out`);
  }

  #enqueue(block: Buffer): void {
    this.#waiting.push(block);
    this.#waitingBytes += block.length;
    this.#draining ??= this.#drain();
  }

  async #drain(): Promise<void> {
    try {
      while (this.#waiting.length > 0 && !this.#stopped) {
        const batch = Buffer.concat(this.#waiting);
        this.#waiting = [];
        this.#waitingBytes = 0;
        await this.#writeAll(batch);
        this.#wholeLength += batch.length;
      }
    } catch (error) {
      this.#stopped = true;
      this.#waiting = [];
      // Wireshark complains of half a block. Pipes and devices refuse this, which does no harm.
      await new Promise((resolve) => ftruncate(this.#fd, this.#wholeLength, resolve));
      this.#onProblem(`the trace ${this.#name} has stopped: ${systemMessage(error)}`);
    }
    this.#draining = undefined;
  }

  async #writeAll(batch: Buffer): Promise<void> {
    for (let at = 0; at < batch.length && !this.#stopped;) {
      try {
        at += (await writeSome(this.#fd, batch, at)).bytesWritten;
      } catch (error) {
        if (codeOf(error) !== 'EAGAIN') throw error;
        await sleep(this.#clock, FULL_PIPE_RETRY_MS);
      }
    }
  }
}

let originMs = performance.timeOrigin;

/** Microseconds from the monotonic clock, set again when the date steps, as a Pi's does at boot. */
function wallClockNs(): bigint {
  const elapsedMs = performance.now();
  if (Math.abs(Date.now() - originMs - elapsedMs) > 1000) originMs = Date.now() - elapsedMs;
  return BigInt(Math.round((originMs + elapsedMs) * 1000)) * 1000n;
}
