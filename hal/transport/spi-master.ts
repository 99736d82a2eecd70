/** Decides when to clock an open SPI device, and how much. */
import type { Clock, Timer } from '../../base/clock.ts';
import { wipe } from '../../base/secret.ts';
import type { InputLine } from '../lines.ts';
import { ByteQueue } from './byte-queue.ts';
import {
  Magic,
  MAX_TRANSFER_LENGTH,
  readTransfer,
  transferLength,
  writeTransfer,
} from './spi-transfer.ts';

/** After this long a high handshake is believed, although no edge was seen. */
const LINGER_MS = 2;
/** The most that a missed edge can delay a frame. */
const IDLE_POLL_MS = 50;
/** Stream bytes to ask for when data-ready is high and the module has not said how many wait. */
const FIRST_GUESS = 120;
const MAX_ERRORS_IN_A_ROW = 8;

type Callback = (error: Error | null | undefined) => void;

/** The part of a spi-device `SpiDevice` that is used. */
export interface SpiDevice {
  transfer(
    message: { byteLength: number; sendBuffer: Buffer; receiveBuffer: Buffer }[],
    callback: Callback,
  ): unknown;
  close(callback: Callback): void;
}

export interface SpiLines {
  readonly handshake: InputLine;
  readonly dataReady: InputLine;
}

interface SpiMasterOptions {
  readonly device: SpiDevice;
  readonly lines: SpiLines;
  readonly clock: Clock;
  readonly counters: Record<'spiTransfers' | 'spiBadHeaders' | 'spiErrors', number>;
  readonly onData: (bytes: Buffer) => void;
  readonly onFailure: (cause: unknown) => void;
}

export class SpiMaster {
  readonly #options: SpiMasterOptions;
  readonly #output = new ByteQueue();
  readonly #send = Buffer.alloc(MAX_TRANSFER_LENGTH);
  readonly #receive = Buffer.alloc(MAX_TRANSFER_LENGTH);
  /** What the module last said that it still had. */
  #remainder = 0;
  /** Whether a high handshake speaks of a new transfer, and not of the last one. */
  #handshakeIsFresh = true;
  #transferring = false;
  #errorsInARow = 0;
  /** Doubles while the module is not ready, so that a dead one costs no more than an idle one. */
  #retryMs = LINGER_MS;
  #timer: Timer | undefined;
  #stopped = false;
  #onIdle: (() => void) | undefined;

  constructor(options: SpiMasterOptions) {
    this.#options = options;
    options.lines.handshake.watch(() => {
      this.#handshakeIsFresh = true;
      this.#pump();
    });
    options.lines.dataReady.watch(() => this.#pump());
    this.#lookAgainIn(LINGER_MS);
  }

  write(bytes: Buffer): void {
    if (this.#output.length === 0) queueMicrotask(() => this.#pump());
    this.#output.push(bytes);
  }

  /** Settles once no transfer is under way, for only then may the device be closed. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.#timer?.cancel();
    return this.#transferring ? new Promise((idle) => (this.#onIdle = idle)) : Promise.resolve();
  }

  #pump(): void {
    if (this.#stopped || this.#transferring) return;
    const { handshake, dataReady } = this.#options.lines;
    try {
      const incoming = this.#remainder || (dataReady.read() ? FIRST_GUESS : 0);
      const wanted = Math.max(incoming, this.#output.length);
      if (wanted === 0) this.#lookAgainIn(IDLE_POLL_MS);
      else if (this.#handshakeIsFresh && handshake.read()) this.#transfer(transferLength(wanted));
      else this.#lookAgainIn(this.#retryMs);
    } catch (cause) {
      this.#fail(cause);
    }
  }

  #lookAgainIn(delayMs: number): void {
    this.#timer?.cancel();
    this.#timer = this.#options.clock.after(delayMs, () => {
      if (delayMs === this.#retryMs) this.#retryMs = Math.min(2 * delayMs, IDLE_POLL_MS);
      this.#handshakeIsFresh = true;
      this.#pump();
    });
  }

  #transfer(byteLength: number): void {
    const sendBuffer = this.#send.subarray(0, byteLength);
    const receiveBuffer = this.#receive.subarray(0, byteLength).fill(0);
    const offered = writeTransfer(sendBuffer, Magic.host, this.#output);
    this.#timer?.cancel();
    this.#handshakeIsFresh = false;
    this.#options.counters.spiTransfers++;
    this.#options.device.transfer([{ byteLength, sendBuffer, receiveBuffer }], (error) => {
      this.#transferring = false;
      wipe(sendBuffer);
      if (this.#stopped) this.#onIdle?.();
      else this.#finish(offered, receiveBuffer, error);
    });
    this.#transferring = true;
  }

  /** Only the module's header tells whether the bytes went out. An error may come either way. */
  #finish(offered: number, received: Buffer, error: Error | null | undefined): void {
    const { counters, onData } = this.#options;
    const transfer = readTransfer(received, Magic.module);
    if (error) counters.spiErrors++;
    else if (!transfer) counters.spiBadHeaders++;
    this.#errorsInARow = error && !transfer ? this.#errorsInARow + 1 : 0;
    if (this.#errorsInARow === MAX_ERRORS_IN_A_ROW) {
      this.#fail(error);
      return;
    }
    this.#remainder = transfer?.remainder ?? 0;
    if (transfer) {
      this.#output.drop(offered);
      this.#retryMs = LINGER_MS;
    }
    // The listener goes first, so that what it sends in answer shares the next transfer.
    try {
      if (transfer?.bytes.length) onData(transfer.bytes);
    } finally {
      this.#pump();
    }
  }

  #fail(cause: unknown): void {
    this.#stopped = true;
    this.#timer?.cancel();
    this.#options.onFailure(cause);
  }
}
