import test from 'ava';
import { findGpioChip } from '../../../hal/gpio/chip.ts';
import { fakeRoot, gpioChip, PI_4, PI_5 } from '../../support/fake-root.ts';

const LABELS = ['pinctrl-bcm2835', 'pinctrl-bcm2711', 'pinctrl-rp1'];

for (const [kernel, files, base] of [
  ['an old kernel', { ...gpioChip('pinctrl-bcm2835', 0), ...gpioChip('exp-gpio', 504, 8) }, 0],
  ['a Pi 4', PI_4, 512],
  ['a Pi 5, whose header is not its first chip', PI_5, 571],
  ['a kernel that puts it anywhere else', gpioChip('pinctrl-rp1', 399), 399],
]) {
  test(`finds the header's base on ${kernel}`, (t) => {
    t.is(findGpioChip(LABELS, fakeRoot(t, files)).base, base);
  });
}

test('goes by the base file, and passes over exported lines and broken chips', (t) => {
  const root = fakeRoot(t, {
    ...gpioChip('pinctrl-rp1', 1),
    'sys/class/gpio/gpiochip1/base': '569\n',
    'sys/class/gpio/gpiochip2/label': 'pinctrl-rp1\n',
    ...gpioChip('pinctrl-rp1', 3),
    'sys/class/gpio/gpiochip3/base': '',
    'sys/class/gpio/gpio575/value': '1\n',
  });
  t.deepEqual(findGpioChip(LABELS, root), { label: 'pinctrl-rp1', base: 569, count: 54 });
});

test('never guesses a chip', (t) => {
  const refuses = (files, message) =>
    t.throws(() => findGpioChip(LABELS, fakeRoot(t, files)), { code: 'gpio-missing', message });
  refuses({}, /CONFIG_GPIO_SYSFS/);
  refuses(gpioChip('INT34C6:00', 512), /^no GPIO chip.*set gpio_chip.*found: INT34C6:00/);
  refuses({ ...gpioChip('pinctrl-rp1', 0), ...gpioChip('pinctrl-rp1', 54) }, /^more than one/);
});
