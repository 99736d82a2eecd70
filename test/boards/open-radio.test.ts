import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { openRadio } from '../../boards/open-radio.ts';
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { SpiBus } from '../../hal/mock/spi-bus.ts';
import { MockSpiModule } from '../../hal/mock/spi-module.ts';
import { I2cDev, missingLibrary, Pcf8574, SysfsGpio } from '../hal/gpio/libraries.ts';
import { missingCModule, startCModule } from '../support/c-module.ts';
import { fakeRoot, PI_5, usbPort } from '../support/fake-root.ts';
import { testUnless } from '../support/needs.ts';

const BASE = 571;
const ADDRESS = '02:00:00:00:05:01';

/** A Pi 5 with a module on SPI, which answers nothing while `hung`, until it is reset. */
function piWithSpiModule(t, { hung = false } = {}) {
  const clock = new FakeClock();
  const slave = new MockSpiModule({ air: new Air({ clock }), address: ADDRESS });
  const exchange = slave.exchange.bind(slave);
  slave.exchange = (mosi) => (hung ? Buffer.alloc(mosi.length) : exchange(mosi));
  const pi = { clock, resets: 0 };
  pi.reset = () => {
    hung = false;
    pi.resets++;
    slave.reset();
  };
  const pins = { handshake: BASE + 22, dataReady: BASE + 27, reset: BASE + 6 };
  const { onoff, spiDevice } = new SpiBus({ slave, clock, pins, onReset: pi.reset });
  pi.system = { root: fakeRoot(t, PI_5), clock, onoff, spiDevice };
  return pi;
}

for (const hung of [false, true]) {
  test(`SPI on a Pi 5: a module is ${hung ? 'reset if it hangs' : 'not reset if it runs'}`, async (t) => {
    const pi = piWithSpiModule(t, { hung });
    const radio = await pi.clock.run(openRadio({ transport: 'spi' }, pi.system));
    t.is(radio.info.address, ADDRESS);
    await pi.clock.run(radio.close());
    t.is(pi.resets, Number(hung));
  });
}

test('the SPI mode reaches the bus', async (t) => {
  const pi = piWithSpiModule(t);
  const opening = openRadio({ transport: 'spi', spiMode: 0 }, pi.system);
  await t.throwsAsync(pi.clock.run(opening), { code: 'module-silent' });
});

testUnless(missingLibrary('i2c-bus'))('an expander resets a hung module', async (t) => {
  const pi = piWithSpiModule(t, { hung: true });
  const chip = new Pcf8574();
  const i2c = new I2cDev({ 0x27: chip });
  // The model answers in turns of the event loop, in which fake time must not run out.
  const until = async (done) => {
    for (let turn = 0; turn < 1000 && !done(); turn++) await pi.clock.advance(20);
  };
  const settings = { transport: 'spi', expander: 'pcf8574', i2cAddress: 0x27, reset: 'P4' };
  const opening = openRadio(settings, { ...pi.system, i2cBus: i2c.library });
  await until(() => chip.historyOf(4) === '101');
  pi.reset();
  const radio = await pi.clock.run(opening);
  const closing = radio.close();
  await until(() => i2c.descriptors.size === 0);
  await closing;
  t.deepEqual(chip.history, ['11111111', '11101111', '11111111']);
  t.is(i2c.descriptors.size, 0);
});

testUnless(missingLibrary('onoff'))('a line that cannot be had leaves no other open', async (t) => {
  const pi = piWithSpiModule(t);
  const sysfs = new SysfsGpio({ base: BASE, count: 54 });
  sysfs.claimed.add(BASE + 27);
  const opening = openRadio({ transport: 'spi' }, { ...pi.system, onoff: sysfs.onoff });
  await t.throwsAsync(pi.clock.run(opening), { code: 'gpio-busy', message: /GPIO27/ });
  t.deepEqual([...sysfs.driven], [[BASE + 6, [true]]]);
  t.is(sysfs.exported.size, 0);
});

testUnless(missingCModule())("auto looks for the USB ids of the board's transport", async (t) => {
  const module = await startCModule({ link: 'pty' });
  t.teardown(module.stop);
  const root = fakeRoot(t, usbPort('ttyUSB0', '10c4:ea60', module.path));
  await t.throwsAsync(openRadio({}, { root }), { code: 'port-missing' });
  for (const settings of [{ board: 'esp32' }, { transport: 'uart' }, { usbIds: ['10C4:EA60'] }]) {
    const radio = await openRadio(settings, { root });
    t.is(radio.info.address, module.address);
    await radio.close();
  }
});

test("the Linux port gets the adapter's name, and its complaint reaches the user", async (t) => {
  const root = fakeRoot(t, { module: '#!/bin/sh\necho "no such adapter: $*" >&2\nexit 1\n' });
  const program = join(root, 'module');
  chmodSync(program, 0o755);
  await t.throwsAsync(openRadio({ board: 'linux-monitor', port: 'wlan7', program }), {
    message: /no such adapter: --interface wlan7$/,
  });
});
