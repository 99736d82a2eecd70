import test from 'ava';
import fc from 'fast-check';
import { openModuleControl } from '../../hal/gpio/control.ts';
import { LinkRadio } from '../../hal/link/link-radio.ts';
import { Magic, readTransfer } from '../../hal/transport/spi-transfer.ts';
import { SpiTransport } from '../../hal/transport/spi.ts';
import { sequenceNumber } from '../../wire/header.ts';
import { missingCModule, startCModule } from '../support/c-module.ts';
import { testUnless } from '../support/needs.ts';
import { cBench, CHANNEL, mockSpiBench, PINS } from '../hal/contract/benches.ts';
import {
  collect,
  dataFrame,
  pattern,
  PEER,
  send,
  sendAll,
  until,
} from '../hal/contract/support.ts';

const framesOf = (from, to, count, length) =>
  Array.from({ length: count }, (_, sequence) =>
    dataFrame(from, to, pattern(length, sequence), { sequence }),
  );

async function openOn({ transport, clock }, options = {}) {
  const radio = new LinkRadio(transport, { clock, ...options });
  await radio.open();
  await radio.configure({ channel: CHANNEL });
  return radio;
}

/** Traffic both ways under `faults`, then one frame each way without them. */
async function exchangeUnder(t, bench, faults, count) {
  const { bus, air, clock } = bench;
  const radio = await openOn(bench);
  const [heard, downs] = [collect(radio, 'frame'), collect(radio, 'down')];
  const out = framesOf(radio.info.address, PEER, count + 1, 700);
  const back = framesOf(PEER, radio.info.address, count + 1, 700);
  Object.assign(bus.faults, faults);
  for (let at = 0; at < count; at += 10) {
    for (const frame of back.slice(at, at + 10)) await air.inject(frame, CHANNEL);
    await sendAll(radio, out.slice(at, at + 10));
  }
  for (const name of Object.keys(faults)) bus.faults[name] = 0;
  await radio.refreshCounters();
  await air.inject(back[count], CHANNEL);
  t.is(await send(radio, out[count]), 'sent');
  await until(clock, 'the last frame', () => heard.at(-1)?.bytes.equals(back[count]));
  const counters = radio.counters();
  await radio.close();

  for (const [arrived, sent] of [
    [air.frames, out],
    [heard, back],
  ]) {
    const numbers = arrived.map(({ bytes }) => sequenceNumber(bytes));
    t.true(arrived.every(({ bytes }, i) => bytes.equals(sent[numbers[i]])));
    t.true(numbers.every((number, i) => i === 0 || number > numbers[i - 1]));
  }
  const lost = { out: out.length - air.frames.length, in: back.length - heard.length };
  t.true(counters.lostOut >= lost.out);
  t.is(counters.lostIn + counters.moduleOverruns, lost.in);
  t.deepEqual([downs, [...bus.violations]], [[], []]);
  return { lost: lost.out + lost.in, counters };
}

for (const [name, faults, evidence] of [
  ['every edge missed', { missEdge: 1 }],
  ['some edges missed', { missEdge: 0.3 }],
  ['a lingering handshake', { linger: 0.5 }, 'spiBadHeaders'],
  ['errors after the data went out', { errorAfter: 1 }, 'spiErrors'],
  ['errors before it did', { errorBefore: 0.2 }, 'spiErrors'],
]) {
  test(`loses nothing to ${name}`, async (t) => {
    const bench = mockSpiBench();
    const { lost, counters } = await bench.clock.run(exchangeUnder(t, bench, faults, 200));
    t.deepEqual([lost, counters.badPackets, counters.moduleBadPackets], [0, 0, 0]);
    if (evidence) t.true(counters[evidence] > 0);
  });
}

for (const fault of ['shift', 'corrupt']) {
  test(`${fault} in mid-burst costs only some frames, each counted`, async (t) => {
    const bench = mockSpiBench();
    const { lost } = await bench.clock.run(exchangeUnder(t, bench, { [fault]: 0.1 }, 200));
    t.true(lost > 0 && lost < 100);
  });
}

testUnless(missingCModule())('the C core survives every fault at once', async (t) => {
  const module = await startCModule({ link: 'spi' });
  t.teardown(() => module.stop());
  const faults = { missEdge: 0.2, linger: 0.2, errorAfter: 0.2, errorBefore: 0.05 };
  const damage = { shift: 0.05, corrupt: 0.05 };
  const { lost } = await exchangeUnder(t, cBench(module, 'spi'), { ...faults, ...damage }, 200);
  t.true(lost > 0 && lost < 200);
});

test('at 10 MHz, 85% of the clock carries IP, out and in', async (t) => {
  const bench = mockSpiBench();
  const { clock, air, bus } = bench;
  const radio = await clock.run(openOn(bench));
  const [count, length] = [500, 1400 + 2 + 8 + 8 + 16];
  async function share(work) {
    const start = clock.now();
    await work();
    const result = (1400 * count) / ((clock.now() - start) * 1250);
    t.log(result);
    return result;
  }
  const out = framesOf(radio.info.address, PEER, count, length);
  t.true((await share(() => clock.run(sendAll(radio, out)))) >= 0.85);
  t.true(bus.stats.transfers < count / 2);

  const waiting = framesOf(PEER, radio.info.address, count, length);
  const offer = () => waiting.length > 0 && air.inject(waiting.shift(), CHANNEL);
  const heard = collect(radio.on('frame', offer), 'frame');
  for (let i = 0; i < 10; i++) offer();
  t.true((await share(() => clock.until(() => heard.length === count, 10_000))) >= 0.85);
  t.is(heard.length, count);
});

test('an idle link makes a few short transfers a second', async (t) => {
  const bench = mockSpiBench();
  await bench.clock.run(openOn(bench));
  const before = bench.bus.stats.transfers;
  await bench.clock.advance(10_000);
  t.true(bench.bus.stats.transfers - before <= 20);
});

test('the reset line brings back a hung module', async (t) => {
  const bench = mockSpiBench();
  const reset = { open: (high) => bench.gpio.output(PINS.reset, high) };
  const openControl = () => openModuleControl({ reset }, bench.clock);
  const radio = await bench.clock.run(openOn(bench, { openControl }));
  bench.slave.module.hungUntil = Infinity;
  await bench.clock.run(new Promise((resolve) => radio.once('reset', resolve)), 6000);
  t.is(await bench.clock.run(send(radio, dataFrame(radio.info.address, PEER))), 'sent');
  t.deepEqual([...bench.bus.violations], []);
});

test('closing waits for the transfer that is under way', async (t) => {
  const { transport, clock, bus } = mockSpiBench();
  await transport.open({ data: () => t.fail(), lost: () => t.fail() });
  transport.write(pattern(4000));
  await clock.advance(1);
  await clock.run(transport.close());
  t.deepEqual([bus.stats.transfers, [...bus.violations]], [1, []]);
});

test('a wrong mode, a missing device and a failing driver each say what to check', async (t) => {
  const failure = (bench, expected) => t.throwsAsync(bench.clock.run(openOn(bench)), expected);
  await failure(mockSpiBench({ mode: 1 }), { code: 'module-silent', message: /SPI mode.*wires/ });
  await failure(mockSpiBench({ transport: { bus: 1 } }), {
    code: 'port-missing',
    message: /^\/dev\/spidev1\.0 .*dtparam=spi=on/,
  });
  const broken = mockSpiBench();
  broken.bus.faults.errorBefore = 1;
  await failure(broken, { code: 'unplugged', message: /EIO.*kernel log/ });
});

test('the real spi-device, if it is installed, reports a missing bus in the same way', async (t) => {
  const transport = new SpiTransport({ bus: 32_767, device: 9, speedHz: 1e6, mode: 3 });
  const { code } = await t.throwsAsync(transport.open({}));
  const installed = await import('spi-device').then(Boolean, () => false);
  t.is(code, installed ? 'port-missing' : 'missing-dependency');
});

test('a transfer never yields more than was clocked or announced', (t) => {
  fc.assert(
    fc.property(
      fc.nat(5000),
      fc.nat(0xffff),
      fc.nat(4092),
      fc.nat(63),
      (length, backlog, clocked, bit) => {
        const transfer = Buffer.alloc(4092);
        [Magic.module, length, backlog, length ^ backlog ^ 0xffff].forEach((value, i) =>
          transfer.writeUInt16LE(value, 2 * i),
        );
        const read = () => readTransfer(transfer.subarray(0, clocked), Magic.module);
        const valid = length <= 4084 && clocked >= 8;
        t.is(read()?.bytes.length, valid ? Math.min(length, clocked - 8) : undefined);
        transfer[bit >> 3] ^= 1 << (bit & 7);
        t.is(read(), undefined);
      },
    ),
    { seed: 1, numRuns: 500 },
  );
});
