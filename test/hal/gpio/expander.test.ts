import fc from 'fast-check';
import { openExpander } from '../../../hal/gpio/expander.ts';
import { testUnless } from '../../support/needs.ts';
import { I2cDev, missingLibrary, Pcf8574, Tca9534 } from './libraries.ts';

const test = testUnless(missingLibrary('i2c-bus'));
const ADDRESS = 0x21;
const MODELS = { pcf8574: Pcf8574, tca9534: Tca9534 };

function setUp(name, ...state) {
  const chip = new MODELS[name](...state);
  const i2c = new I2cDev({ [ADDRESS]: chip });
  const open = (options = {}) =>
    openExpander({ chip: name, bus: 1, address: ADDRESS, ...options }, i2c.library);
  return { chip, i2c, open, expander: open() };
}

const withoutRepeats = (levels) => levels.filter((level, i) => level !== levels[i - 1]).join('');

for (const name of Object.keys(MODELS)) {
  test(`${name}: from any state, overlapping writes move their own pins in order and no other`, async (t) => {
    const byte = fc.integer({ min: 0, max: 255 });
    const pins = fc.uniqueArray(fc.nat(7), { minLength: 1, maxLength: 3 });
    const writes = fc.array(fc.tuple(fc.nat(2), fc.boolean()), { maxLength: 10 });
    const property = fc.asyncProperty(
      byte,
      byte,
      byte,
      pins,
      writes,
      async (a, b, first, own, all) => {
        const { chip, expander } = setUp(name, a, b);
        const expected = [...chip.history[0]].reverse().map((level) => [level]);
        const ask = (pin, high) => {
          expected[pin].push(high ? '1' : '0');
          return high;
        };
        const lines = await Promise.all(
          own.map((pin) => expander.output(pin, ask(pin, (first & (1 << pin)) !== 0))),
        );
        await Promise.all(
          all.map(([i, high]) => lines[i % own.length].write(ask(own[i % own.length], high))),
        );
        await Promise.all(lines.map((line) => line.close()));
        return expected.every((levels, pin) => chip.historyOf(pin) === withoutRepeats(levels));
      },
    );
    await t.notThrowsAsync(fc.assert(property, { seed: 1, numRuns: 150 }));
  });

  test(`${name}: opening a line that is high already writes nothing`, async (t) => {
    const { chip, expander } = setUp(name, 0b0000_1000, 0);
    await expander.output(3, true);
    t.is(chip.writes, 0);
  });

  test(`${name}: keeps what another program has set meanwhile`, async (t) => {
    const { chip, open, expander } = setUp(name);
    const ours = await expander.output(0, true);
    await open().output(7, false);
    await ours.write(false);
    t.regex(chip.history.at(-1), /^0[1z]{6}0$/);
  });

  test(`${name}: the bus is closed with the last line`, async (t) => {
    const { i2c, expander } = setUp(name);
    const [a, b] = [await expander.output(0, true), await expander.output(1, true)];
    await t.throwsAsync(expander.output(0, false), { code: 'line-busy' });
    await a.close();
    await t.throwsAsync(a.write(false), { code: 'line-closed' });
    t.is(i2c.descriptors.size, 1);
    await b.close();
    t.is(i2c.descriptors.size, 0);
  });

  test(`${name}: works again after a failed transfer`, async (t) => {
    const { chip, i2c, expander } = setUp(name);
    const line = await expander.output(2, true);
    i2c.chips.delete(ADDRESS);
    await t.throwsAsync(line.write(false), { code: 'i2c-failed' });
    i2c.chips.set(ADDRESS, chip);
    await line.write(false);
    t.regex(chip.historyOf(2), /10$/);
  });
}

test('pcf8574: a line of ours that is still rising is not latched low', async (t) => {
  const { chip, expander } = setUp('pcf8574');
  await expander.output(0, true);
  const boot = await expander.output(1, true);
  chip.heldLow = 1;
  await boot.write(false);
  t.is(chip.latch, 0b1111_1101);
});

test('pcf8574: a pin that only looks low is still driven low', async (t) => {
  const { chip, expander } = setUp('pcf8574');
  chip.heldLow = 1;
  await expander.output(0, false);
  t.is(chip.latch, 0b1111_1110);
});

test('tca9534: a chip that lost power gets its outputs back at the next write', async (t) => {
  const { chip, expander } = setUp('tca9534');
  await expander.output(0, false);
  const line = await expander.output(1, true);
  chip.registers = [0, 0xff, 0, 0xff];
  await line.write(true);
  t.is(chip.history.at(-1), 'zzzzzz10');
});

test('an address that a driver holds never turns into a general call', async (t) => {
  const { i2c, expander } = setUp('pcf8574');
  const everyone = new Pcf8574();
  i2c.chips.set(0, everyone);
  i2c.claimed.add(ADDRESS);
  for (let i = 0; i < 2; i++) await t.throwsAsync(expander.output(0, false), { code: 'i2c-busy' });
  t.is(everyone.writes, 0);
});

test('each refusal says what to do, and leaves nothing open', async (t) => {
  const { i2c, open } = setUp('tca9534');
  const refuses = (options, message) => t.throwsAsync(open(options).output(0, true), { message });
  await refuses({ bus: 7 }, /\/dev\/i2c-7 \(ENOENT\): enable I2C/);
  await refuses({ address: 0x38 }, /tca9534 at 0x38.*i2cdetect -y 1/);
  await t.throwsAsync(open().output(8, true), { message: /from 0 to 7/ });
  i2c.denied = true;
  await refuses({}, /-aG i2c/);
  t.is(i2c.descriptors.size, 0);
});
