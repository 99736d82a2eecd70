import test from 'ava';
import { Station } from '../../../firmware/wifi/station.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import {
  fragmentNumber,
  isData,
  isGroupAddressed,
  isProtected,
  isQosData,
  priority,
  receiver,
  sequenceNumber,
} from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { DSSS_RATES, frameTimeUs, HT_RATE, isHtRate } from '../../../wire/rates.ts';
import { CHANNEL, ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';
import { goodput, saturate, timedPair, timedWorld } from '../../support/timed-air.ts';

const rateOf = (wifi) => wifi.status().peers[0].txRateMbits;
const isUserData = ({ bytes }) => isData(bytes) && isProtected(bytes) && !isGroupAddressed(bytes);
const ratesOf = (frames) => [...new Set(frames.map(({ rate }) => rate))];
const counting = (length) => Array.from({ length }, (_, i) => i);

function record(air) {
  const frames = [];
  air.tap((bytes, _, how) => frames.push({ bytes, duration: bytes.readUInt16LE(2), ...how }));
  return frames;
}

/** What the interface hands to its radio. */
function handed({ radio }) {
  const frames = [];
  const transmit = radio.transmit.bind(radio);
  radio.transmit = (frame, done) =>
    transmit(frame, (status) => {
      frames.push({ ...frame, status });
      done(status);
    });
  return frames;
}

test('data goes at the top rate, all else at the basic rate, each with its Duration', async (t) => {
  const world = timedWorld();
  const frames = record(world.air);
  const ap = await world.accessPoint();
  const sta = await world.station();
  await world.send(sta, ap);
  await world.send(ap, sta);
  await world.send(ap, BROADCAST);
  const kinds = (wanted) => [
    ...new Set(frames.filter(wanted).map(({ rate, duration }) => `${rate} ${duration}`)),
  ];
  t.deepEqual(kinds(isUserData), [`${HT_RATE | 7} 44`]);
  t.deepEqual(
    kinds(({ bytes }) => isGroupAddressed(bytes)),
    ['2 0'],
  );
  t.deepEqual(
    kinds((frame) => !isUserData(frame) && !isGroupAddressed(frame.bytes)),
    ['2 314'],
  );
  t.deepEqual([rateOf(sta), rateOf(ap)], [65, 65]);
});

test('at 5 GHz nothing goes at an 802.11b rate', async (t) => {
  const world = timedWorld({ signalDbm: -90 });
  const frames = record(world.air);
  const ap = await world.accessPoint(HOME, { channel: 36 });
  const sta = await world.station(HOME, { channels: [36] });
  await world.send(sta, ap);
  t.deepEqual([ratesOf(frames), ap.received.length], [[12], 1]);
});

test('a peer without 802.11n gets no MCS, and a module without rates still works', async (t) => {
  const { world, air, ap, sta } = await timedPair({}, { sta: { mock: { firstFirmware: true } } });
  const frames = record(air);
  await world.send(ap, sta);
  await world.send(sta, ap);
  t.deepEqual(ratesOf(frames.filter(isUserData)), [108, 24]);
  t.false(ratesOf(frames).some(isHtRate));
  t.deepEqual(
    [rateOf(ap), rateOf(sta), sta.received.length, ap.received.length],
    [54, undefined, 1, 1],
  );
});

test('a radio is asked only for the rates that it has', async (t) => {
  const { world, ap, sta } = await timedPair({}, { sta: { mock: { rates: DSSS_RATES } } });
  await world.send(sta, ap);
  t.deepEqual([rateOf(sta), sta.radio.violations], [11, []]);
});

for (const [name, options] of [
  ['in a slot', {}],
  ['in software', { offload: 'off' }],
  ['in fragments', { fragmentThreshold: 900 }],
]) {
  test(`failed samples lose, repeat and reorder nothing, ${name}`, async (t) => {
    const { air, clock, ap, sta } = await timedPair({ signalDbm: -88 }, { sta: options });
    const frames = handed(sta);
    const flow = saturate(sta, ap);
    // Half of the samples are lost, and the other half lose their ACK.
    let sampleCount = 0;
    const samples = new Map();
    const transmit = sta.radio.transmit;
    sta.radio.transmit = (frame, done) => {
      if (frame.tries === 1) samples.set(frame.bytes.toString('hex', 22, 34), ++sampleCount % 2);
      transmit(frame, done);
    };
    air.filter = (bytes) => {
      const fate = bytes[1] & 0x08 ? undefined : samples.get(bytes.toString('hex', 22, 34));
      air.ackLoss = fate === 1 ? 1 : 0;
      return fate !== 0;
    };
    await clock.advance(400);
    flow.stop();
    await clock.advance(600);
    t.true(frames.filter(({ tries, status }) => tries === 1 && status === 'no-ack').length >= 4);
    t.deepEqual(flow.arrived, counting(flow.sent));
    const packetNumbers = frames.filter(isUserData).map(({ bytes }) => bytes.readUInt16LE(26));
    t.true(packetNumbers.every((pn, i) => i === 0 || pn >= packetNumbers[i - 1]));
    t.is(ap.status().drops.replay, undefined);
  });
}

test('a lone frame falls back to slower rates when the link has collapsed unheard', async (t) => {
  const { world, air, clock, ap, sta } = await timedPair();
  await world.send(sta, ap);
  air.setSignal(sta, ap, -94, -40);
  await world.send(sta, ap, Buffer.alloc(1400));
  await clock.advance(300);
  t.deepEqual([ap.received.length, sta.status().drops], [2, {}]);
  t.true(rateOf(sta) < 65);
});

test('the rate follows what arrives, not how loud the peer is', async (t) => {
  const { air, clock, ap, sta } = await timedPair();
  air.setSignal(sta, ap, -90, -40);
  const flow = saturate(sta, ap);
  await clock.advance(1200);
  t.true((await goodput(clock, flow, 300)) > 7);
});

test('a vanished peer costs two tries a frame, and has its rate back when it returns', async (t) => {
  const { world, air, clock, ap, sta } = await timedPair();
  air.setSignal(ap, sta, -Infinity);
  await world.send(ap, sta);
  await clock.advance(300);
  const frames = record(air);
  await world.send(ap, sta);
  t.deepEqual(ratesOf(frames.filter(isUserData)), [2]);
  t.is(frames.filter(isUserData).length, 2);
  air.setSignal(ap, sta, -40);
  await world.send(ap, sta);
  t.deepEqual([sta.received.length, rateOf(ap)], [1, 65]);
});

test("a fragment's Duration covers the next fragment and both ACKs", async (t) => {
  const { world, air, ap, sta } = await timedPair({}, { sta: { fragmentThreshold: 600 } });
  const frames = record(air);
  await world.send(sta, ap, Buffer.alloc(1400));
  const fragments = frames.filter(isUserData);
  t.deepEqual(
    fragments.map(({ bytes }) => fragmentNumber(bytes)),
    [0, 1, 2],
  );
  const covering = ({ rate, bytes }) => 44 + 16 + frameTimeUs(rate, bytes.length) + 44;
  t.deepEqual(
    fragments.map(({ duration }) => duration),
    [...fragments.slice(1).map(covering), 44],
  );
});

test('QoS data is numbered for each receiver and TID', async (t) => {
  const { world, ap, sta } = await joinedPair();
  const other = await world.station();
  const voice = Buffer.concat([Buffer.of(0x45, 46 << 2, 0, 44), Buffer.alloc(40)]);
  for (let i = 0; i < 3; i++) {
    for (const to of [sta, other])
      for (const body of [voice, 'plain']) await world.send(ap, to, body);
  }
  const streams = {};
  for (const bytes of world.heard.filter(
    (frame) => isQosData(frame) && receiver(frame) !== ap.address,
  )) {
    (streams[`${receiver(bytes)} ${priority(bytes)}`] ??= []).push(sequenceNumber(bytes));
  }
  t.true(Object.keys(streams).length >= 4);
  for (const numbers of Object.values(streams)) t.deepEqual(numbers, counting(numbers.length));
});

test('untimed air loses a frame once and for all', async (t) => {
  const { world, ap, sta } = await joinedPair();
  let asked = 0;
  world.air.filter = (bytes) => !isUserData({ bytes }) || ++asked > 1;
  await world.send(sta, ap);
  t.deepEqual([asked, ap.received, sta.status().drops], [1, [], { 'tx-no-ack': 1 }]);
});

test('a station that is given no clock runs on that of its mock radio', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint();
  const radio = new MockRadio({ air: world.air });
  await world.clock.run(radio.open());
  const sta = new Station({ radio, networks: [HOME], channels: [1, CHANNEL] });
  await world.clock.run(sta.connect(), 1000);
  sta.send(ethernet(sta.address, ap.address));
  await world.clock.advance(50);
  t.is(ap.received.length, 1);
});
