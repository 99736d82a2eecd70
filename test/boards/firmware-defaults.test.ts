/** The wiring that we print is the wiring that the ESP32 firmware is built for. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DEFAULTS, MODULE_PROFILES } from '../../boards/modules.ts';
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
