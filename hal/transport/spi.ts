import { type Clock, systemClock } from '../../base/clock.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { briefly } from '../errors.ts';
import type { Transport, TransportListener } from '../link/transport.ts';
import { loadLibrary } from '../load-library.ts';
import { openError } from './open-error.ts';
import { type SpiDevice, type SpiLines, SpiMaster } from './spi-master.ts';

/** The part of spi-device that is used. The device must be left alone until `callback`. */
export interface SpiLibrary {
  open(
    bus: number,
    device: number,
    options: { mode: number; maxSpeedHz: number },
    callback: (error: Error | null | undefined) => void,
  ): SpiDevice;
}

interface SpiOptions {
  /** With `device`, it names /dev/spidev`bus`.`device`. */
  readonly bus: number;
  readonly device: number;
  readonly speedHz: number;
  readonly mode: 0 | 1 | 2 | 3;
  /** Called each time that the transport opens. The transport closes the lines. */
  readonly openLines: () => Promise<SpiLines>;
  readonly clock?: Clock | undefined;
  /** Stands in for spi-device. */
  readonly library?: SpiLibrary | undefined;
}

const closeDevice = (device: SpiDevice): Promise<unknown> =>
  new Promise((resolve) => device.close(resolve));

/** SPI, with the module's handshake and data-ready lines. */
export class SpiTransport implements Transport {
  readonly name: string;
  readonly advice =
    'check that it runs the SPI build of the wavekey firmware, its power, the SPI mode and speed, and the SPI, handshake and data-ready wires';
  readonly bytesPerSecond: number;
  readonly #options: SpiOptions;
  readonly #counters = { spiTransfers: 0, spiBadHeaders: 0, spiErrors: 0 };
  #open: { device: SpiDevice; lines?: SpiLines; master?: SpiMaster } | undefined;

  constructor(options: SpiOptions) {
    const bus = checkInteger('the SPI bus', options.bus, 0, 32_767);
    this.name = `/dev/spidev${bus}.${checkInteger('the SPI device', options.device, 0, 255)}`;
    this.bytesPerSecond = checkInteger('the SPI speed', options.speedHz, 100_000, 250_000_000) / 8;
    checkInteger('the SPI mode', options.mode, 0, 3);
    this.#options = options;
  }

  async open(listener: TransportListener): Promise<void> {
    const device = await this.#openDevice();
    this.#open = { device };
    try {
      const lines = await this.#options.openLines();
      this.#open.lines = lines;
      this.#open.master = new SpiMaster({
        device,
        lines,
        clock: this.#options.clock ?? systemClock,
        counters: this.#counters,
        onData: (bytes) => listener.data(bytes),
        onFailure: (cause) => {
          const message = `${this.name} or its GPIO lines failed (${briefly(cause)}): check the kernel log`;
          listener.lost(new WavekeyError('unplugged', message, { cause }));
        },
      });
    } catch (cause) {
      await this.close();
      throw cause;
    }
  }

  write(bytes: Buffer): void {
    this.#open?.master?.write(bytes);
  }

  async close(): Promise<void> {
    if (!this.#open) return;
    const { device, lines, master } = this.#open;
    this.#open = undefined;
    await master?.stop();
    await Promise.allSettled([
      closeDevice(device),
      lines?.handshake.close(),
      lines?.dataReady.close(),
    ]);
  }

  counters(): Readonly<Record<string, number>> {
    return { ...this.#counters };
  }

  async #openDevice(): Promise<SpiDevice> {
    const { bus, device, mode, speedHz } = this.#options;
    const library = this.#options.library ?? (loadLibrary('spi-device') as SpiLibrary);
    return new Promise((resolve, reject) => {
      const opened = library.open(bus, device, { mode, maxSpeedHz: speedHz }, (error) => {
        const missing = 'put "dtparam=spi=on" in /boot/firmware/config.txt and reboot';
        if (error) reject(openError(this.name, error, { missing, group: 'spi' }));
        else resolve(opened);
      });
    });
  }
}
