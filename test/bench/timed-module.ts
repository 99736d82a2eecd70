/** A mock module on SPI whose one processor takes time, in the order of the ESP32 port's loop. */
import { MockModule } from '../../hal/mock/module.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { ByteQueue } from '../../hal/transport/byte-queue.ts';
import {
  Magic,
  MAX_TRANSFER_LENGTH,
  readTransfer,
  SPI_HEADER_LENGTH,
  writeTransfer,
} from '../../hal/transport/spi-transfer.ts';

/** A link packet this short is a command or a status. Their cost is in that of the frames. */
const SHORTEST_FRAME = 64;
const DELIMITER = 0;

export class TimedSpiModule {
  #clock;
  #module;
  #costMs;
  #output = new ByteQueue();
  #armed = Buffer.alloc(MAX_TRANSFER_LENGTH);
  #armedLength = 0;
  #partial = Buffer.alloc(0);
  #arrived;
  #onDataReady;
  /** The link's work goes before frames that were heard, but interrupts nothing. */
  #jobs = { link: [], heard: [] };
  #working = false;

  /** `costMs(direction, length)` is the processor's time for one frame. */
  constructor(options, costMs) {
    this.#clock = options.air.clock;
    this.#costMs = (direction, { length }) =>
      length < SHORTEST_FRAME ? 0 : costMs(direction, length);
    const output = this.#output;
    const emit = (wire) => {
      output.push(wire);
      this.#onDataReady?.();
    };
    this.#module = new MockModule(options, {
      random: seededRandom('timed module'),
      failKeyCommand: () => false,
      onViolation: (what) => {
        throw new Error(what);
      },
      port: {
        write: (wire) => {
          const ms = this.#costMs('receive', wire);
          this.#work(ms > 0 ? 'heard' : 'link', ms, () => emit(wire));
        },
        get backlog() {
          return output.length;
        },
      },
    });
    this.#module.boot();
    this.#arm();
  }

  get dataReady() {
    return this.#output.length > 0;
  }

  onDataReady(listener) {
    this.#onDataReady = listener;
  }

  exchange(mosi) {
    this.#output.drop(Math.max(0, Math.min(this.#armedLength, mosi.length - SPI_HEADER_LENGTH)));
    this.#arrived = readTransfer(mosi, Magic.host).bytes;
    this.#onDataReady?.();
    return Buffer.from(this.#armed.subarray(0, mosi.length));
  }

  /** It arms the second buffer first, so the host clocks that while this one is read. */
  whenFree(raiseHandshake) {
    let stream = Buffer.concat([this.#partial, this.#arrived]);
    this.#work('link', 0, () => {
      this.#arm();
      raiseHandshake();
    });
    for (let end; (end = stream.indexOf(DELIMITER) + 1) > 0; stream = stream.subarray(end)) {
      const packet = stream.subarray(0, end);
      this.#work('link', this.#costMs('send', packet), () => this.#module.input(packet));
    }
    this.#partial = stream;
  }

  #arm() {
    this.#armedLength = writeTransfer(this.#armed, Magic.module, this.#output);
  }

  #work(kind, ms, finish) {
    this.#jobs[kind].push({ ms, finish });
    if (!this.#working) this.#next();
  }

  #next() {
    const job = this.#jobs.link.shift() ?? this.#jobs.heard.shift();
    this.#working = job !== undefined;
    if (!job) return;
    this.#clock.after(job.ms, () => {
      job.finish();
      this.#next();
    });
  }
}
