/** The Pi's 40-pin header, from above, with pin 1 at the top left. */
import { HEADER_PINS } from '../../boards/pi.ts';
import { box, tag, text } from './svg.ts';

export const PITCH = 36;
export const ROWS = 20;
const FIRST_ROW_Y = 136;
const ODD_X = 130;
const RADIUS = 11;
export const MUTED = '#57606a';

const SUPPLY_PINS: Readonly<Record<number, string>> = { 1: '3V3', 17: '3V3', 2: '5V', 4: '5V' };

export const rowY = (row: number): number => FIRST_ROW_Y + row * PITCH;
export const pinX = (pin: number): number => ODD_X + (pin % 2 === 0 ? PITCH : 0);
export const pinY = (pin: number): number => rowY(Math.floor((pin - 1) / 2));

function nameOf(pin: number): string {
  const gpio = HEADER_PINS.indexOf(pin);
  return gpio >= 0 ? `GPIO${gpio}` : (SUPPLY_PINS[pin] ?? 'GND');
}

/** It lies under the wires. */
export const headerBody = (): string =>
  box(ODD_X - PITCH / 2, rowY(-0.6), 2 * PITCH, (ROWS + 0.2) * PITCH, {
    fill: '#eaeef2',
    stroke: MUTED,
  });

/** `colour` is that of the pin's wire, if it has one. */
function drawPin(pin: number, colour: string | undefined): string[] {
  const [x, y] = [pinX(pin), pinY(pin)];
  const paint = { fill: colour ?? '#fff', stroke: colour ?? '#8c959f' };
  const bold = colour !== undefined;
  const odd = pin % 2 === 1;
  const name = { size: 11, fill: colour ?? MUTED, bold, ...(odd && { anchor: 'end' as const }) };
  return [
    pin === 1
      ? box(x - RADIUS, y - RADIUS, 2 * RADIUS, 2 * RADIUS, { ...paint, rx: 0 })
      : tag('circle', { cx: x, cy: y, r: RADIUS, ...paint }),
    text(x, y, String(pin), { size: 11, anchor: 'middle', fill: bold ? '#fff' : MUTED, bold }),
    // An even pin's wire runs where its name would stand.
    ...(odd || !bold ? [text(x + (odd ? -26 : 26), y, nameOf(pin), name)] : []),
  ];
}

export const headerPins = (colours: ReadonlyMap<number, string>): string[] =>
  Array.from({ length: 2 * ROWS }, (_, i) => drawPin(i + 1, colours.get(i + 1))).flat();
