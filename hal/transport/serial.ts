import { systemClock } from '../../base/clock.ts';
import { systemRandom } from '../../base/random.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import type { MacAddress } from '../../wire/mac.ts';
import { escapeText } from '../../wire/ssid.ts';
import { RebootLoopError } from '../link/boot-banners.ts';
import { Connection } from '../link/connection.ts';
import type { Transport, TransportListener } from '../link/transport.ts';
import { OpenSerialPort } from './serial-port.ts';
import { listSerialPorts, type UsbId } from './serial-ports.ts';

const AUTO = 'auto';
/** A start bit, eight data bits and a stop bit. */
const BITS_PER_BYTE = 10;

export interface SerialOptions {
  /** A device, or `auto` to look among the USB ports that have one of `usbIds`. */
  readonly path: string;
  /** Default 921,600. */
  readonly baudRate?: number | undefined;
  readonly usbIds?: readonly UsbId[] | undefined;
  /** Restart the board through RTS when the port is opened. */
  readonly resetOnOpen?: boolean | undefined;
  /** @internal Where `auto` finds sys/ and dev/. */
  readonly root?: string | undefined;
}

export const formatId = ({ vendorId, productId }: UsbId): string =>
  [vendorId, productId].map((id) => id.toString(16).padStart(4, '0')).join(':');

/** A UART or USB serial port. */
export class SerialTransport implements Transport {
  readonly advice: string;
  readonly bytesPerSecond: number;
  readonly #options: SerialOptions;
  readonly #baudRate: number;
  #path: string;
  #port: OpenSerialPort | undefined;
  #wasLost = false;
  /** The module that `auto` chose before. It may come back under another name. */
  #chosen: MacAddress | undefined;

  constructor(options: SerialOptions) {
    this.#options = options;
    this.#path = options.path;
    this.#baudRate = checkInteger('the baud rate', options.baudRate ?? 921_600, 9600, 100_000_000);
    this.bytesPerSecond = this.#baudRate / BITS_PER_BYTE;
    this.advice = `check that it runs the wavekey firmware at ${this.#baudRate} baud, its power and wiring, and that no console uses the port`;
  }

  get name(): string {
    return escapeText(this.#path);
  }

  async open(listener: TransportListener): Promise<void> {
    if (this.#options.path === AUTO) this.#path = await this.#find();
    // A board that has just come back has restarted already, and a reset might take it away again.
    const reset = this.#options.resetOnOpen && !this.#wasLost;
    this.#port = await OpenSerialPort.open(this.#path, this.#baudRate, {
      data: (bytes) => listener.data(bytes),
      lost: (cause) => {
        this.#wasLost = true;
        listener.lost(cause);
      },
    });
    this.#wasLost = false;
    if (reset) await this.#port.pulseReset();
  }

  write(bytes: Buffer): void {
    this.#port?.write(bytes);
  }

  async close(): Promise<void> {
    const port = this.#port;
    this.#port = undefined;
    await port?.close();
  }

  async #find(): Promise<string> {
    const ids = (this.#options.usbIds ?? []).map(formatId);
    const paths = listSerialPorts(this.#options.root)
      .filter((port) => ids.includes(formatId(port)))
      .map(({ path }) => path);
    if (paths.length === 0) {
      throw new WavekeyError(
        'port-missing',
        `no USB serial port has a module's id (${ids.join(', ') || 'none is known'}): check that it is plugged in with a data cable, or name its port`,
      );
    }
    const answers = await Promise.all(paths.map((path) => this.#probe(path)));
    const modules = answers.filter((answer) => typeof answer === 'string');
    const chosen = modules.length === 1 ? modules[0] : modules.find((at) => at === this.#chosen);
    if (chosen !== undefined) {
      this.#chosen ??= chosen;
      return paths[answers.indexOf(chosen)]!;
    }
    if (modules.length > 1) {
      const names = paths.filter((_, i) => typeof answers[i] === 'string').join(' and ');
      throw new WavekeyError('port-ambiguous', `modules answer on ${names}: name one of the ports`);
    }
    const errors = answers as WavekeyError[];
    const explained = errors.find(
      (error) => error.code !== 'module-silent' || error instanceof RebootLoopError,
    );
    if (explained) throw explained;
    // With a reset on the way, a lone silent board deserves its chance.
    if (paths.length === 1 && this.#options.resetOnOpen) return paths[0]!;
    throw new WavekeyError(
      'module-silent',
      `no module answers on ${paths.join(' or ')}: ${this.advice}`,
    );
  }

  /** The address of the module on a port, or why there is none. */
  async #probe(path: string): Promise<MacAddress | Error> {
    const transport = new SerialTransport({ path, baudRate: this.#baudRate });
    const connection = new Connection(transport, systemClock);
    try {
      await connection.open();
      return (await connection.hello(systemRandom)).radio.address;
    } catch (cause) {
      return cause as Error;
    } finally {
      await connection.close(new Error('probed'));
    }
  }
}
