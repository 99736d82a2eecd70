/** Output lines on an 8-bit I2C expander, through `i2c-bus`. */
import { WavekeyError, checkInteger } from '../../base/errors.ts';
import { errnoOf, joinGroupAdvice } from '../errors.ts';
import type { OutputLine } from '../lines.ts';
import { inTurn } from '../../base/in-turn.ts';
import { loadLibrary } from '../load-library.ts';

export const EXPANDER_CHIPS = ['pcf8574', 'tca9534'] as const;
export type ExpanderChip = (typeof EXPANDER_CHIPS)[number];

interface ExpanderOptions {
  readonly chip: ExpanderChip;
  readonly bus: number;
  readonly address: number;
}

interface Bus {
  receiveByte(address: number): Promise<number>;
  sendByte(address: number, byte: number): Promise<unknown>;
  readByte(address: number, register: number): Promise<number>;
  writeByte(address: number, register: number, byte: number): Promise<unknown>;
  close(): Promise<void>;
}

/** The part of `i2c-bus` that is used. */
export interface I2cBus {
  openPromisified(bus: number): Promise<Bus>;
}

interface Expander {
  output(pin: number, high: boolean): Promise<OutputLine>;
}

/** Drives the pins in `mask` to their bits in `levels`, and moves no other. */
type Drive = (bus: Bus, address: number, mask: number, levels: number) => Promise<void>;

const merge = (byte: number, mask: number, bits: number): number => (byte & ~mask) | (bits & mask);

const TCA9534_OUTPUT = 1;
const TCA9534_CONFIGURATION = 3;

const DRIVERS: Record<ExpanderChip, Drive> = {
  /**
   * A write sets all eight latches, and a read gives the pins, not the latches. So the other pins
   * keep the level that they show, and ours never go by it: a reset line rises slowly.
   */
  async pcf8574(bus, address, mask, levels) {
    const pins = await bus.receiveByte(address);
    // Only a high pin proves what its latch holds.
    if ((pins & levels & mask) !== mask) await bus.sendByte(address, merge(pins, mask, levels));
  },

  /** The level first, then the direction (0 is output), which also mends a chip that lost power. */
  async tca9534(bus, address, mask, levels) {
    const update = async (register: number, bits: number): Promise<void> => {
      const before = await bus.readByte(address, register);
      const after = merge(before, mask, bits);
      if (after !== before) await bus.writeByte(address, register, after);
    };
    await update(TCA9534_OUTPUT, levels);
    await update(TCA9534_CONFIGURATION, 0);
  },
};

function failure({ chip, bus, address }: ExpanderOptions, cause: unknown): WavekeyError {
  const errno = errnoOf(cause);
  const what = `the ${chip} at 0x${address.toString(16)} on /dev/i2c-${bus}`;
  const error = (code: string, advice: string): WavekeyError =>
    new WavekeyError(code, `cannot use ${what} (${errno}): ${advice}`, { cause });
  if (errno === 'ENOENT') return error('i2c-missing', 'enable I2C; "wavekey doctor" says how');
  if (errno === 'EACCES') return error('i2c-permission', joinGroupAdvice('i2c'));
  if (errno === 'EBUSY') return error('i2c-busy', 'a kernel driver holds it; remove its overlay');
  const silent = ['EREMOTEIO', 'ENXIO', 'ENODEV'].includes(errno) ? 'nothing answers there; ' : '';
  return error(
    'i2c-failed',
    `${silent}check its wiring, and its address with "i2cdetect -y ${bus}"`,
  );
}

/** The bus is open while any line is. A closed line keeps its level. */
export function openExpander(options: ExpanderOptions, library?: I2cBus): Expander {
  const turn = inTurn();
  let bus: Bus | undefined;
  /** Which pins are open, and the level last asked of each. */
  let owned = 0;
  let levels = 0;

  async function release(): Promise<void> {
    const closing = bus;
    bus = undefined;
    await closing?.close();
  }

  async function drive(bit: number, high: boolean): Promise<void> {
    levels = merge(levels, bit, high ? bit : 0);
    const i2c = library ?? (loadLibrary('i2c-bus') as I2cBus);
    try {
      bus ??= await i2c.openPromisified(options.bus);
      await DRIVERS[options.chip](bus, options.address, owned | bit, levels);
    } catch (cause) {
      // i2c-bus keeps a descriptor whose address the kernel refused: its writes would go to 0.
      await release().catch(() => undefined);
      throw failure(options, cause);
    }
  }

  async function output(pin: number, initial: boolean): Promise<OutputLine> {
    const bit = 1 << checkInteger('an expander pin', pin, 0, 7);
    if (owned & bit) throw new WavekeyError('line-busy', `P${pin} is open already`);
    await drive(bit, initial);
    owned |= bit;
    let open = true;
    return {
      write: (high) =>
        turn(async () => {
          if (!open) throw new WavekeyError('line-closed', `P${pin} is closed`);
          await drive(bit, high);
        }),
      close: () =>
        turn(async () => {
          if (open) owned &= ~bit;
          open = false;
          if (owned === 0) await release();
        }),
    };
  }

  return { output: (pin, high) => turn(() => output(pin, high)) };
}
