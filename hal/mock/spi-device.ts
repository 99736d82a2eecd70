/** A stand-in for spi-device and the kernel's spidev, with their calling rules. */
import type { SpiLibrary } from '../transport/spi.ts';
import type { SpiDevice } from '../transport/spi-master.ts';
import { systemError } from './gpio.ts';

const SPIDEV_BUFFER_LENGTH = 4096;

/** The wires. */
interface SpiController {
  /** Fills `receive`. It may reject before or after it has moved the bytes. */
  clockBytes(send: Buffer, receive: Buffer, mode: number, speedHz: number): Promise<void>;
  /** Hears of a call that the library lets through, but that goes wrong on real hardware. */
  misuse(what: string): void;
}

type Message = Parameters<SpiDevice['transfer']>[0];
type Callback = Parameters<SpiDevice['close']>[0];

function checkMessage(message: Message, callback: Callback): void {
  if (!Array.isArray(message) || typeof callback !== 'function') {
    throw systemError('EINVAL', 'incorrect arguments passed to transfer(message, cb)');
  }
  for (const { byteLength, sendBuffer, receiveBuffer } of message) {
    if (byteLength >>> 0 !== byteLength) {
      throw systemError('EINVAL', 'byteLength must be an unsigned integer');
    }
    if (![sendBuffer, receiveBuffer].every((b) => Buffer.isBuffer(b) && b.length >= byteLength)) {
      throw systemError('EINVAL', 'a buffer contains less than byteLength bytes');
    }
  }
}

class SimulatedDevice implements SpiDevice {
  isOpen = false;
  readonly #controller: SpiController;
  readonly #options: { mode: number; maxSpeedHz: number };
  #transfers = 0;

  constructor(controller: SpiController, options: { mode: number; maxSpeedHz: number }) {
    this.#controller = controller;
    this.#options = options;
  }

  transfer(message: Message, callback: Callback): this {
    this.#checkOpen();
    checkMessage(message, callback);
    if (this.#transfers++ > 0) this.#controller.misuse('two transfers overlapped');
    const finish = (error: unknown): void => {
      this.#transfers--;
      queueMicrotask(() => callback((error ?? null) as Error | null));
    };
    this.#run(message).then(finish, finish);
    return this;
  }

  close(callback: Callback): void {
    this.#checkOpen();
    if (this.#transfers > 0) this.#controller.misuse('the device was closed during a transfer');
    this.isOpen = false;
    queueMicrotask(() => callback(null));
  }

  #checkOpen(): void {
    if (!this.isOpen) throw systemError('EPERM', 'device closed, operation not permitted');
  }

  async #run(message: Message): Promise<void> {
    // The library copies nothing: a worker thread uses the caller's buffers, later.
    await Promise.resolve();
    if (message.reduce((sum, part) => sum + part.byteLength, 0) > SPIDEV_BUFFER_LENGTH) {
      throw systemError('EMSGSIZE', 'Message too long');
    }
    const { mode, maxSpeedHz } = this.#options;
    for (const { byteLength, sendBuffer, receiveBuffer } of message) {
      const send = sendBuffer.subarray(0, byteLength);
      await this.#controller.clockBytes(send, receiveBuffer, mode, maxSpeedHz);
    }
  }
}

/** Only /dev/spidev0.0 exists. */
export function simulateSpiDevice(controller: SpiController): SpiLibrary {
  return {
    open(bus, chipSelect, options, callback) {
      const device = new SimulatedDevice(controller, options);
      queueMicrotask(() => {
        device.isOpen = bus === 0 && chipSelect === 0;
        callback(device.isOpen ? null : systemError('ENOENT', 'No such file or directory'));
      });
      return device;
    },
  };
}
