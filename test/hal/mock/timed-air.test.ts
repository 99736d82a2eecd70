import test from 'ava';
import { Air } from '../../../hal/mock/air.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { lossChance } from '../../../hal/mock/reception.ts';
import { Flag, hasFlag } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ackTimeUs, frameTimeUs, HT_RATE } from '../../../wire/rates.ts';
import { dataFrame, pattern, sendAll } from '../contract/support.ts';
import { radioPair } from './support.ts';

const [ONE, SIX, FIFTY_FOUR, MCS_7] = [2, 12, 108, HT_RATE | 7];

async function timed(airOptions = {}, options = {}) {
  const pair = await radioPair({ latencyMs: 0, ...options }, { timed: true, ...airOptions });
  const tries = [];
  pair.air.tap((bytes, channel, how) => tries.push({ bytes, channel, ...how }));
  const send = (bytes, how, from = pair.a) =>
    new Promise((done) => from.transmit({ bytes, ...how }, done));
  /** One after the other. Gives how many were acknowledged. */
  const sendMany = async (count, bytes, how, from = pair.a) => {
    let acknowledged = 0;
    for (let i = 0; i < count; i++)
      acknowledged += Number((await send(bytes, how, from)) === 'sent');
    return acknowledged;
  };
  return { ...pair, tries, send, sendMany };
}

const near = (t, actual, expected, tolerance) =>
  t.true(Math.abs(actual - expected) <= tolerance, `${actual} is not near ${expected}`);

test('air times are those of the standard', (t) => {
  // A 1,500-byte MPDU with its FCS, by the TXTIME formulas of clauses 15, 17 and 19.
  const rates = [ONE, 22, SIX, FIFTY_FOUR, HT_RATE, MCS_7];
  t.deepEqual(
    rates.map((rate) => frameTimeUs(rate, 1496)),
    [12_192, 1283, 2024, 244, 1888, 224],
  );
  // The Duration values of any capture.
  t.deepEqual(
    [ONE, SIX, 24, FIFTY_FOUR, MCS_7].map((rate) => ackTimeUs(rate)),
    [314, 60, 48, 44, 44],
  );
  t.deepEqual([ackTimeUs(22, [2, 4]), ackTimeUs(FIFTY_FOUR, [2, 12])], [258, 60]);
});

test('frames take the time of their rate, with backoff and ACK', async (t) => {
  for (const [rate, eachUs] of [
    [SIX, 2024 + 60 + 34 + 67.5],
    [MCS_7, 224 + 44 + 34 + 67.5],
  ]) {
    const { clock, frame, sendMany } = await timed();
    t.is(await clock.run(sendMany(100, frame(0, 1472), { rate })), 100);
    near(t, clock.now() * 10, eachUs, 12);
  }
});

test('at its published sensitivity a rate loses a tenth, and more of longer frames', async (t) => {
  near(t, lossChance(-76.2, FIFTY_FOUR, 1020), 0.1, 1e-9);
  near(t, lossChance(-98, ONE, 1020), 0.08, 1e-9);
  const { clock, frame, sendMany } = await timed({ signalDbm: -76.2 });
  const lost = async (length, rate) =>
    200 - (await clock.run(sendMany(200, frame(0, length), { rate, tries: 1 })));
  near(t, await lost(996, FIFTY_FOUR), 20, 12);
  near(t, await lost(40, FIFTY_FOUR), 0, 5);
  near(t, await lost(996, MCS_7), 162, 16);
});

test('a frame is repeated with the Retry bit, as often as it may be', async (t) => {
  const { clock, air, a, b, frame, tries, send } = await timed();
  air.setSignal(a, b, -Infinity);
  t.is(await clock.run(send(frame(), { rate: SIX, tries: 3 })), 'no-ack');
  t.deepEqual(
    tries.map(({ bytes }) => hasFlag(bytes, Flag.retry)),
    [false, true, true],
  );
  await clock.run(send(dataFrame(a.info.address, BROADCAST), { tries: 3 }));
  t.like([tries.length, a.stats], [4, { sent: 2, repeats: 2 }]);
});

test('a lost ACK brings a duplicate, on a link that is weak one way', async (t) => {
  const { clock, air, a, b, frame, heard, send } = await timed();
  air.setSignal(a, b, -50, -110);
  t.is(await clock.run(send(frame(), { tries: 2 })), 'no-ack');
  t.deepEqual(
    heard.map(({ signalDbm }) => signalDbm),
    [-50, -50],
  );
});

test('two senders share a channel and sometimes collide', async (t) => {
  const { clock, a, b, frame, tries, sendMany } = await timed();
  const back = dataFrame(b.info.address, a.info.address);
  const how = { rate: FIFTY_FOUR };
  const both = Promise.all([sendMany(200, frame(), how), sendMany(200, back, how, b)]);
  t.deepEqual(await clock.run(both), [200, 200]);
  // Bianchi's model gives two saturated senders about one collision in ten tries.
  near(t, tries.filter(({ acknowledged }) => !acknowledged).length / tries.length, 0.1, 0.05);
  near(
    t,
    tries.slice(0, 200).filter(({ bytes }) => bytes.subarray(4).equals(back.subarray(4))).length,
    100,
    25,
  );
});

test('another channel is another medium, and a reset frees the air', async (t) => {
  const { clock, a, b, frame, tries, send } = await timed();
  await clock.run(b.configure({ channel: 11 }));
  const long = send(frame(0, 2000), { rate: ONE });
  await clock.run(send(dataFrame(b.info.address, BROADCAST), { rate: SIX }, b));
  t.true(clock.now() < 1);
  a.reset();
  t.is(await clock.run(long), 'lost');
  await clock.advance(1000);
  t.deepEqual(
    tries.map(({ channel }) => channel),
    [11],
  );
});

test('untimed air reports a level, loses nothing by it, and can lose an ACK', async (t) => {
  const { clock, air, a, b, frame, heard } = await radioPair({ latencyMs: 0 });
  air.setSignal(a.info.address, b.info, (now) => -100 - now);
  await clock.advance(5);
  t.deepEqual(await clock.run(sendAll(a, [frame()])), ['sent']);
  air.ackLoss = 1;
  t.deepEqual(await clock.run(sendAll(a, [frame()])), ['no-ack']);
  t.deepEqual([clock.now(), heard.map(({ signalDbm }) => signalDbm)], [5, [-105, -105]]);
});

test('the first firmware announces no rates, and makes 32 tries at 12 Mbit/s', async (t) => {
  const { clock, a, frame, tries, send } = await timed({ loss: 1 }, { firstFirmware: true });
  t.is(a.info.rates, undefined);
  await clock.run(send(frame(), { rate: MCS_7, tries: 1 }));
  t.deepEqual(
    tries.map(({ rate }) => rate),
    Array(32).fill(24),
  );
});

test('a rate that the module does not offer is refused', async (t) => {
  const { clock, a, frame, send } = await timed({}, { rates: [SIX], onViolation() {} });
  t.is(await clock.run(send(frame(), { rate: 24 })), 'refused');
  t.regex(a.violations[0], /does not offer/);
});

test('a full link keeps room for management frames, except under the first firmware', async (t) => {
  for (const firstFirmware of [false, true]) {
    const { clock, air, a, b, frame, heard } = await radioPair({
      bytesPerSecond: 1e6,
      firstFirmware,
    });
    for (const length of [1500, 40]) for (let i = 0; i < 50; i++) air.inject(frame(i, length), 6);
    air.inject(
      dataFrame(a.info.address, b.info.address, pattern(300), { type: 0, subtype: 13 }),
      6,
    );
    await clock.advance(100);
    t.is(
      heard.some(({ bytes }) => bytes[0] === 0xd0),
      !firstFirmware,
    );
  }
});

test('bad levels, places and rates are named', (t) => {
  const clock = new FakeClock();
  const air = new Air({ clock });
  const somewhere = '02:00:00:00:00:01';
  for (const [mistake, message] of [
    [() => air.setSignal(somewhere, somewhere, 60), /below 0 dBm, not 60/],
    [() => air.setSignal(somewhere, somewhere, NaN), /not NaN/],
    [() => air.setSignal('kitchen', somewhere, -60), /"kitchen" is not/],
    [() => new Air({ clock, fadingDb: -1 }), /fadingDb/],
    [() => new MockRadio({ air, rates: [54] }), /rates must be/],
  ]) {
    t.throws(mistake, { code: 'bad-argument', message });
  }
});
