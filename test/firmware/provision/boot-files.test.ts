import test from 'ava';
import fc from 'fast-check';
import { editCmdlineTxt, editConfigTxt } from '../../../firmware/provision/boot-files.ts';

const settings = (text) => text.split('\n').filter((line) => line && !line.startsWith('#'));

test('a bus is enabled for every model, whatever filter the file ends in', (t) => {
  t.deepEqual(settings(editConfigTxt('[cm4]\notg_mode=1', ['spi', 'i2c'])), [
    ...['[cm4]', 'otg_mode=1'],
    ...['[all]', 'dtparam=spi=on', 'dtparam=i2c_arm=on'],
  ]);
});

test("the UART's lines are per model, and leave no filter open", (t) => {
  const text = editConfigTxt('', ['uart']);
  t.regex(text, /\[pi5\]\ndtparam=uart0=on\n\[/);
  t.is(settings(text).at(-1), '[all]');
});

test('a bus that is on already needs no change, and so no reboot', (t) => {
  t.is(editConfigTxt('dtparam=spi=on\r\n', ['spi']), 'dtparam=spi=on\r\n');
  for (const off of [
    '#dtparam=spi=on',
    '[pi4]\ndtparam=spi=on',
    'dtparam=spi=on\ndtparam=spi=off',
  ]) {
    t.regex(editConfigTxt(off, ['spi']), /\[all\]\ndtparam=spi=on\n# END/, off);
  }
});

test('lines that the user adds below the block stay below it', (t) => {
  const text = `${editConfigTxt('', ['spi'])}arm_boost=1\n`;
  t.is(editConfigTxt(text, ['spi']), text);
});

test('editing twice is editing once, and no bus gives the original back', (t) => {
  const line = fc.oneof(fc.string(), fc.constantFrom('[all]', '[pi4]', 'dtparam=spi=on', '\r'));
  const file = fc.array(line).map((lines) => lines.map((text) => `${text}\n`).join(''));
  const property = fc.property(file, fc.subarray(['uart', 'spi', 'i2c']), (text, buses) => {
    const once = editConfigTxt(text, buses);
    return editConfigTxt(once, buses) === once && editConfigTxt(once, []) === text;
  });
  t.notThrows(() => fc.assert(property, { seed: 1 }));
});

test('only the UART takes the serial console away', (t) => {
  const line = 'console=serial0,115200 console=tty1 console=ttyAMA10 console=ttyS0 rootwait\n';
  t.is(editCmdlineTxt(line, ['uart']), 'console=tty1 console=ttyAMA10 rootwait\n');
  t.is(editCmdlineTxt(line, ['spi']), line);
});
