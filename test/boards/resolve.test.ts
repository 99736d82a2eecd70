import test from 'ava';
import fc from 'fast-check';
import { resolveBoard } from '../../boards/resolve.ts';
import { BoardSettingError, RADIO_RULES } from '../../boards/settings.ts';
import { wiringOf } from '../../boards/wiring.ts';

test('by default it looks for an ESP32-C3 on USB, and drives no pin', (t) => {
  t.like(resolveBoard({}), {
    name: 'esp32-c3',
    link: { transport: 'usb', port: 'auto', usbIds: ['303a:1001'], resetOnOpen: false },
    lines: [],
    buses: [],
  });
});

test('a port implies its transport and the buses to enable', (t) => {
  const implied = (port) => {
    const { link, buses } = resolveBoard({ port });
    return [link.transport, ...buses].join();
  };
  t.deepEqual(
    ['/dev/ttyACM0', '/dev/ttyUSB1', '/dev/ttyAMA0', '/dev/serial0', '/dev/spidev0.1'].map(implied),
    ['usb', 'uart', 'uart,uart', 'uart,uart', 'spi,spi'],
  );
});

test('SPI has a reset line unless the user says that it is not wired', (t) => {
  t.like(resolveBoard({ transport: 'spi' }).lines, [{ name: 'reset', on: 'gpio', pin: 6 }]);
  t.deepEqual(resolveBoard({ transport: 'spi', reset: false }).lines, []);
});

test('[radio] overrides a profile, which overrides its base', (t) => {
  const hat = { base: 'esp32', transport: 'spi', handshake: 5, reset: 'P3', expander: 'tca9534' };
  const board = resolveBoard({ board: 'hat', handshake: 23, reset: undefined, profiles: { hat } });
  t.like(board, {
    name: 'hat',
    module: { idfTarget: 'esp32' },
    link: { speed: 8_000_000, handshake: 23, dataReady: 27 },
    lines: [{ name: 'reset', on: 'expander', pin: 3 }],
    expander: { chip: 'tca9534', bus: 1, address: 0x20 },
    buses: ['spi', 'i2c'],
  });
});

test('on another GPIO chip, the rules of the header do not apply', (t) => {
  const board = resolveBoard({ gpioChip: 'ftdi-cbus', reset: 40 });
  t.is(wiringOf(board)[0].from, 'line 40 of ftdi-cbus');
});

const hat = (profile) => ({ board: 'hat', profiles: { hat: profile } });

test('a description may be empty, or hold a joined emoji', (t) => {
  for (const description of ['', '\u{1f469}\u200d\u{1f4bb}']) {
    t.is(resolveBoard(hat({ description })).description, description);
  }
});

for (const [path, message, config] of [
  ['radio.board', /esp32-c3, .*not "esp32c3"/, { board: 'esp32c3' }],
  ['radio.board', /not "constructor"/, { board: 'constructor' }],
  ['radio.baud', /whole number/, { baud: '921600' }],
  ['radio.spi_speed', /100000/, { spiSpeed: 10 }],
  ['radio.transport', /uart or spi on esp32/, { board: 'esp32', transport: 'usb' }],
  ['radio.port', /full path/, { port: 'ttyACM0' }],
  ['radio.port', /control characters/, { port: '/dev/\x1b[2J' }],
  ['radio.port', /spidev0.0/, { transport: 'spi', port: '/dev/ttyACM0' }],
  ['radio.port', /serial port for uart/, { transport: 'uart', port: '/dev/spidev0.0' }],
  ['radio.port', /iw dev/, { board: 'linux-monitor' }],
  ['radio.port', /such as "wlan1"/, { board: 'linux-monitor', port: '--link' }],
  ['radio.usb_ids', /303a:1001/, { usbIds: ['303a'] }],
  ['radio.usb_ids', /empty/, { usbIds: [] }],
  ['radio.reset', /set expander/, { reset: 'P0' }],
  ['radio.reset', /"P7"/, { reset: 'P8', expander: 'pcf8574' }],
  ['radio.reset', /not a header pin/, { reset: 31 }],
  ['radio.reset', /GPIO22, which handshake uses/, { transport: 'spi', reset: 22 }],
  ['radio.data_ready', /which the spi bus uses/, { transport: 'spi', dataReady: 9 }],
  ['radio.boot', /which the uart bus uses/, { port: '/dev/ttyAMA0', boot: 14 }],
  ['radio.power', /P1, which reset uses/, { expander: 'pcf8574', reset: 'P1', power: 'P1' }],
  ['radio.i2c_address', /0x08 to 0x77/, { i2cAddress: 0x78 }],
  ['boards.hat.base', /one of esp32-c3/, hat({ base: 'hat' })],
  ['boards.hat.spi_mode', /0 to 3/, hat({ spiMode: 4 })],
  ['boards.hat.boot', /set expander/, hat({ boot: 'P1' })],
  ['boards.esp32', /built-in/, { profiles: { esp32: {} } }],
]) {
  test(`refuses ${JSON.stringify(config)}, and blames ${path}`, (t) => {
    const error = t.throws(() => resolveBoard(config), { instanceOf: BoardSettingError, message });
    t.is(error.path.join('.'), path);
  });
}

test('any settings give a board that can be wired, or one line that blames a setting', (t) => {
  const likely = [
    'spi',
    'uart',
    'esp32',
    'hat',
    'P1',
    'pcf8574',
    '/dev/spidev1.2',
    false,
    ['boot'],
  ];
  const value = fc.oneof(fc.constantFrom(...likely), fc.nat(40), fc.anything());
  const settings = fc.dictionary(fc.constantFrom(...Object.keys(RADIO_RULES)), value, {
    maxKeys: 3,
  });
  const property = fc.property(settings, settings, (radio, profile) => {
    try {
      const wires = wiringOf(resolveBoard({ ...radio, profiles: { hat: profile } }));
      return !JSON.stringify(wires).includes('undefined');
    } catch (error) {
      return error instanceof BoardSettingError && !error.message.includes('\n');
    }
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 2000 }));
});
