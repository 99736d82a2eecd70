import test from 'ava';
import { openModuleControl } from '../../../hal/gpio/control.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';

/** `log` holds each step as "time line level". A step that equals `failing` throws instead. */
function setUp(names, { inverted = [], failing = undefined } = {}) {
  const clock = new FakeClock();
  const log = [];
  const step = async (name, what) => {
    if (`${name} ${what}` === failing) throw new Error('stuck');
    log.push(`${clock.now()} ${name} ${what}`);
  };
  const wire = (name) => ({
    inverted: inverted.includes(name),
    async open(high) {
      await step(name, `opens ${Number(high)}`);
      return { write: (level) => step(name, Number(level)), close: () => step(name, 'closes') };
    },
  });
  const wires = Object.fromEntries(names.map((name) => [name, wire(name)]));
  return { clock, log, opening: openModuleControl(wires, clock) };
}

async function resetLog(names, options?) {
  const { clock, log, opening } = setUp(names, options);
  await clock.run((await opening).reset());
  return log.slice(names.length);
}

test('opens every line at the level of a running module', async (t) => {
  const { log, opening } = setUp(['reset', 'boot', 'power'], { inverted: ['power'] });
  await opening;
  t.deepEqual(log, ['0 boot opens 1', '0 power opens 0', '0 reset opens 1']);
});

test('pulses reset, of either polarity', async (t) => {
  t.deepEqual(await resetLog(['reset']), ['0 reset 0', '100 reset 1']);
  t.deepEqual(await resetLog(['reset'], { inverted: ['reset'] }), ['0 reset 1', '100 reset 0']);
});

test('cycles power with no line high, and boot is high again before the chip starts', async (t) => {
  t.deepEqual(await resetLog(['reset', 'boot', 'power']), [
    ...['0 reset 0', '0 power 0', '0 boot 0'],
    ...['500 boot 1', '500 power 1', '600 reset 1'],
  ]);
  t.false((await resetLog(['reset', 'boot'])).some((step) => step.endsWith('boot 0')));
});

test('a reset that fails half way does not leave the module stopped', async (t) => {
  const { clock, log, opening } = setUp(['reset', 'power'], { failing: 'power 0' });
  await t.throwsAsync(clock.run((await opening).reset()), { message: 'stuck' });
  t.deepEqual(log.slice(-2), ['0 power 1', '100 reset 1']);
});

test('resets do not overlap, and close waits for them', async (t) => {
  const { clock, log, opening } = setUp(['reset']);
  const control = await opening;
  await clock.run(Promise.all([control.reset(), control.reset(), control.close()]));
  t.deepEqual(log.slice(1), [
    '0 reset 0',
    '100 reset 1',
    '100 reset 0',
    '200 reset 1',
    '200 reset closes',
  ]);
});

test('closes the lines that it had opened when a later one fails', async (t) => {
  const { log, opening } = setUp(['reset', 'boot'], { failing: 'reset opens 1' });
  await t.throwsAsync(opening, { message: 'stuck' });
  t.deepEqual(log, ['0 boot opens 1', '0 boot closes']);
});
