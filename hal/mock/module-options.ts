import type { CryptoCapabilities } from '../../crypto/driver/hooks.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { isGroupAddress, type MacAddress, parseMac } from '../../wire/mac.ts';
import { ALL_RATES, type Rate } from '../../wire/rates.ts';
import { MAX_WINDOW, MIN_FRAME_LIMIT, type ModuleInfo } from '../link/info.ts';
import type { LastReset, Role } from '../radio.ts';
import type { Air } from './air.ts';
import { ALL_CAPABILITIES, type ReceiveStyle } from './key-slots.ts';

const LONGEST_MPDU = 11_454;
const DEFAULT_CHANNELS = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 36, 40, 44, 48];

/** The hardware that a mock stands for. */
export interface MockModuleOptions {
  readonly air: Air;
  /** By default, the next free one on this air. */
  readonly address?: MacAddress | undefined;
  /** Default 4. */
  readonly slots?: number | undefined;
  /** By default every built-in data cipher both ways, and TKIP with Michael. */
  readonly capabilities?: CryptoCapabilities | undefined;
  readonly receive?: ReceiveStyle | undefined;
  /** Default true. */
  readonly qos?: boolean | undefined;
  /** Default 2346. */
  readonly maxFrameLength?: number | undefined;
  readonly roles?: readonly Role[] | undefined;
  /** By default 1 to 13 and 36 to 48. */
  readonly channels?: readonly number[] | undefined;
  /** How many frames it queues. Default 16. */
  readonly window?: number | undefined;
  /** The rates that a frame may ask for. By default all, from 1 Mbit/s to MCS 7. */
  readonly rates?: readonly Rate[] | undefined;
  /** What it says of its last start. */
  readonly lastReset?: LastReset | undefined;
  /** Its radio did not start: it answers only to give `lastReset`. */
  readonly radioFailed?: boolean | undefined;
  /** Be a module with the first firmware, which announces nothing that came after it. */
  readonly firstFirmware?: boolean | undefined;
}

export type Hardware = Pick<ModuleInfo, 'radio' | 'capabilities' | 'window' | 'radioFailed'> & {
  readonly firstFirmware: boolean;
};

/** Checks the options, and fills in the defaults. */
export function describeHardware(options: MockModuleOptions): Hardware {
  const { capabilities = ALL_CAPABILITIES, channels = DEFAULT_CHANNELS } = options;
  const address = parseMac(options.address ?? options.air.unusedAddress());
  if (!address || isGroupAddress(address)) {
    throw new WavekeyError('bad-argument', 'address must be an individual MAC address');
  }
  const unknown = Object.keys(capabilities).find((name) => !Object.hasOwn(ALL_CAPABILITIES, name));
  if (unknown !== undefined) {
    throw new WavekeyError(
      'bad-argument',
      `a mock radio cannot offload ${JSON.stringify(unknown)}; it knows: ${Object.keys(ALL_CAPABILITIES).join(', ')}`,
    );
  }
  const { rates = ALL_RATES, firstFirmware = false } = options;
  if (rates.length === 0 || !rates.every((rate) => ALL_RATES.includes(rate))) {
    throw new WavekeyError('bad-argument', `rates must be some of ${ALL_RATES.join(', ')}`);
  }
  const maxFrameLength = options.maxFrameLength ?? 2346;
  return {
    capabilities,
    firstFirmware,
    radioFailed: !firstFirmware && options.radioFailed,
    window: checkInteger('window', options.window ?? 16, 1, MAX_WINDOW),
    radio: {
      address,
      firmware: 'wavekey mock',
      keySlots: checkInteger('slots', options.slots ?? 4, 0, 255),
      maxFrameLength: checkInteger('maxFrameLength', maxFrameLength, MIN_FRAME_LIMIT, LONGEST_MPDU),
      qos: options.qos ?? true,
      roles: options.roles ?? ['station', 'access-point'],
      channels: [...new Set(channels)].map((channel) => checkInteger('a channel', channel, 1, 255)),
      rates: firstFirmware ? undefined : rates,
      lastReset: firstFirmware ? undefined : options.lastReset,
    },
  };
}
