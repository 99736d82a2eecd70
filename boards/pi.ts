/** The Raspberry Pi models, and their common 40-pin header. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export type Bus = 'uart' | 'spi' | 'i2c';

export interface PiProfile {
  readonly name: string;
  readonly description: string;
  /** Any of these in the device tree's root `compatible` names this model. */
  readonly compatible: readonly string[];
  /** The label of the GPIO chip behind the header. Its base differs between kernels. */
  readonly gpioChip: string;
  /** The `[filter]` that limits lines of config.txt to this model. */
  readonly configFilter: string;
  /** The lines of config.txt that put each bus on the header, as `HEADER_DEVICES` names it. */
  readonly configTxt: Readonly<Record<Bus, readonly string[]>>;
}

export const HEADER_DEVICES = {
  uart: '/dev/ttyAMA0',
  spi: '/dev/spidev0.0',
  i2c: '/dev/i2c-1',
} as const satisfies Record<Bus, string>;

/** BCM numbers of the buses' signals. */
export const HEADER_GPIOS = {
  uart: { tx: 14, rx: 15 },
  spi: { cs0: 8, cs1: 7, miso: 9, mosi: 10, sclk: 11 },
  i2c: { sda: 2, scl: 3 },
} as const satisfies Record<Bus, object>;

/** The header pin of each GPIO, by BCM number. */
export const HEADER_PINS: readonly number[] = [
  27, 28, 3, 5, 7, 29, 31, 26, 24, 21, 19, 23, 32, 33, 8, 10, 36, 11, 12, 35, 38, 40, 15, 16, 18,
  22, 37, 13,
];

const SPI_AND_I2C = { spi: ['dtparam=spi=on'], i2c: ['dtparam=i2c_arm=on'] };

/** Before the Pi 5, Bluetooth has the full UART, and the header a mini UART with an 8-byte FIFO. */
const BEFORE_PI_5 = { uart: ['enable_uart=1', 'dtoverlay=disable-bt'], ...SPI_AND_I2C };

export const PI_PROFILES: readonly PiProfile[] = [
  {
    name: 'pi3',
    description: 'Raspberry Pi 3',
    compatible: ['brcm,bcm2837'],
    gpioChip: 'pinctrl-bcm2835',
    configFilter: 'pi3',
    configTxt: BEFORE_PI_5,
  },
  {
    name: 'pi4',
    description: 'Raspberry Pi 4',
    compatible: ['brcm,bcm2711'],
    gpioChip: 'pinctrl-bcm2711',
    configFilter: 'pi4',
    configTxt: BEFORE_PI_5,
  },
  {
    name: 'pi5',
    description: 'Raspberry Pi 5',
    compatible: ['brcm,bcm2712'],
    gpioChip: 'pinctrl-rp1',
    configFilter: 'pi5',
    configTxt: { uart: ['dtparam=uart0=on'], ...SPI_AND_I2C },
  },
  {
    name: 'zero2w',
    description: 'Raspberry Pi Zero 2 W',
    compatible: ['raspberrypi,model-zero-2-w', 'raspberrypi,model-zero-2'],
    gpioChip: 'pinctrl-bcm2835',
    configFilter: 'pi02',
    configTxt: BEFORE_PI_5,
  },
];

/** Undefined on any other machine. */
export function detectPi(root = '/'): PiProfile | undefined {
  let compatible: string;
  try {
    compatible = readFileSync(join(root, 'sys/firmware/devicetree/base/compatible'), 'utf8');
  } catch {
    return undefined;
  }
  // The board comes before its SoC, which the Zero 2 W shares with the Pi 3.
  return compatible
    .split('\0')
    .flatMap((name) => PI_PROFILES.filter((pi) => pi.compatible.includes(name)))[0];
}
