import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { MODULE_PROFILES } from '../../../boards/modules.ts';
import { resolveBoard } from '../../../boards/resolve.ts';
import { wiringOf } from '../../../boards/wiring.ts';
import { wiringPicture } from '../../../firmware/wiring-picture/picture.ts';
import { ROOT } from '../../support/needs.ts';

/** Follows each wire as an eye would: the words at its start, and those level with its end. */
function traceWires(svg) {
  const words = [...svg.matchAll(/<text x="([\d.]+)" y="([\d.]+)"[^>]*>([^<]*)/g)].map(
    ([, x, y, text]) => ({ x: Number(x), y: Number(y) - 4, text }),
  );
  const at = (x, y) => words.find((word) => Math.abs(word.x - x) < 12 && word.y === y)?.text;
  const paths = svg.matchAll(/d="M([\d.]+) ([\d.]+)(?:L[\d.]+ ([\d.]+))?H([\d.]+)"/g);
  return [...paths].map(([, x, top, y = top, end]) => ({
    from: at(Number(x), Number(top)),
    to: at(Number(end), Number(y)),
    y: Number(y),
  }));
}

test('the picture in the manual is current', (t) => {
  t.is(
    readFileSync(join(ROOT, 'docs/esp32-c3-spi.svg'), 'utf8'),
    `${wiringPicture(resolveBoard({ board: 'esp32-c3', transport: 'spi' }))}\n`,
    'run: wavekey boards esp32-c3 --svg > docs/esp32-c3-spi.svg',
  );
});

test('each wire runs from its header pin to its module pin, at a height of its own', (t) => {
  for (const { name } of MODULE_PROFILES.filter(({ pins }) => pins)) {
    for (const port of ['/dev/spidev0.0', '/dev/spidev0.1', '/dev/ttyAMA0']) {
      const board = resolveBoard({ board: name, port, boot: 21 });
      const wires = traceWires(wiringPicture(board));
      t.deepEqual(
        wires.map(({ from, to }) => `${from} ${to}`).sort(),
        wiringOf(board)
          .map(({ from, to }) => `${from.split(' ')[1]} ${to.split(',')[0]}`)
          .sort(),
      );
      t.is(new Set(wires.map(({ y }) => y)).size, wires.length);
    }
  }
});

test('an expander stands between the header and the module', (t) => {
  const svg = wiringPicture(resolveBoard({ expander: 'pcf8574', reset: 'P5', boot: 'P0' }));
  t.deepEqual(
    traceWires(svg)
      .map(({ from, to }) => `${from} ${to}`)
      .sort(),
    ['1 VCC', '3 SDA', '5 SCL', '6 GND', 'P0 GPIO9', 'P5 EN (RST)'],
  );
  t.regex(svg, />PCF8574 at 0x20</);
});

test("a profile's name stays text", (t) => {
  const name = '</text><script>"&';
  const svg = wiringPicture(resolveBoard({ board: name, profiles: { [name]: {} } }));
  t.notRegex(svg, /<script|&(?!#\d+;)/);
  t.regex(svg, /No wires go to the header/);
});
