/** From a profile and a user's settings to one complete, consistent description of a radio. */
import type { ExpanderChip } from '../hal/gpio/expander.ts';
import { DEFAULTS, MODULE_PROFILES, type ModuleProfile, type TransportName } from './modules.ts';
import { HEADER_DEVICES, HEADER_GPIOS, HEADER_PINS, type Bus } from './pi.ts';
import {
  BoardSettingError,
  CONTROL_LINES,
  PRINTABLE,
  PROFILE_RULES,
  RADIO_RULES,
  checkValues,
  type BoardSettings,
  type ControlLineName,
  type RadioConfig,
  type UserProfile,
} from './settings.ts';

export interface SerialLink {
  readonly transport: 'usb' | 'uart';
  readonly port: string;
  readonly baud: number;
  readonly usbIds: readonly string[];
  readonly resetOnOpen: boolean;
}

export interface SpiLink {
  readonly transport: 'spi';
  readonly port: string;
  readonly bus: number;
  readonly device: number;
  readonly speed: number;
  readonly mode: 0 | 1 | 2 | 3;
  readonly handshake: number;
  readonly dataReady: number;
}

interface MonitorLink {
  readonly transport: 'monitor';
  readonly port: string;
  readonly program: string;
}

export interface ControlLine {
  readonly name: ControlLineName;
  readonly on: 'gpio' | 'expander';
  readonly pin: number;
  readonly inverted: boolean;
}

export interface Board {
  readonly name: string;
  readonly description: string;
  readonly module: ModuleProfile;
  readonly link: SerialLink | SpiLink | MonitorLink;
  readonly lines: readonly ControlLine[];
  readonly expander:
    { readonly chip: ExpanderChip; readonly bus: number; readonly address: number } | undefined;
  readonly gpioChip: string | undefined;
  /** The buses of a Pi's header that it needs. */
  readonly buses: readonly Bus[];
}

/** Throws, blaming the table that the setting came from. */
type Refuse = (setting: keyof BoardSettings, problem: string) => never;

const SPI_DEVICE = /^\/dev\/spidev(\d{1,3})\.(\d{1,3})$/;
const HEADER_UART = /^\/dev\/(ttyAMA0|ttyS0|serial0)$/;
const INTERFACE_NAME = /^\w[\w.-]{0,14}$/;

const builtIn = (name: string): ModuleProfile | undefined =>
  MODULE_PROFILES.find((module) => module.name === name);

const BUILT_IN_NAMES = MODULE_PROFILES.map((module) => module.name);

const withoutUndefined = <T extends object>(settings: T): T =>
  Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined)) as T;

function checkProfile(name: string, profile: UserProfile): void {
  if (!PRINTABLE.test(name)) {
    throw new BoardSettingError([], 'boards', 'holds a name that is empty or cannot be printed');
  }
  if (builtIn(name)) {
    throw new BoardSettingError(['boards'], name, 'is a built-in board: give yours another name');
  }
  checkValues(['boards', name], profile, PROFILE_RULES);
  if (profile.base !== undefined && !builtIn(profile.base)) {
    const problem = `must be one of ${BUILT_IN_NAMES.join(', ')}`;
    throw new BoardSettingError(['boards', name], 'base', problem);
  }
}

function impliedTransport(module: ModuleProfile, port = ''): TransportName {
  const { transports } = module;
  if (port.startsWith('/dev/spidev') && transports.includes('spi')) return 'spi';
  if (/^\/dev\/(ttyUSB|ttyAMA|ttyS|serial)\d/.test(port) && transports.includes('uart'))
    return 'uart';
  return transports[0]!;
}

function resolveLink(
  module: ModuleProfile,
  settings: BoardSettings,
  refuse: Refuse,
): Board['link'] {
  const { transport = impliedTransport(module, settings.port), port = 'auto' } = settings;
  if (!module.transports.includes(transport)) {
    refuse('transport', `must be ${module.transports.join(' or ')} on ${module.name}`);
  }
  if (transport === 'monitor') {
    // Never guessed: monitor mode takes the adapter off its network.
    if (port === 'auto' || !INTERFACE_NAME.test(port)) {
      refuse('port', 'must name the Wi-Fi adapter, such as "wlan1" (`iw dev` lists them)');
    }
    return { transport, port, program: settings.program ?? DEFAULTS.program };
  }
  if (transport === 'spi') {
    const found = SPI_DEVICE.exec(port === 'auto' ? HEADER_DEVICES.spi : port);
    if (!found) refuse('port', `must be like "${HEADER_DEVICES.spi}" for SPI`);
    return {
      transport,
      port: found[0],
      bus: Number(found[1]),
      device: Number(found[2]),
      speed: settings.spiSpeed ?? module.spiSpeed ?? DEFAULTS.spiSpeed,
      mode: settings.spiMode ?? DEFAULTS.spiMode,
      handshake: settings.handshake ?? DEFAULTS.spiLines.handshake,
      dataReady: settings.dataReady ?? DEFAULTS.spiLines.dataReady,
    };
  }
  if (port !== 'auto' && (!port.startsWith('/') || SPI_DEVICE.test(port))) {
    refuse('port', `must be "auto" or the full path of a serial port for ${transport}`);
  }
  if (settings.usbIds?.length === 0) refuse('usbIds', 'must not be empty');
  return {
    transport,
    port,
    baud: settings.baud ?? DEFAULTS.baud,
    usbIds: settings.usbIds?.map((id) => id.toLowerCase()) ?? DEFAULTS.usbIds[transport],
    resetOnOpen: settings.resetOnOpen ?? false,
  };
}

function resolveLines(settings: BoardSettings, link: Board['link'], refuse: Refuse): ControlLine[] {
  const wired =
    link.transport === 'spi' ? { reset: DEFAULTS.spiLines.reset, ...settings } : settings;
  return CONTROL_LINES.flatMap((name): ControlLine[] => {
    const line = wired[name] ?? false;
    if (line === false) return [];
    const inverted = settings.invert?.includes(name) ?? false;
    if (typeof line === 'number') return [{ name, on: 'gpio', pin: line, inverted }];
    if (!settings.expander) refuse(name, 'is on an expander: set expander to its chip');
    return [{ name, on: 'expander', pin: Number(line.slice(1)), inverted }];
  });
}

function headerBuses(link: Board['link'], expander: Board['expander']): Bus[] {
  const buses: Bus[] = [];
  if (HEADER_UART.test(link.port)) buses.push('uart');
  if (link.transport === 'spi' && link.bus === 0) buses.push('spi');
  if (expander && `/dev/i2c-${expander.bus}` === HEADER_DEVICES.i2c) buses.push('i2c');
  return buses;
}

/** Two outputs on one wire can damage both, so no pin gets a second job. */
function checkPins({ link, lines, buses, gpioChip }: Board, refuse: Refuse): void {
  const onHeader = gpioChip === undefined;
  const jobs = new Map<string, string>();
  for (const bus of onHeader ? buses : []) {
    for (const pin of Object.values(HEADER_GPIOS[bus])) jobs.set(`GPIO${pin}`, `the ${bus} bus`);
  }
  const claim = (setting: keyof BoardSettings, on: ControlLine['on'], pin: number): void => {
    if (on === 'gpio' && onHeader && pin >= HEADER_PINS.length) {
      refuse(setting, `must be a BCM number from 0 to ${HEADER_PINS.length - 1}, not a header pin`);
    }
    const label = on === 'gpio' ? `GPIO${pin}` : `P${pin}`;
    if (jobs.has(label)) refuse(setting, `is on ${label}, which ${jobs.get(label)!} uses`);
    jobs.set(label, setting === 'dataReady' ? 'data_ready' : setting);
  };
  if (link.transport === 'spi') {
    claim('handshake', 'gpio', link.handshake);
    claim('dataReady', 'gpio', link.dataReady);
  }
  for (const { name, on, pin } of lines) claim(name, on, pin);
}

/** Touches no hardware. Throws `BoardSettingError`. */
export function resolveBoard(config: RadioConfig): Board {
  checkValues(['radio'], config, RADIO_RULES);
  const profiles = new Map(Object.entries(config.profiles ?? {}));
  for (const [name, profile] of profiles) checkProfile(name, profile);

  const name = config.board ?? DEFAULTS.board;
  const profile = profiles.get(name);
  const module = builtIn(profile ? (profile.base ?? DEFAULTS.board) : name);
  if (!module) {
    const names = [...BUILT_IN_NAMES, ...profiles.keys()].join(', ');
    throw new BoardSettingError(['radio'], 'board', `must be one of ${names}, not "${name}"`);
  }
  const refuse: Refuse = (setting, problem) => {
    const inProfile = config[setting] === undefined && profile?.[setting] !== undefined;
    throw new BoardSettingError(inProfile ? ['boards', name] : ['radio'], setting, problem);
  };

  const settings: BoardSettings = {
    ...withoutUndefined(profile ?? {}),
    ...withoutUndefined(config),
  };
  const link = resolveLink(module, settings, refuse);
  const lines = resolveLines(settings, link, refuse);
  const expander =
    settings.expander && lines.some((line) => line.on === 'expander')
      ? { chip: settings.expander, bus: settings.i2cBus ?? 1, address: settings.i2cAddress ?? 0x20 }
      : undefined;
  const board: Board = {
    name,
    description: profile ? (profile.description ?? `Based on ${module.name}`) : module.description,
    module,
    link,
    lines,
    expander,
    gpioChip: settings.gpioChip,
    buses: headerBuses(link, expander),
  };
  checkPins(board, refuse);
  return board;
}
