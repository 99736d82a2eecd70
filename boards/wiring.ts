/** The wires between a Pi's header and a module. */
import { HEADER_GPIOS, HEADER_PINS } from './pi.ts';
import type { Board, ControlLine } from './resolve.ts';

interface Wire {
  readonly signal: string;
  readonly from: string;
  readonly to: string;
}

type Row = readonly [signal: string, from: string, to: string];

const GROUND: Row = ['Ground', 'pin 6 (GND)', 'GND'];

const headerPin = (gpio: number): string => `pin ${HEADER_PINS[gpio]!} (GPIO${gpio})`;

const hostLine = ({ gpioChip }: Board, gpio: number): string =>
  gpioChip === undefined ? headerPin(gpio) : `line ${gpio} of ${gpioChip}`;

function linkRows(board: Board): Row[] {
  const { link, buses } = board;
  const { pins } = board.module;
  if (!pins) return [];
  if (buses.includes('uart')) {
    return [
      ['Pi to module', headerPin(HEADER_GPIOS.uart.tx), `GPIO${pins.uart.rx} (RX)`],
      ['Module to Pi', headerPin(HEADER_GPIOS.uart.rx), `GPIO${pins.uart.tx} (TX)`],
    ];
  }
  if (link.transport !== 'spi') return [];
  const { cs0, cs1, sclk, miso, mosi } = HEADER_GPIOS.spi;
  const bus = (gpio: number | undefined): string =>
    buses.includes('spi') && gpio !== undefined ? headerPin(gpio) : `that of ${link.port}`;
  return [
    ['CS', bus([cs0, cs1][link.device]), `GPIO${pins.spi.cs}`],
    ['SCLK', bus(sclk), `GPIO${pins.spi.sclk}`],
    ['MISO', bus(miso), `GPIO${pins.spi.miso}`],
    ['MOSI', bus(mosi), `GPIO${pins.spi.mosi}`],
    ['Handshake', hostLine(board, link.handshake), `GPIO${pins.spi.handshake}`],
    ['Data ready', hostLine(board, link.dataReady), `GPIO${pins.spi.dataReady}`],
  ];
}

function controlRow(board: Board, { name, on, pin, inverted }: ControlLine): Row {
  const boot = board.module.pins ? `GPIO${board.module.pins.boot}` : 'its boot pin';
  const ends = {
    reset: ['Reset', 'EN (RST), through 1 kΩ'],
    boot: ['Boot', `${boot}, through 1 kΩ`],
    power: ['Power', "the power switch's enable"],
  } as const;
  const [signal, to] = ends[name];
  const from = on === 'gpio' ? hostLine(board, pin) : `expander P${pin}`;
  return [inverted ? `${signal} (inverted)` : signal, from, to];
}

function expanderRows({ buses }: Board): Row[] {
  if (!buses.includes('i2c')) return [];
  return [
    ['SDA', headerPin(HEADER_GPIOS.i2c.sda), 'expander SDA'],
    ['SCL', headerPin(HEADER_GPIOS.i2c.scl), 'expander SCL'],
    ['3.3 V', 'pin 1 (3V3)', 'expander VCC'],
  ];
}

/** Empty for a module that only needs its USB cable. */
export function wiringOf(board: Board): Wire[] {
  const rows = [
    ...linkRows(board),
    ...expanderRows(board),
    ...board.lines.map((line) => controlRow(board, line)),
  ];
  if (rows.length > 0) rows.push(GROUND);
  return rows.map(([signal, from, to]) => ({ signal, from, to }));
}
