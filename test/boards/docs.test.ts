/** docs/hardware.md repeats the boards' data, so it is held to it. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { PI_PROFILES } from '../../boards/pi.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import { PROFILE_RULES, RADIO_RULES } from '../../boards/settings.ts';
import { wiringOf } from '../../boards/wiring.ts';
import { parseConfig } from '../../firmware/config/load.ts';
import { snakeCase } from '../../firmware/config/names.ts';
import { ROOT } from '../support/needs.ts';

const PAGE = readFileSync(join(ROOT, 'docs/hardware.md'), 'utf8');

/** The rows of the table under a heading, by their first cell. */
function tableOf(heading) {
  const lines = PAGE.split(`### ${heading}\n`)[1].split('\n#')[0].match(/^\|.*/gm);
  const rows = lines.map((line) =>
    line
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
  return Object.fromEntries(rows.map(([name, ...cells]) => [name, cells]));
}

for (const [heading, port, columns] of [
  ['SPI', '/dev/spidev0.0', { 'esp32-c3': 1, 'esp32-c6': 1, 'esp32-s3': 2, esp32: 3 }],
  ['UART', '/dev/ttyAMA0', { 'esp32-c3': 1, 'esp32-c6': 2, 'esp32-s3': 3, esp32: 4 }],
]) {
  test(`the ${heading} table is the wiring that wavekey boards prints`, (t) => {
    const table = tableOf(heading);
    for (const [board, column] of Object.entries(columns)) {
      for (const { signal, from, to } of wiringOf(resolveBoard({ board, port }))) {
        t.deepEqual(table[signal][0].match(/\d+/g), from.match(/\d+/g), signal);
        t.is(table[signal][column], to.split(' ')[0].replace('GPIO', ''), `${board} ${signal}`);
      }
    }
  });
}

test('every setting and every line of config.txt is there', (t) => {
  const settings = Object.keys({ ...RADIO_RULES, ...PROFILE_RULES }).map(snakeCase);
  const lines = PI_PROFILES.flatMap(({ configTxt }) => Object.values(configTxt).flat());
  t.deepEqual(
    [...settings, ...lines].filter((word) => !PAGE.includes(`\`${word}\``)),
    [],
  );
});

test('every example loads', (t) => {
  for (const [, text] of PAGE.matchAll(/```toml\n([^`]*)```/g)) {
    t.notThrows(() => parseConfig('example.toml', { text }, { needsNetwork: false }));
  }
});
