import test from 'ava';
import { detectPi, HEADER_PINS } from '../../boards/pi.ts';
import { deviceTree, fakeRoot } from '../support/fake-root.ts';

for (const [name, ...compatible] of [
  ['pi3', 'raspberrypi,3-model-b', 'brcm,bcm2837'],
  ['pi3', 'raspberrypi,3-model-b-plus', 'brcm,bcm2837'],
  ['zero2w', 'raspberrypi,model-zero-2-w', 'brcm,bcm2837'],
  ['pi4', 'raspberrypi,4-model-b', 'brcm,bcm2711'],
  ['pi4', 'raspberrypi,4-compute-module', 'brcm,bcm2711'],
  ['pi5', 'raspberrypi,5-model-b', 'brcm,bcm2712'],
  [undefined, 'raspberrypi,model-zero-w', 'brcm,bcm2835'],
  [undefined, 'pine64,rock64', 'rockchip,rk3328'],
]) {
  test(`${compatible[0]} is ${name ?? 'no known Pi'}`, (t) => {
    t.is(detectPi(fakeRoot(t, deviceTree(...compatible)))?.name, name);
  });
}

test('a machine without a device tree is no Pi', (t) => {
  t.is(detectPi(fakeRoot(t)), undefined);
});

test('the GPIOs and the supply pins fill the header exactly', (t) => {
  const supplies = [1, 17, 2, 4, 6, 9, 14, 20, 25, 30, 34, 39];
  t.deepEqual(
    [...HEADER_PINS, ...supplies].sort((a, b) => a - b),
    Array.from({ length: 40 }, (_, i) => i + 1),
  );
});
