import test from 'ava';
import fc from 'fast-check';
import { Air } from '../../../hal/mock/air.ts';
import {
  isData,
  isProtected,
  isQosData,
  priority,
  receiver,
  transmitter,
} from '../../../wire/header.ts';
import { buildIpv4 } from '../../../wire/ipv4.ts';
import { allowedPriority, classify } from '../../../wire/traffic-class.ts';
import { ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';

const UART = { bytesPerSecond: 92_160 };

function udp(from, to, port, length, dscp = 0) {
  const datagram = Buffer.alloc(length - 20);
  datagram.writeUInt16BE(port);
  const frame = buildIpv4(
    { mac: from.address, ip: '192.0.2.2' },
    { mac: to.address, ip: '192.0.2.1' },
    17,
    datagram,
  );
  frame[15] = dscp << 2;
  return frame;
}

function udp6(from, to, port, length, dscp = 0) {
  const packet = Buffer.alloc(length);
  packet.writeUInt16BE(0x6000 | (dscp << 6));
  packet.writeUInt16BE(length - 40, 4);
  packet[6] = 17;
  packet.writeUInt16BE(port, 40);
  return ethernet(from.address, to.address, packet, 0x86dd);
}

/** Keeps `from` congested for six seconds, with a short packet of another flow now and then. */
async function beside({ clock }, from, to, packet = udp) {
  const sentAt = [];
  const delays = [];
  let bytes = 0;
  to.on('frame', (frame) => {
    bytes += frame.length - 14;
    if (frame.length < 200) delays.push(clock.now() - sentAt.shift());
  });
  for (let ms = 0; ms < 6000; ms += 10) {
    if (ms % 170 === 0) {
      sentAt.push(clock.now());
      from.send(packet(from, to, 2, 100));
    }
    while (!from.congested) from.send(packet(from, to, 1, 1400));
    await clock.advance(10);
  }
  return { delay: Math.max(...delays), count: delays.length, bytesPerSecond: bytes / 6 };
}

for (const [role, packet] of [
  ['sta', udp],
  ['ap', udp6],
]) {
  test(`a short packet overtakes the ${role}'s upload on a UART, which stays full`, async (t) => {
    const pair = await joinedPair(HOME, { [role]: { mock: UART } });
    const [from, to] = role === 'sta' ? [pair.sta, pair.ap] : [pair.ap, pair.sta];
    const { delay, count, bytesPerSecond } = await beside(pair, from, to, packet);
    t.true(count >= 35 && delay <= 80, `${count} packets, up to ${delay} ms`);
    t.true(bytesPerSecond > 0.92 * UART.bytesPerSecond, `${bytesPerSecond}`);
    t.deepEqual(from.status().drops, {}, 'a caller that heeds congested loses nothing');
  });
}

test('a link with a long round trip is kept as full as its window allows', async (t) => {
  const pair = await joinedPair(HOME, { sta: { mock: { latencyMs: 40 } } });
  const { bytesPerSecond } = await beside(pair, pair.sta, pair.ap);
  t.true(bytesPerSecond > 0.75 * ((16 * 1400) / 0.08), `${bytesPerSecond}`);
});

test('forward keeps the queue of a flow that slows down on loss short, and in order', async (t) => {
  const { clock, ap, sta } = await joinedPair(HOME, { sta: { mock: UART } });
  const sentAt = [];
  const delays = [];
  let [window, next] = [30, 0];
  const fill = () => {
    while (sentAt.length - next < window) {
      const frame = udp(sta, ap, 1, 1400);
      frame.writeUInt16BE(sentAt.push(clock.now()) - 1, 100);
      sta.forward(frame);
    }
  };
  ap.on('frame', (frame) => {
    const number = frame.readUInt16BE(100);
    if (number < next) t.fail('out of order');
    window = number > next ? Math.max(4, window * 0.7) : window + 1 / window;
    next = number + 1;
    delays.push(clock.now() - sentAt[number]);
    fill();
  });
  fill();
  await clock.advance(10_000);
  t.true(Math.max(...delays.slice(-200)) < 250, `${Math.max(...delays.slice(-200))} ms`);
  t.true(delays.length * 1400 > 9.2 * UART.bytesPerSecond);
  t.true(sta.status().drops['tx-queue-delay'] < delays.length / 10);
});

test('when the queue is full, the flood pays and the light flow gets in', async (t) => {
  const { clock, ap, sta } = await joinedPair(HOME, { sta: { mock: UART } });
  while (sta.forward(udp(sta, ap, 1, 1400)));
  t.true(sta.forward(udp(sta, ap, 2, 100)));
  t.true(await clock.until(() => ap.received.some(({ length }) => length < 200), 80));
  t.deepEqual(sta.status().drops, { 'tx-queue-full': 2 });
});

test('a station that vanishes in a rekey congests nobody else for long', async (t) => {
  const { world, clock, ap, sta } = await joinedPair({ ...HOME, extendedKeyId: false });
  const other = await world.station();
  let said = 0;
  world.air.filter = (frame) =>
    transmitter(frame) === sta.address && isData(frame)
      ? ++said <= 2
      : said < 2 || receiver(frame) !== sta.address;
  sta.rekey();
  let [paused, longest, sent] = [0, 0, 0];
  for (let ms = 0; ms < 1500; ms++) {
    longest = Math.max(longest, (paused = ap.congested ? paused + 1 : 0));
    if (!ap.congested) ap.send(ethernet(ap.address, (sent++ % 2 ? sta : other).address));
    await clock.advance(1);
  }
  await clock.advance(50);
  t.true(longest <= 100, `${longest} ms`);
  t.is(other.received.length, Math.ceil(sent / 2));
});

test('a station that does not answer takes no more than its share of the air', async (t) => {
  const world = new TestAir();
  world.air = new Air({ clock: world.clock, timed: true });
  const ap = await world.accessPoint();
  const [gone, other] = [await world.station(), await world.station()];
  const delivered = async (...stations) => {
    other.received.length = 0;
    for (let ms = 0; ms < 500; ms += 5) {
      for (const to of stations) for (let i = 0; i < 20; i++) ap.forward(udp(ap, to, 1, 1400));
      await world.clock.advance(5);
    }
    return other.received.length;
  };
  const alone = await delivered(other);
  gone.radio.unplug();
  const shared = await delivered(other, gone);
  t.true(shared > 0.3 * alone, `${shared} of ${alone}`);
});

test('the TID comes from the DSCP, as RFC 8325 has it', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const expected = { 0: 0, 8: 1, 10: 0, 18: 3, 34: 4, 40: 5, 46: 6, 48: 7 };
  for (const packet of [udp, udp6]) {
    for (const [dscp, tid] of Object.entries(expected)) {
      sta.send(packet(sta, ap, 1, 100, Number(dscp)));
      await clock.advance(10);
      const frame = world.heard.findLast(isProtected);
      t.deepEqual([isQosData(frame), priority(frame)], [true, tid], `DSCP ${dscp}`);
    }
  }
  t.is(ap.received.length, 16);
});

test('a category under admission control is avoided', (t) => {
  const [voice, video] = [1 << 3, 1 << 2];
  t.deepEqual(
    [0, voice, voice | video, 15].map((mask) => allowedPriority(6, mask)),
    [6, 5, 3, 2],
  );
});

test('the fragments of an IP packet share a flow, and any bytes have a class', (t) => {
  const [a, b] = [{ address: '02:00:00:00:00:01' }, { address: '02:00:00:00:00:02' }];
  const [first, second] = [udp(a, b, 1, 100), udp(a, b, 2, 100)];
  t.not(classify(first).flow, classify(second).flow);
  first.writeUInt16BE(0x2000, 20);
  second.writeUInt16BE(10, 20);
  t.is(classify(first).flow, classify(second).flow);
  const start = fc.constantFrom('080045', '08004f', '86dd6', '8100', '0010aaaa03000000');
  fc.assert(
    fc.property(start, fc.uint8Array({ maxLength: 60, size: 'max' }), (hex, rest) => {
      const { flow, priority } = classify(
        Buffer.concat([Buffer.alloc(12), Buffer.from(hex, 'hex'), rest]),
      );
      return flow >= 0 && priority >= 0 && priority <= 7;
    }),
    { seed: 1, numRuns: 500 },
  );
});
