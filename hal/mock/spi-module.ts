import { ByteQueue } from '../transport/byte-queue.ts';
import {
  Magic,
  MAX_TRANSFER_LENGTH,
  readTransfer,
  SPI_HEADER_LENGTH,
  writeTransfer,
} from '../transport/spi-transfer.ts';
import type { MockModuleOptions } from './module-options.ts';
import { MockModule } from './module.ts';
import { seededRandom } from './seeded-random.ts';
import type { SpiSlave } from './spi-bus.ts';

/** The mock module as an SPI slave. It needs no other process, so it runs on a fake clock. */
export class MockSpiModule implements SpiSlave {
  readonly module: MockModule;
  readonly #output = new ByteQueue();
  /** As with DMA, what it holds is fixed when it is armed. */
  readonly #armed = Buffer.alloc(MAX_TRANSFER_LENGTH);
  #armedLength = 0;
  #onDataReady: (() => void) | undefined;

  constructor(options: MockModuleOptions) {
    const output = this.#output;
    this.module = new MockModule(options, {
      random: seededRandom('spi module'),
      failKeyCommand: () => false,
      onViolation: (what) => {
        throw new Error(what);
      },
      port: {
        write: (wire) => {
          output.push(wire);
          this.#onDataReady?.();
        },
        get backlog() {
          return output.length;
        },
      },
    });
    this.reset();
  }

  get dataReady(): boolean {
    return this.#output.length > 0;
  }

  onDataReady(listener: () => void): void {
    this.#onDataReady = listener;
  }

  reset(): void {
    this.#output.drop(this.#output.length);
    this.module.boot();
    this.#arm();
  }

  exchange(mosi: Buffer): Buffer {
    const miso = Buffer.from(this.#armed.subarray(0, mosi.length));
    this.#output.drop(Math.max(0, Math.min(this.#armedLength, mosi.length - SPI_HEADER_LENGTH)));
    const transfer = readTransfer(mosi, Magic.host);
    if (transfer) this.module.input(transfer.bytes);
    this.#arm();
    this.#onDataReady?.();
    return miso;
  }

  #arm(): void {
    this.#armedLength = writeTransfer(this.#armed, Magic.module, this.#output);
  }
}
