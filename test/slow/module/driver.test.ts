/** Several frames in a driver that reports on them by header, as an ESP32's does. */
import { encodeKey, Opcode } from '../../../hal/link/commands.ts';
import { Message } from '../../../hal/link/framing.ts';
import { HT_RATE } from '../../../wire/rates.ts';
import { dataFrame, pattern, PEER, testKey } from '../../hal/contract/support.ts';
import { missingCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';
import { OFFLOAD, start } from '../../boards/module/session.ts';

const test = testUnless(missingCModule());
const KEY = testKey('ccmp');

async function startDriver(t) {
  const bench = await start(t, { esp32: true });
  const { module } = bench;
  const held = [];
  module.air.onFrame((_, __, how) => new Promise((report) => held.push({ ...how, report })));
  const frame = (number, to = PEER) => dataFrame(module.address, to).fill(number, 23, 24);
  return {
    ...bench,
    held,
    frame,
    async send(...numbers) {
      for (const n of numbers) await bench.transmit(n, frame(n));
    },
    async report(index, acknowledged = true) {
      await held[index].report(acknowledged);
      await module.advance(0);
    },
  };
}

test('the driver holds three frames, and each result waits for its own report', async (t) => {
  const { send, report, held, results } = await startDriver(t);
  await send(1, 2, 3, 4, 5);
  t.deepEqual([held.length, results()], [3, []]);
  await report(0);
  await report(1, false);
  t.deepEqual([held.length, results()], [5, ['sent', 'no-ack']]);
});

test('a group frame is sent, whatever the driver says of it', async (t) => {
  const { transmit, frame, report, results } = await startDriver(t);
  await transmit(1, frame(1, 'ff:ff:ff:ff:ff:ff'));
  await report(0, false);
  t.deepEqual(results(), ['sent']);
});

test('a report that is missing or late is never taken for another frame', async (t) => {
  const { module, send, report, results } = await startDriver(t);
  await send(1, 2, 3, 4);
  await report(1, false);
  t.deepEqual(results(), ['lost', 'no-ack']);
  await module.advance(450);
  await report(2, false);
  t.deepEqual(results(), ['lost', 'no-ack', 'lost']);
  await report(3);
  t.is(results()[3], 'sent');
});

test('a frame is not given up for the time that those ahead of it took', async (t) => {
  const { module, send, report, results } = await startDriver(t);
  await send(1, 2, 3, 4);
  for (let i = 0; i < 4; i++) await module.advance(400).then(() => report(i, false));
  t.deepEqual(results(), Array(4).fill('no-ack'));
});

test("an ended session's frame does not lend its report to the same frame in the next", async (t) => {
  const { host, send, report, results } = await startDriver(t);
  await send(1);
  await host.openSession();
  await host.configure();
  await send(1);
  await report(0, true);
  t.deepEqual(results(), []);
  await report(1, false);
  t.deepEqual(results(), ['no-ack']);
});

const KEY_CHANGES = {
  deleted: [Uint8Array.of(Opcode.keyDelete, 0)],
  replaced: [
    Uint8Array.of(Opcode.keySet),
    ...encodeKey(0, { ...KEY.key, generation: 8 }, pattern(16)),
  ],
};

async function changeKeyUnderFrames(t, parts) {
  const bench = await startDriver(t);
  await bench.install(KEY);
  for (const n of [1, 2, 3, 4]) await bench.transmit(n, KEY.prepare(bench.frame(n), n), OFFLOAD);
  await bench.module.stream.write(bench.host.packet(Message.command, 9, ...parts));
  return { ...bench, replied: () => bench.heard(Message.reply).length > 0 };
}

for (const [change, parts] of Object.entries(KEY_CHANGES)) {
  test(`no frame starts under a key after the reply that it was ${change}`, async (t) => {
    const { report, replied, results, held } = await changeKeyUnderFrames(t, parts);
    await report(0);
    t.false(replied(), 'the third frame still waits in the driver');
    await report(1);
    t.true(replied());
    await report(2);
    t.deepEqual([held.length, results()], [3, ['sent', 'sent', 'sent', 'stale-key']]);
  });
}

test('a stuck driver holds that reply up for less than 500 ms', async (t) => {
  const { module, replied } = await changeKeyUnderFrames(t, KEY_CHANGES.deleted);
  await module.advance(400);
  t.true(replied());
});

test('each frame has its rate, and a new limit on tries waits for the driver to empty', async (t) => {
  const { transmit, frame, report, held } = await startDriver(t);
  const asked = [
    { rate: 108, tries: 4 },
    { rate: HT_RATE | 7, tries: 4 },
    { rate: 2, tries: 1 },
  ];
  for (const [i, how] of asked.entries()) await transmit(i + 1, frame(i + 1), undefined, how);
  await report(0);
  t.is(held.length, 2);
  await report(1);
  t.like(held, asked);
});

test('a QoS frame with a 1500-byte packet leaves whole under the longest MIC', async (t) => {
  const { module, install, transmit, aired } = await startDriver(t);
  const key = testKey('gcmp-256');
  const plain = dataFrame(module.address, PEER, pattern(2 + 8 + 1500)).fill(0x88, 0, 1);
  await install(key);
  await transmit(1, key.prepare(plain, 1), OFFLOAD);
  t.deepEqual(aired, [key.seal(plain, 1)]);
});
