/** The wiring that we print is the wiring that the ESP32 firmware is built for. */
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DEFAULTS, MODULE_PROFILES } from '../../boards/modules.ts';
import { resolveBoard } from '../../boards/resolve.ts';
import { ROOT } from '../support/needs.ts';

const PROJECT = join(ROOT, 'boards/module/esp32');
const read = (path) => readFileSync(join(PROJECT, path), 'utf8');

/** Kconfig takes the first default whose condition holds. */
function defaultOf(symbol, target) {
  const entry = read('main/Kconfig.projbuild')
    .split(/^\s*config /m)
    .find((text) => text.startsWith(`WAVEKEY_${symbol}\n`));
  const [, value] = [...entry.matchAll(/^\s*default (\d+)(?: if (.+))?$/gm)].find(
    ([, , condition]) => !condition || condition.split(' || ').includes(`IDF_TARGET_${target}`),
  );
  return Number(value);
}

for (const { name, idfTarget, pins, transports } of MODULE_PROFILES.filter((m) => m.idfTarget)) {
  test(`${name}: pins, baud rate and builds`, (t) => {
    const of = (symbol) => defaultOf(symbol, idfTarget.toUpperCase());
    t.deepEqual(pins.uart, { tx: of('UART_TX'), rx: of('UART_RX') });
    t.deepEqual(pins.spi, {
      cs: of('SPI_CS'),
      sclk: of('SPI_SCLK'),
      miso: of('SPI_MISO'),
      mosi: of('SPI_MOSI'),
      handshake: of('SPI_HANDSHAKE'),
      dataReady: of('SPI_DATA_READY'),
    });
    t.is(DEFAULTS.baud, of('UART_BAUD'));
    const topClock = ['esp32', 'esp32s3'].includes(idfTarget) ? 240 : 160;
    t.true(read(`sdkconfig.defaults.${idfTarget}`).includes(`CPU_FREQ_MHZ_${topClock}=y`));
    for (const transport of transports) {
      t.true(existsSync(join(PROJECT, `sdkconfig.${transport}`)));
      const overrides = read('sdkconfig.defaults') + read(`sdkconfig.${transport}`);
      t.notRegex(overrides, /^CONFIG_WAVEKEY_(UART|SPI)_/m);
    }
  });
}

test('the SPI mode', (t) => {
  t.is(DEFAULTS.spiMode, Number(/\bMODE = (\d)/.exec(read('main/link_spi.c'))[1]));
});

test('a C3 can be clocked at 30 MHz', (t) => {
  const { link } = resolveBoard({ board: 'esp32-c3', transport: 'spi', spiSpeed: 30_000_000 });
  t.is(link.speed, 30_000_000);
});

test('flash.sh takes just the baud rates that the firmware can be built for', (t) => {
  const [least, most] = /range (\d+) (\d+)/
    .exec(read('main/Kconfig.projbuild'))
    .slice(1)
    .map(Number);
  // Without a board it stops at the next check, and builds nothing.
  const complaint = (baud) =>
    spawnSync('bash', [join(ROOT, 'flash.sh'), 'radio', '--baud', String(baud)]).stderr.toString();
  for (const baud of [57_600, least - 1, most + 1]) {
    t.true(complaint(baud).includes(`--baud must be from ${least} to ${most}`));
  }
  for (const baud of [least, most]) t.regex(complaint(baud), /--port are required/);
});
