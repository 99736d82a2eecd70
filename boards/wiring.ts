/** The wires between a Pi's header and a module. */
import { HEADER_GPIOS, HEADER_PINS } from './pi.ts';
import type { Board, ControlLine } from './resolve.ts';

/** `host` is a line of the Pi that is not known to be on its header. */
export type End =
  | { readonly part: 'header'; readonly pin: number; readonly label: string }
  | { readonly part: 'host' | 'expander' | 'module' | 'switch'; readonly label: string };

export interface Connection {
  readonly signal: string;
  readonly from: End;
  readonly to: End;
  /** In series, so that a button on the module cannot short the Pi's output. */
  readonly resistor?: boolean;
}

interface Wire {
  readonly signal: string;
  readonly from: string;
  readonly to: string;
}

export const RESISTOR = '1 kΩ';

const headerPin = (gpio: number): End => ({
  part: 'header',
  pin: HEADER_PINS[gpio]!,
  label: `GPIO${gpio}`,
});
const onModule = (label: string): End => ({ part: 'module', label });
const onExpander = (label: string): End => ({ part: 'expander', label });
const hostLine = ({ gpioChip }: Board, gpio: number): End =>
  gpioChip === undefined ? headerPin(gpio) : { part: 'host', label: `line ${gpio} of ${gpioChip}` };
const connect = (signal: string, from: End, to: End): Connection => ({ signal, from, to });

export const GROUND = connect('Ground', { part: 'header', pin: 6, label: 'GND' }, onModule('GND'));

function linkConnections(board: Board): Connection[] {
  const { link, buses } = board;
  const { pins } = board.module;
  if (!pins) return [];
  if (buses.includes('uart')) {
    const { tx, rx } = HEADER_GPIOS.uart;
    return [
      connect('Pi to module', headerPin(tx), onModule(`GPIO${pins.uart.rx} (RX)`)),
      connect('Module to Pi', headerPin(rx), onModule(`GPIO${pins.uart.tx} (TX)`)),
    ];
  }
  if (link.transport !== 'spi') return [];
  const { cs0, cs1, sclk, miso, mosi } = HEADER_GPIOS.spi;
  const bus = (gpio: number | undefined): End =>
    buses.includes('spi') && gpio !== undefined
      ? headerPin(gpio)
      : { part: 'host', label: `that of ${link.port}` };
  const rows: [string, End, number][] = [
    ['CS', bus([cs0, cs1][link.device]), pins.spi.cs],
    ['SCLK', bus(sclk), pins.spi.sclk],
    ['MISO', bus(miso), pins.spi.miso],
    ['MOSI', bus(mosi), pins.spi.mosi],
    ['Handshake', hostLine(board, link.handshake), pins.spi.handshake],
    ['Data ready', hostLine(board, link.dataReady), pins.spi.dataReady],
  ];
  return rows.map(([signal, from, gpio]) => connect(signal, from, onModule(`GPIO${gpio}`)));
}

function controlConnection(board: Board, { name, on, pin, inverted }: ControlLine): Connection {
  const boot = board.module.pins ? `GPIO${board.module.pins.boot}` : 'its boot pin';
  const ends: Record<ControlLine['name'], [string, End]> = {
    reset: ['Reset', onModule('EN (RST)')],
    boot: ['Boot', onModule(boot)],
    power: ['Power', { part: 'switch', label: "the power switch's enable" }],
  };
  const [signal, to] = ends[name];
  return {
    signal: inverted ? `${signal} (inverted)` : signal,
    from: on === 'gpio' ? hostLine(board, pin) : onExpander(`P${pin}`),
    to,
    resistor: name !== 'power',
  };
}

function expanderConnections({ buses }: Board): Connection[] {
  if (!buses.includes('i2c')) return [];
  return [
    connect('SDA', headerPin(HEADER_GPIOS.i2c.sda), onExpander('SDA')),
    connect('SCL', headerPin(HEADER_GPIOS.i2c.scl), onExpander('SCL')),
    connect('3.3 V', { part: 'header', pin: 1, label: '3V3' }, onExpander('VCC')),
  ];
}

/** Empty for a module that only needs its USB cable. */
export function connectionsOf(board: Board): Connection[] {
  const connections = [
    ...linkConnections(board),
    ...expanderConnections(board),
    ...board.lines.map((line) => controlConnection(board, line)),
  ];
  return connections.length > 0 ? [...connections, GROUND] : [];
}

function describe(end: End): string {
  if (end.part === 'header') return `pin ${end.pin} (${end.label})`;
  return end.part === 'expander' ? `expander ${end.label}` : end.label;
}

/** The connections in words. */
export const wiringOf = (board: Board): Wire[] =>
  connectionsOf(board).map(({ signal, from, to, resistor }) => ({
    signal,
    from: describe(from),
    to: describe(to) + (resistor ? `, through ${RESISTOR}` : ''),
  }));
