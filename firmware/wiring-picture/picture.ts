/**
 * Draws a board's wiring. Development boards put their pins in different places, so the module is a
 * box with each pin level with its wire, and no two wires cross.
 */
import type { Board } from '../../boards/resolve.ts';
import { type Connection, connectionsOf, GROUND, RESISTOR, wiringOf } from '../../boards/wiring.ts';
import { headerBody, headerPins, MUTED, pinX, pinY, PITCH, ROWS, rowY } from './header.ts';
import { box, group, plain, shorten, tag, text } from './svg.ts';

const WIDTH = 960;
const MARGIN = 28;
const INK = '#1f2328';
/** Where things stand along a wire. */
const X = {
  offHeader: 232,
  label: 347,
  expander: 462,
  expanderEnd: 582,
  resistor: 742,
  powerSwitch: 716,
  module: 790,
} as const;
const NOTE_HEIGHT = 19;
/** Each is dark enough to carry white text. */
const COLOURS = ['#0550ae', '#1a7f37', '#bc4c00', '#8250df', '#0a7074', '#bf3989', '#7d4e00'];
const SUPPLY_COLOUR = '#cf222e';

interface Route extends Connection {
  /** The height at which it runs. */
  readonly y: number;
  readonly colour: string;
}

function routesOf(board: Board): Route[] {
  const taken = { host: 0, other: 0 };
  const heightOf = ({ from }: Connection): number => {
    // The wire of an odd pin passes between two even ones.
    if (from.part === 'header') return pinY(from.pin) + (from.pin % 2) * (PITCH / 2);
    return from.part === 'host' ? rowY(ROWS + 0.2 + taken.host++ * 0.7) : rowY(taken.other++ * 0.6);
  };
  return connectionsOf(board)
    .map((connection) => ({ ...connection, y: heightOf(connection) }))
    .sort((a, b) => a.y - b.y)
    .map((route, i) => {
      const supply = route.from.label === '3V3' ? SUPPLY_COLOUR : undefined;
      const ground = route.signal === GROUND.signal ? INK : undefined;
      return { ...route, colour: supply ?? ground ?? COLOURS[i % COLOURS.length]! };
    });
}

function startOf({ from, y }: Route): string {
  if (from.part !== 'header') return `M${from.part === 'host' ? X.offHeader : X.expanderEnd} ${y}`;
  const [x, top] = [pinX(from.pin), pinY(from.pin)];
  return top === y ? `M${x} ${y}` : `M${x} ${top}L${x + PITCH / 2} ${y}`;
}

function endOf({ to }: Route): number {
  if (to.part === 'expander') return X.expander;
  return to.part === 'switch' ? X.powerSwitch : X.module;
}

/** A label that lies on a wire. */
function sleeve(x: number, width: number, { y, colour }: Route, words: string): string[] {
  return [
    box(x - width / 2, y - 8, width, 16, { fill: colour, rx: 8 }),
    text(x, y, words, { size: 11, anchor: 'middle', fill: '#fff', bold: true }),
  ];
}

function drawRoute(route: Route): string {
  const { signal, from, to, y, colour } = route;
  const end = endOf(route);
  const stroke = { fill: 'none', stroke: colour, 'stroke-width': 3 };
  const parts = [tag('path', { d: `${startOf(route)}H${end}`, ...stroke })];
  if (from.part === 'expander') {
    parts.push(text(X.expanderEnd - 8, y, from.label, { anchor: 'end', bold: true }));
    parts.push(...sleeve(X.expanderEnd + 66, 120, route, signal));
  } else {
    const source = from.part === 'header' ? `pin ${from.pin}, ${from.label}: ` : '';
    parts.push(...sleeve(X.label, 218, route, source + signal));
  }
  if (from.part === 'host') {
    parts.push(text(X.offHeader - 6, y, shorten(from.label, 30), { size: 11, anchor: 'end' }));
  }
  if (route.resistor) {
    parts.push(box(X.resistor - 22, y - 8, 44, 16, { fill: '#fff3d6', stroke: INK, rx: 0 }));
    parts.push(text(X.resistor, y, RESISTOR, { size: 11, anchor: 'middle' }));
  }
  if (to.part === 'switch') {
    parts.push(box(end, y - 8, 64, 16, { fill: '#fff', stroke: INK, rx: 0 }));
    parts.push(text(end + 32, y, 'switch EN', { size: 11, anchor: 'middle' }));
  } else {
    parts.push(tag('circle', { cx: end, cy: y, r: 5, fill: colour }));
    parts.push(text(end + 11, y, to.label, { bold: true }));
  }
  return group('g', {}, parts);
}

/** Its ground is a branch of the module's, which runs through it. */
function drawExpander({ expander }: Board): string[] {
  if (!expander) return [];
  const [width, groundY] = [X.expanderEnd - X.expander, pinY(6)];
  const middle = X.expander + width / 2;
  const name = `${expander.chip.toUpperCase()} at 0x${expander.address.toString(16)}`;
  return [
    text(middle, rowY(-1.1), name, { anchor: 'middle', bold: true }),
    box(X.expander, rowY(-0.6), width, 3.5 * PITCH, { fill: '#fff8c5', stroke: MUTED }),
    tag('circle', { cx: X.expanderEnd - 22, cy: groundY, r: 5, fill: INK }),
    text(X.expanderEnd - 22, groundY + 15, 'GND', { anchor: 'middle', bold: true }),
  ];
}

function notesFor(board: Board, routes: readonly Route[]): string[] {
  if (routes.length === 0) return [];
  const { expander, buses } = board;
  const notes = [
    'Wire with the power off. All signals are 3.3 V. Find the pins of the module by the names that are printed on it.',
    "Power the module from its USB socket, or from the Pi's pin 2 to its 5V pin, but never from both.",
  ];
  if (routes.some(({ to }) => to.part === 'switch')) {
    notes.push("The Power wire drives the enable input of a load switch in the module's supply.");
  }
  if (expander && !buses.includes('i2c')) {
    notes.push(
      `Connect the expander's SDA and SCL to I2C bus ${expander.bus}, and its VCC to 3.3 V.`,
    );
  }
  return notes;
}

function drawModule(board: Board, routes: readonly Route[], bottom: number): string[] {
  const width = WIDTH - MARGIN - X.module;
  const middle = X.module + width / 2;
  const name = board.module.idfTarget ? board.module.name.toUpperCase() : 'Adapter';
  const parts = [
    text(middle, rowY(-1.1), name, { size: 14, anchor: 'middle', bold: true }),
    box(X.module, rowY(-0.6), width, bottom - rowY(-0.6), { fill: '#ddf4ff', stroke: MUTED }),
  ];
  if (routes.length > 0) return parts;
  const words = 'No wires go to the header: it needs only its own cable.';
  return [...parts, text(WIDTH / 2 + 20, rowY(ROWS / 2), words, { size: 16, anchor: 'middle' })];
}

interface Page {
  readonly title: string;
  readonly description: string;
  readonly width: number;
  readonly bottom: number;
  readonly notes: readonly string[];
  readonly parts: readonly string[];
  readonly colours: ReadonlyMap<number, string>;
}

/** It brings its own paper, so that it reads the same on a dark page. */
function drawPage({ title, description, width, bottom, notes, parts, colours }: Page): string {
  const lines = [
    "The Pi is seen from above. Pin 1 is at the SD card's end, and the even pins are at the edge.",
    ...notes,
  ];
  const height = Math.round(bottom + 26 + lines.length * NOTE_HEIGHT);
  const attributes = {
    xmlns: 'http://www.w3.org/2000/svg',
    width,
    height,
    viewBox: `0 0 ${width} ${height}`,
    role: 'img',
    'font-family': 'Helvetica, Arial, sans-serif',
    fill: INK,
  };
  const children = [
    plain('title', title),
    plain('desc', description),
    box(0.5, 0.5, width - 1, height - 1, { fill: '#fff', stroke: '#d0d7de', rx: 10 }),
    text(MARGIN, 44, shorten(title, 70), { size: 20, bold: true }),
    text(pinX(1) + PITCH / 2, rowY(-1.1), 'Raspberry Pi', {
      size: 14,
      anchor: 'middle',
      bold: true,
    }),
    headerBody(),
    ...parts,
    ...headerPins(colours),
    ...lines.map((line, i) => text(MARGIN, bottom + 24 + i * NOTE_HEIGHT, line, { fill: MUTED })),
  ];
  return group('svg', attributes, children);
}

/** A whole SVG document. */
export function wiringPicture(board: Board): string {
  const routes = routesOf(board);
  const bottom = Math.max(rowY(ROWS - 0.4), ...routes.map(({ y }) => y + PITCH / 2));
  const { transport } = board.link;
  const bus = transport === 'monitor' ? 'in monitor mode' : `on ${transport.toUpperCase()}`;
  return drawPage({
    title: `Wiring of ${board.name} ${bus}`,
    description: wiringOf(board)
      .map(({ signal, from, to }) => `${signal}: ${from} to ${to}.`)
      .join(' '),
    width: WIDTH,
    bottom,
    notes: notesFor(board, routes),
    parts: [...drawModule(board, routes, bottom), ...drawExpander(board), ...routes.map(drawRoute)],
    colours: new Map(
      routes.flatMap(({ from, colour }) => (from.part === 'header' ? [[from.pin, colour]] : [])),
    ),
  });
}

/** The header alone. */
export const headerPicture = (model: string): string =>
  drawPage({
    title: `The header of a ${model}`,
    description: 'Each of the 40 pins, with its number and its name.',
    width: 620,
    bottom: rowY(ROWS - 0.4),
    notes: [],
    parts: [],
    colours: new Map(),
  });
