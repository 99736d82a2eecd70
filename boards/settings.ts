/** What a user can say about a radio, and what each setting accepts. */
import { EXPANDER_CHIPS, type ExpanderChip } from '../hal/gpio/expander.ts';
import { TRANSPORTS, type TransportName } from './modules.ts';

export const CONTROL_LINES = ['reset', 'boot', 'power'] as const;
export type ControlLineName = (typeof CONTROL_LINES)[number];

/** A GPIO's number, an expander's pin from `P0` to `P7`, or false for a line that is not wired. */
type LineSetting = number | `P${number}` | false;

export interface BoardSettings {
  /** Default: what `port` implies, else the board's first. */
  readonly transport?: TransportName;
  /** `auto`, a serial port, a spidev device, or the name of a Wi-Fi interface. */
  readonly port?: string;
  readonly baud?: number;
  /** What `auto` looks for, such as `303a:1001`. */
  readonly usbIds?: readonly string[];
  /** Pulses RTS, which resets most development boards. */
  readonly resetOnOpen?: boolean;
  /** In hertz. */
  readonly spiSpeed?: number;
  readonly spiMode?: 0 | 1 | 2 | 3;
  readonly handshake?: number;
  readonly dataReady?: number;
  /** Low resets the module. */
  readonly reset?: LineSetting;
  /** High lets it start its firmware. */
  readonly boot?: LineSetting;
  /** High powers it. */
  readonly power?: LineSetting;
  /** The lines that work the other way round. */
  readonly invert?: readonly ControlLineName[];
  /** The label of the chip that GPIO numbers count on. Default: that of a Pi's header. */
  readonly gpioChip?: string;
  readonly expander?: ExpanderChip;
  readonly i2cBus?: number;
  readonly i2cAddress?: number;
  /** The module firmware's Linux port: a path, or a name on PATH. */
  readonly program?: string;
}

export interface UserProfile extends BoardSettings {
  /** The built-in board that it starts from. */
  readonly base?: string;
  readonly description?: string;
}

export interface RadioConfig extends BoardSettings {
  /** A built-in board, or one of `profiles`, whose settings the others here override. */
  readonly board?: string;
  readonly profiles?: Readonly<Record<string, UserProfile>>;
}

/** A setting that cannot work. */
export class BoardSettingError extends Error {
  override readonly name = 'BoardSettingError';
  readonly code = 'bad-config';
  /** Where a config file has it, such as `['radio', 'spi_speed']` or `['boards', 'hat', 'base']`. */
  readonly path: readonly string[];

  constructor(table: readonly string[], setting: string, problem: string) {
    const key = setting.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
    super(`${key} ${problem}`);
    this.path = [...table, key];
  }
}

interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

const integer = (min: number, max: number): Rule => ({
  expected: `a whole number from ${min} to ${max}`,
  accepts: (value) => Number.isInteger(value) && Number(value) >= min && Number(value) <= max,
});

const matching = (pattern: RegExp, expected: string): Rule => ({
  expected,
  accepts: (value) => typeof value === 'string' && pattern.test(value),
});

const oneOf = (choices: readonly unknown[]): Rule => ({
  expected: `one of ${choices.join(', ')}`,
  accepts: (value) => choices.includes(value),
});

const listOf = (item: Rule): Rule => ({
  expected: `a list, each item ${item.expected}`,
  accepts: (value) => Array.isArray(value) && value.every((entry) => item.accepts(entry)),
});

export const PRINTABLE = /^[^\p{Cc}\p{Cf}\p{Zl}\p{Zp}]+$/u;
const TEXT = matching(PRINTABLE, 'text without control characters, and not empty');
const GPIO = integer(0, 511);
const LINE: Rule = {
  expected: 'a GPIO number, an expander pin from "P0" to "P7", or false',
  accepts: (value) =>
    value === false || GPIO.accepts(value) || (typeof value === 'string' && /^P[0-7]$/.test(value)),
};

const BOARD_RULES: Record<keyof BoardSettings, Rule> = {
  transport: oneOf(TRANSPORTS),
  port: TEXT,
  baud: integer(9600, 12_000_000),
  usbIds: listOf(matching(/^[0-9a-f]{4}:[0-9a-f]{4}$/i, 'like "303a:1001"')),
  resetOnOpen: oneOf([true, false]),
  spiSpeed: integer(100_000, 60_000_000),
  spiMode: integer(0, 3),
  handshake: GPIO,
  dataReady: GPIO,
  reset: LINE,
  boot: LINE,
  power: LINE,
  invert: listOf(oneOf(CONTROL_LINES)),
  gpioChip: TEXT,
  expander: oneOf(EXPANDER_CHIPS),
  i2cBus: integer(0, 255),
  i2cAddress: { ...integer(0x08, 0x77), expected: 'a 7-bit address from 0x08 to 0x77' },
  program: TEXT,
};

export const RADIO_RULES: Readonly<Record<string, Rule>> = { board: TEXT, ...BOARD_RULES };
export const PROFILE_RULES: Readonly<Record<string, Rule>> = {
  base: TEXT,
  description: matching(/^\P{Cc}*$/u, 'one line of text'),
  ...BOARD_RULES,
};

/** Throws `BoardSettingError` for the first value of the wrong kind. */
export function checkValues(
  table: readonly string[],
  settings: object,
  rules: Readonly<Record<string, Rule>>,
): void {
  for (const [setting, rule] of Object.entries(rules)) {
    const value = (settings as Record<string, unknown>)[setting];
    if (value !== undefined && !rule.accepts(value)) {
      throw new BoardSettingError(table, setting, `must be ${rule.expected}`);
    }
  }
}
