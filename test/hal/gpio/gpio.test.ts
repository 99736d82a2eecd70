import { openGpio } from '../../../hal/gpio/gpio.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { testUnless } from '../../support/needs.ts';
import { missingLibrary, SysfsGpio } from './libraries.ts';

const test = testUnless(missingLibrary('onoff'));
const CHIP = { base: 571, count: 54 };

function setUp() {
  const sysfs = new SysfsGpio(CHIP);
  const clock = new FakeClock();
  return { sysfs, clock, gpio: openGpio(CHIP, sysfs.onoff, clock) };
}

test('an output starts at its level, without passing through the other', async (t) => {
  const { sysfs, gpio } = setUp();
  const reset = await gpio.output(6, true);
  await gpio.output(5, false);
  t.deepEqual(Object.fromEntries(sysfs.driven), { 577: [true], 576: [false] });
  await reset.write(false);
  await reset.write(true);
  t.deepEqual(sysfs.driven.get(577), [true, false, true]);
});

test('an input reads its level, and reports both edges until it is closed', async (t) => {
  const { sysfs, gpio } = setUp();
  const line = await gpio.input(22);
  const seen = [];
  line.watch(() => seen.push(line.read()));
  sysfs.setLevel(593, true);
  sysfs.setLevel(593, false);
  await line.close();
  sysfs.setLevel(593, true);
  t.deepEqual(seen, [true, false]);
});

test('close gives everything back, and a closed line touches no descriptor', async (t) => {
  const { sysfs, gpio } = setUp();
  const [input, output] = [await gpio.input(22), await gpio.output(6, true)];
  for (const line of [input, output, input, output]) await line.close();
  t.is(sysfs.exported.size + sysfs.descriptors.size + sysfs.outputs.size, 0);
  t.throws(() => input.read(), { code: 'line-closed' });
  await t.throwsAsync(output.write(false), { code: 'line-closed' });
});

test('takes over lines that were left exported, inverted and in the other direction', async (t) => {
  const { sysfs, gpio } = setUp();
  sysfs.exported.set(577, { direction: 'in', edge: 'none', active_low: '1' });
  sysfs.exported.set(593, { direction: 'out', edge: 'none', active_low: '1' });
  await (await gpio.output(6, true)).write(false);
  t.deepEqual(sysfs.driven.get(577), [true, false]);
  t.false((await gpio.input(22)).read());
  t.like(sysfs.exported.get(593), { direction: 'in', edge: 'both' });
});

test('waits for udev, which hands over the files one by one', async (t) => {
  const { sysfs, clock, gpio } = setUp();
  sysfs.denied = new Set(['value', 'direction', 'edge']);
  ['value', 'direction', 'edge'].forEach((file, i) => {
    clock.after(100 + 300 * i, () => sysfs.denied.delete(file));
  });
  await clock.run(gpio.input(22));
  t.is(sysfs.exported.get(593).edge, 'both');
  t.is(sysfs.descriptors.size, 1);
});

test('reports a failure that onoff hides on an exported line', async (t) => {
  const { sysfs, gpio } = setUp();
  sysfs.exported.set(577, { direction: 'in', edge: 'both', active_low: '0' });
  await t.throwsAsync(gpio.output(6, true), { code: 'gpio-failed', message: /GPIO6 \(EIO\)/ });
  t.is(sysfs.descriptors.size, 0);
  await t.notThrowsAsync(gpio.output(6, true), 'the failed attempt has unexported it');
});

test('each refusal says what to do', async (t) => {
  const { sysfs, clock, gpio } = setUp();
  await t.throwsAsync(gpio.input(54), { message: /from 0 to 53/ });
  sysfs.claimed.add(579);
  await t.throwsAsync(gpio.input(8), { code: 'gpio-busy', message: /gpioinfo/ });
  sysfs.denied.add('export');
  await t.throwsAsync(clock.run(gpio.input(22)), { code: 'gpio-permission', message: /-aG gpio/ });
});
