/** Simulated GPIO pins behind a stand-in for onoff, with that library's calling rules. */

type Bit = 0 | 1;
type Watcher = (error: Error | null, value: Bit) => void;

const DIRECTIONS = ['in', 'out', 'high', 'low'];
const EDGES = ['none', 'rising', 'falling', 'both'];

export const systemError = (code: string, text: string): Error =>
  Object.assign(new Error(`${code}, ${text}`), { code });

export class Pin {
  /** Hears of each change of level, whichever side made it. */
  onChange: ((high: boolean) => void) | undefined;
  /** Set while an open `Gpio` has the pin. */
  interrupt: (() => void) | undefined;
  #high: boolean;

  constructor(high = false) {
    this.#high = high;
  }

  get high(): boolean {
    return this.#high;
  }

  drive(high: boolean, raiseInterrupt = true): void {
    if (high === this.#high) return;
    this.#high = high;
    if (raiseInterrupt) this.interrupt?.();
    this.onChange?.(high);
  }
}

class SimulatedGpio {
  readonly #pin: Pin;
  #watchers: Watcher[] = [];
  #output = false;
  #edge = 'none';
  #pending = false;
  #exported = true;

  constructor(pin: Pin | undefined, direction: string, edge: unknown) {
    if (!pin) throw systemError('EINVAL', 'invalid argument, write');
    this.#pin = pin;
    this.setDirection(direction);
    if (typeof edge === 'string' && direction === 'in') this.setEdge(edge);
    pin.interrupt = () => this.#interrupt();
  }

  setDirection(direction: string): void {
    if (!DIRECTIONS.includes(direction)) throw systemError('EINVAL', 'invalid argument, write');
    this.#output = direction !== 'in';
    // In sysfs, plain "out" starts low.
    if (this.#output) this.#pin.drive(direction === 'high');
  }

  setEdge(edge: string): void {
    if (!EDGES.includes(edge)) throw systemError('EINVAL', 'invalid argument, write');
    if (this.#output) throw systemError('EIO', 'i/o error, write');
    this.#edge = edge;
  }

  readSync(): Bit {
    this.#checkOpen();
    return this.#pin.high ? 1 : 0;
  }

  /** As in onoff, anything but the number 1 is low: `true` too. */
  writeSync(value: unknown): void {
    this.#checkOpen();
    if (!this.#output) throw systemError('EPERM', 'operation not permitted, write');
    this.#pin.drive(value === 1);
  }

  async write(value: unknown): Promise<void> {
    await Promise.resolve();
    this.writeSync(value);
  }

  watch(watcher: Watcher): void {
    this.#checkOpen();
    this.#watchers.push(watcher);
  }

  unwatchAll(): void {
    this.#watchers = [];
  }

  unexport(): void {
    this.#checkOpen();
    this.unwatchAll();
    this.#exported = false;
    this.#pin.interrupt = undefined;
  }

  #checkOpen(): void {
    if (!this.#exported) throw systemError('EBADF', 'bad file descriptor');
  }

  /** onoff reads the level when it gets to run, so edges that come close together merge. */
  #interrupt(): void {
    if (this.#pending) return;
    this.#pending = true;
    queueMicrotask(() => {
      this.#pending = false;
      const value = this.#pin.high ? 1 : 0;
      if (this.#edge !== 'both' && this.#edge !== (value ? 'rising' : 'falling')) return;
      for (const watcher of [...this.#watchers]) watcher(null, value);
    });
  }
}

export interface SimulatedOnoff {
  readonly Gpio: new (gpio: number, direction: string, edge?: unknown) => SimulatedGpio;
}

/** `pins` are by sysfs number. Any other number is refused, as the kernel refuses a wrong base. */
export function simulateOnoff(pins: ReadonlyMap<number, Pin>): SimulatedOnoff {
  return {
    Gpio: class extends SimulatedGpio {
      constructor(gpio: number, direction: string, edge?: unknown) {
        super(pins.get(gpio), direction, edge);
      }
    },
  };
}
