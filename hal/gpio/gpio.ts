/** The lines of one GPIO chip, through `onoff`. */
import { type Clock, sleep, systemClock } from '../../base/clock.ts';
import { WavekeyError, checkInteger } from '../../base/errors.ts';
import { errnoOf, joinGroupAdvice } from '../errors.ts';
import type { InputLine, OutputLine } from '../lines.ts';
import { loadLibrary } from '../load-library.ts';
import type { GpioChip } from './chip.ts';

/** `high` and `low` make an output that starts at that level; `out` would always start low. */
type Direction = 'in' | 'high' | 'low';

interface Pin {
  readSync(): number;
  writeSync(value: 0 | 1): void;
  setDirection(direction: Direction): void;
  setEdge(edge: 'both'): void;
  watch(callback: () => void): void;
  unexport(): void;
}

/** The part of `onoff` that is used. */
export interface Onoff {
  readonly Gpio: new (
    gpio: number,
    direction: Direction,
    edge: 'both' | undefined,
    options: { activeLow: boolean },
  ) => Pin;
}

/** Offsets count from the chip's first line: on a Pi's header they are the BCM numbers. */
export interface Gpio {
  input(offset: number): Promise<InputLine>;
  output(offset: number, high: boolean): Promise<OutputLine>;
}

/** udev hands a new line's files to the gpio group later than onoff's own short spin allows. */
const UDEV_TRIES = 10;
const UDEV_PAUSE_MS = 200;

function failure(offset: number, cause: unknown): WavekeyError {
  const errno = errnoOf(cause);
  const error = (code: string, advice: string): WavekeyError =>
    new WavekeyError(code, `cannot use GPIO${offset} (${errno}): ${advice}`, { cause });
  if (errno === 'EACCES') return error('gpio-permission', joinGroupAdvice('gpio'));
  if (errno === 'EROFS') return error('gpio-permission', 'let this service write to /sys');
  if (errno === 'EBUSY') return error('gpio-busy', 'a driver or program holds it; see "gpioinfo"');
  return error('gpio-failed', 'check that no other program or overlay uses it');
}

/** One exported pin, until `close`. */
class Line implements InputLine, OutputLine {
  readonly #offset: number;
  #pin: Pin | undefined;

  constructor(offset: number, pin: Pin) {
    this.#offset = offset;
    this.#pin = pin;
  }

  read(): boolean {
    return this.#use((pin) => pin.readSync() === 1);
  }

  watch(onEdge: () => void): void {
    this.#use((pin) => pin.watch(() => onEdge()));
  }

  write(high: boolean): Promise<void> {
    return new Promise((resolve) => {
      this.#use((pin) => pin.writeSync(high ? 1 : 0));
      resolve();
    });
  }

  close(): Promise<void> {
    const pin = this.#pin;
    this.#pin = undefined;
    return new Promise((resolve) => {
      try {
        // A Pi goes on driving an output that is only unexported.
        pin?.setDirection('in');
      } catch {
        // The chip has gone, or another program has unexported the line.
      }
      resolve(pin?.unexport());
    });
  }

  /** onoff keeps the number of a closed descriptor, which by then may be another file's. */
  #use<T>(action: (pin: Pin) => T): T {
    if (!this.#pin) throw new WavekeyError('line-closed', `GPIO${this.#offset} is closed`);
    try {
      return action(this.#pin);
    } catch (cause) {
      throw failure(this.#offset, cause);
    }
  }
}

export function openGpio(
  chip: Pick<GpioChip, 'base' | 'count'>,
  library?: Onoff,
  clock: Clock = systemClock,
): Gpio {
  async function patiently<T>(action: () => T): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return action();
      } catch (cause) {
        if (errnoOf(cause) !== 'EACCES' || tries === UDEV_TRIES) throw cause;
      }
      await sleep(clock, UDEV_PAUSE_MS);
    }
  }

  async function open(offset: number, direction: Direction): Promise<Line> {
    const number = chip.base + checkInteger('a GPIO number', offset, 0, chip.count - 1);
    const edge = direction === 'in' ? 'both' : undefined;
    const onoff = library ?? (loadLibrary('onoff') as Onoff);
    let pin: Pin | undefined;
    try {
      return await patiently(() => {
        pin ??= new onoff.Gpio(number, direction, edge, { activeLow: false });
        // On a pin that was exported already, the constructor hides the failure of these two.
        pin.setDirection(direction);
        if (edge) pin.setEdge(edge);
        return new Line(offset, pin);
      });
    } catch (cause) {
      pin?.unexport();
      throw failure(offset, cause);
    }
  }

  return {
    input: (offset) => open(offset, 'in'),
    output: (offset, high) => open(offset, high ? 'high' : 'low'),
  };
}
