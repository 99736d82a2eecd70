/** The radio modules that the firmware in module/ runs on. */

/** `usb`, `uart` and `spi` are also the names of the ESP32 firmware's three builds. */
export const TRANSPORTS = ['usb', 'uart', 'spi', 'monitor'] as const;
export type TransportName = (typeof TRANSPORTS)[number];

/** GPIO numbers on the module's chip. */
interface ModulePins {
  readonly uart: Readonly<Record<'tx' | 'rx', number>>;
  readonly spi: Readonly<
    Record<'cs' | 'sclk' | 'miso' | 'mosi' | 'handshake' | 'dataReady', number>
  >;
  /** Low during reset, it selects the ROM's download mode. */
  readonly boot: number;
}

export interface ModuleProfile {
  readonly name: string;
  readonly description: string;
  /** The first is the default. */
  readonly transports: readonly TransportName[];
  readonly idfTarget?: string;
  readonly pins?: ModulePins;
  /** In hertz, where it differs from `DEFAULTS`. */
  readonly spiSpeed?: number;
}

export const DEFAULTS = {
  board: 'esp32-c3',
  baud: 921_600,
  spiSpeed: 10_000_000,
  spiMode: 3,
  /** BCM numbers on the Pi, for SPI. */
  spiLines: { handshake: 22, dataReady: 27, reset: 6 },
  usbIds: {
    /** Espressif's USB Serial/JTAG. */
    usb: ['303a:1001'],
    /** The bridges of development boards: CP210x, CH340, CH343, CH9102, FT232R and FT231X. */
    uart: ['10c4:ea60', '1a86:7523', '1a86:55d3', '1a86:55d4', '0403:6001', '0403:6015'],
  },
  program: 'wavekey-module',
} as const;

const RISC_V_SPI = { cs: 10, sclk: 6, miso: 2, mosi: 7, handshake: 3, dataReady: 4 };

export const MODULE_PROFILES: readonly ModuleProfile[] = [
  {
    name: 'esp32-c3',
    description: 'ESP32-C3, the reference module',
    transports: ['usb', 'uart', 'spi'],
    idfTarget: 'esp32c3',
    pins: { uart: { tx: 21, rx: 20 }, spi: RISC_V_SPI, boot: 9 },
  },
  {
    name: 'esp32-c6',
    description: 'ESP32-C6',
    transports: ['usb', 'uart', 'spi'],
    idfTarget: 'esp32c6',
    pins: { uart: { tx: 16, rx: 17 }, spi: RISC_V_SPI, boot: 9 },
  },
  {
    name: 'esp32-s3',
    description: 'ESP32-S3',
    transports: ['usb', 'uart', 'spi'],
    idfTarget: 'esp32s3',
    pins: {
      uart: { tx: 43, rx: 44 },
      spi: { cs: 10, sclk: 12, miso: 13, mosi: 11, handshake: 2, dataReady: 4 },
      boot: 0,
    },
  },
  {
    name: 'esp32',
    description: 'The classic ESP32',
    transports: ['uart', 'spi'],
    idfTarget: 'esp32',
    pins: {
      uart: { tx: 1, rx: 3 },
      spi: { cs: 15, sclk: 14, miso: 12, mosi: 13, handshake: 2, dataReady: 4 },
      boot: 0,
    },
    spiSpeed: 8_000_000,
  },
  {
    name: 'linux-monitor',
    description: 'A Linux Wi-Fi adapter in monitor mode',
    transports: ['monitor'],
  },
];
