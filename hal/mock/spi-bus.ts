/** The wires between a Pi and an SPI module: their timing, their two lines and their faults. */
import { type Clock, sleep } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import type { SpiLibrary } from '../transport/spi.ts';
import { Pin, type SimulatedOnoff, simulateOnoff, systemError } from './gpio.ts';
import { flipBit, happens, randomBelow } from './chance.ts';
import { seededRandom } from './seeded-random.ts';
import { simulateSpiDevice } from './spi-device.ts';

/** Twice what the host allows for, so that it is sometimes fooled. */
const MAX_LINGER_MS = 4;

/** A module's SPI logic. */
export interface SpiSlave {
  /** Completes the armed transfer and arms the next. The result is as long as `mosi`. */
  exchange(mosi: Buffer): Buffer | Promise<Buffer>;
  readonly dataReady: boolean;
  onDataReady(listener: () => void): void;
  /** For a module whose processor takes time: calls `arm` when it gets round to the next transfer. */
  whenFree?(arm: () => void): void;
}

interface SpiBusOptions {
  readonly slave: SpiSlave;
  readonly clock: Clock;
  /** Sysfs numbers: the GPIO base plus the BCM number. */
  readonly pins: { readonly handshake: number; readonly dataReady: number; readonly reset: number };
  /** The reset line has been low, and is high again. */
  readonly onReset?: (() => void) | undefined;
  /** The module's SPI mode. Under any other, the bits arrive shifted. Default 3. */
  readonly mode?: number | undefined;
  /** From the host's call to the first clock edge: a worker thread and an ioctl. Default 0.1. */
  readonly setupMs?: number | undefined;
  /** From the end of a transfer until the module has armed the next. Default 0.1. */
  readonly rearmMs?: number | undefined;
  readonly seed?: number | string | undefined;
}

/** Chances from 0 to 1: for each edge, or else for each transfer. */
class SpiFaults {
  missEdge = 0;
  /** Handshake stays high for a while after the transfer, though nothing is armed. */
  linger = 0;
  /** The driver reports an error, and nothing was clocked. */
  errorBefore = 0;
  /** The driver reports an error after the bytes have moved. */
  errorAfter = 0;
  /** One side sees a spurious clock edge, so all that follows is a bit late. */
  shift = 0;
  /** One bit flips. */
  corrupt = 0;
}

function shiftByOneBit(bytes: Buffer, from: number): void {
  for (let at = bytes.length - 1; at >= from; at--) {
    bytes[at] = (bytes[at]! >> 1) | (at > from ? bytes[at - 1]! << 7 : 0);
  }
}

export class SpiBus {
  readonly spiDevice: SpiLibrary;
  readonly onoff: SimulatedOnoff;
  readonly faults = new SpiFaults();
  readonly stats = { transfers: 0, bytes: 0, unarmed: 0 };
  /** Calls that would go wrong on real hardware. */
  readonly violations = new Set<string>();
  readonly #options: SpiBusOptions;
  readonly #random: RandomSource;
  readonly #handshake = new Pin(true);
  #armed = true;

  constructor(options: SpiBusOptions) {
    const { slave, pins } = options;
    this.#options = options;
    this.#random = seededRandom(`spi ${options.seed ?? 0}`);
    const dataReady = new Pin(slave.dataReady);
    slave.onDataReady(() => this.#drive(dataReady, slave.dataReady));
    const reset = new Pin(true);
    reset.onChange = (high) => {
      if (high) options.onReset?.();
    };
    this.onoff = simulateOnoff(
      new Map([
        [pins.handshake, this.#handshake],
        [pins.dataReady, dataReady],
        [pins.reset, reset],
      ]),
    );
    this.spiDevice = simulateSpiDevice({
      clockBytes: (send, receive, mode, speedHz) => this.#clockBytes(send, receive, mode, speedHz),
      misuse: (what) => this.violations.add(what),
    });
  }

  #drive(pin: Pin, high: boolean): void {
    pin.drive(high, !happens(this.#random, this.faults.missEdge));
  }

  async #clockBytes(send: Buffer, receive: Buffer, mode: number, speedHz: number): Promise<void> {
    const { slave, clock, setupMs = 0.1, mode: slaveMode = 3 } = this.#options;
    const failure = (): Error => systemError('EIO', 'Input/output error');
    if (send.length % 4 !== 0) this.violations.add('a length was no multiple of 4');
    if (happens(this.#random, this.faults.errorBefore)) throw failure();
    const armed = this.#armed;
    this.#armed = false;
    this.stats.transfers++;
    this.stats.bytes += send.length;
    await sleep(clock, setupMs + (8000 * send.length) / speedHz);

    if (armed) {
      const mosi = this.#damage(Buffer.from(send), mode !== slaveMode);
      this.#damage(await slave.exchange(mosi), mode !== slaveMode).copy(receive);
      this.#rearm();
    } else {
      this.stats.unarmed++;
      receive.fill(0xff, 0, send.length);
    }
    if (happens(this.#random, this.faults.errorAfter)) throw failure();
  }

  #rearm(): void {
    const { slave, clock, rearmMs = 0.1 } = this.#options;
    const raise = (): void => {
      clock.after(rearmMs, () => {
        this.#armed = true;
        this.#drive(this.#handshake, true);
      });
    };
    const lowerAndRaise = (): void => {
      this.#drive(this.#handshake, false);
      if (slave.whenFree) slave.whenFree(raise);
      else raise();
    };
    if (!happens(this.#random, this.faults.linger)) lowerAndRaise();
    else clock.after(1 + randomBelow(this.#random, MAX_LINGER_MS), lowerAndRaise);
  }

  #damage(bytes: Buffer, wrongMode: boolean): Buffer {
    const random = this.#random;
    if (wrongMode) shiftByOneBit(bytes, 0);
    if (happens(random, this.faults.shift)) shiftByOneBit(bytes, randomBelow(random, bytes.length));
    if (happens(random, this.faults.corrupt)) flipBit(random, bytes);
    return bytes;
  }
}
