import test from 'ava';
import fc from 'fast-check';
import { encodePacket, Message, PacketDecoder } from '../../../hal/link/framing.ts';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { sequenceNumber } from '../../../wire/header.ts';
import { CHANNEL, mockBench } from '../contract/benches.ts';
import { collect, dataFrame, pattern, PEER, send, sendAll, testKey } from '../contract/support.ts';
import { installKey, radioPair } from '../mock/support.ts';

/** An open radio whose link bytes can be read, replayed and forged. */
async function tappedRadio() {
  const bench = mockBench();
  const link = { written: [], read: [], cable: bench.transport };
  const transport = {
    name: 'tap',
    advice: 'look',
    open(listener) {
      link.feed = listener.data;
      const data = (bytes) => {
        link.read.push(Buffer.from(bytes));
        if (!link.muted) listener.data(bytes);
      };
      return link.cable.open({ data, lost: listener.lost });
    },
    write(bytes) {
      link.written.push(bytes);
      link.cable.write(bytes);
    },
    close: () => link.cable.close(),
  };
  const radio = new LinkRadio(transport, { clock: bench.clock });
  await bench.clock.run(radio.open());
  await bench.clock.run(radio.configure({ channel: CHANNEL }));
  return { ...bench, radio, link };
}

test('a reset loses what is pending, and restores the settings before it is announced', async (t) => {
  const { clock, a, events, frame, heard } = await radioPair();
  await installKey(clock, a, testKey('ccmp'));
  a.busy(100);
  const queued = send(a, frame());
  await clock.advance(5);
  a.reset();
  const afterwards = new Promise((resolve) => a.once('reset', () => resolve(send(a, frame(1)))));
  t.deepEqual(await clock.run(Promise.all([queued, afterwards]), 50), ['lost', 'sent']);
  t.deepEqual([events, a.slots.filter(Boolean), a.reservedSlots], [['reset'], [], 1]);
  await clock.advance(5);
  t.is(heard.length, 1);
});

test('the keep-alive finds a reset whose boot notice was lost', async (t) => {
  const { clock, radio, link, restart } = await tappedRadio();
  const [resets, downs] = [collect(radio, 'reset'), collect(radio, 'down')];
  link.muted = true;
  restart();
  await clock.advance(10);
  link.muted = false;
  await clock.advance(900);
  t.is(resets.length, 0);
  await clock.advance(200);
  t.deepEqual([resets.length, downs.length], [1, 0]);
});

test('a command made just after a reset waits for the new session', async (t) => {
  const { clock, a } = await radioPair();
  a.reset();
  await clock.advance(4);
  t.is(a.transmitRoom, 0);
  await t.notThrowsAsync(clock.run(a.configure({ channel: 1 })));
});

test('a hang settles every call in 1.5 s, then calls fail fast until it ends', async (t) => {
  const { clock, a, events, frame } = await radioPair();
  a.hang();
  const calls = [a.configure({ channel: 1 }), a.refreshCounters(), send(a, frame()), a.flush()];
  const settled = await clock.run(Promise.allSettled(calls), 1500);
  t.deepEqual(
    settled.map(({ reason, value }) => reason?.code ?? value),
    ['module-silent', 'module-silent', 'lost', undefined],
  );
  await t.throwsAsync(a.configure({ channel: 1 }), { code: 'radio-down' });
  t.is(a.transmitRoom, 0);
  await clock.advance(60_000);
  a.resume();
  t.true(await clock.until(() => a.transmitRoom > 0, 5100));
  t.deepEqual(events, ['down: module-silent', 'reset']);
  t.is(await clock.run(send(a, frame())), 'sent');
});

test('a short hang costs no reset, and an idle hang is noticed', async (t) => {
  const { clock, a, events } = await radioPair();
  a.hang(1000);
  await clock.run(a.configure({ channel: 1 }));
  t.deepEqual(events, []);
  a.hang();
  t.true(await clock.until(() => events.length > 0, 2600));
});

test('an unplug settles calls at once, and reopening backs off', async (t) => {
  const { clock, radio, transport } = await tappedRadio();
  const open = transport.open.bind(transport);
  const attempts = [];
  transport.open = (listener) => (attempts.push(clock.now()), open(listener));
  const call = radio.refreshCounters();
  transport.unplug();
  await t.throwsAsync(call, { code: 'unplugged' });
  await clock.advance(17_000);
  t.deepEqual(
    attempts.slice(1).map((at, i) => at - attempts[i]),
    [200, 400, 800, 1600, 3200, 5000, 5000],
  );
  transport.plugIn();
  t.true(await clock.until(() => radio.transmitRoom > 0, 5100));
});

test('another module in the same socket is reported, not adopted', async (t) => {
  const { clock, radio, link } = await tappedRadio();
  const downs = collect(radio, 'down');
  const first = link.cable;
  first.unplug();
  await clock.advance(10);
  link.cable = mockBench({ address: '02:00:00:00:00:99', latencyMs: 0 }).transport;
  await clock.advance(10_000);
  t.deepEqual(
    [downs.map(({ code }) => code), radio.transmitRoom],
    [['unplugged', 'module-changed'], 0],
  );
});

test('a silent module gets its reset line pulsed, at open and later', async (t) => {
  const { clock, transport } = mockBench();
  const calls = [];
  const control = {
    reset: async () => (calls.push('reset'), transport.reset()),
    close: async () => void calls.push('close'),
  };
  const radio = new LinkRadio(transport, { clock, openControl: async () => control });
  await clock.run(radio.open());
  await clock.run(radio.close());
  t.deepEqual(calls.splice(0), ['close']);
  transport.hang(Infinity);
  await clock.run(radio.open());
  transport.hang(Infinity);
  await clock.run(new Promise((resolve) => radio.once('reset', resolve)));
  t.deepEqual(calls, ['reset', 'reset']);
});

test('closing at any moment of opening or recovery leaves nothing behind', async (t) => {
  for (const fault of ['reset', 'hang', 'unplug', 'reopen']) {
    for (const delayMs of [0, 1, 2, 3, 4, 5, 6, 7, 8, 150, 2550, 2700]) {
      const { clock, a, b, events } = await radioPair();
      await clock.run(b.close());
      if (fault === 'reopen') await clock.run(a.close());
      const opening = fault === 'reopen' ? a.open().catch(({ code }) => code) : a[fault]();
      await clock.advance(delayMs);
      const seen = events.length;
      await clock.run(a.close(), 1600);
      t.true([undefined, 'radio-closed'].includes(await opening));
      t.deepEqual([clock.pendingTimers, events.length], [0, seen], `${fault} ${delayMs}`);
    }
  }
});

test('all that the module ever said, replayed, changes nothing', async (t) => {
  const { clock, radio, link, air, restart } = await tappedRadio();
  const [heard, resets] = [collect(radio, 'frame'), collect(radio, 'reset')];
  for (const next of [restart, () => {}]) {
    air.inject(dataFrame(PEER, radio.info.address), CHANNEL);
    await clock.run(send(radio, dataFrame(radio.info.address, PEER)));
    next();
    await clock.advance(50);
  }
  const status = send(radio, dataFrame(radio.info.address, '02:00:00:00:00:77'));
  link.feed(Buffer.concat(link.read));
  t.is(await clock.run(status), 'no-ack');
  await clock.advance(50);
  t.deepEqual([heard.length, resets.length, radio.counters().repeatedPackets], [2, 1, 1]);
});

test('well-framed nonsense from the module never throws or strands a frame', async (t) => {
  const type = fc.constantFrom(...Object.values(Message), 0xf0);
  const sequence = fc.constantFrom(0, 1, 2, 3, 2 ** 32 - 1);
  const body = fc.array(fc.nat(3), { maxLength: 16, size: 'max' }).map((b) => Buffer.from(b));
  await fc.assert(
    fc.asyncProperty(fc.array(fc.tuple(type, sequence, body)), async (packets) => {
      const { clock, radio, link } = await tappedRadio();
      let session;
      new PacketDecoder((packet) => (session = packet.session), t.fail).push(link.read.at(-1));
      let statuses = 0;
      radio.transmit({ bytes: dataFrame(radio.info.address, PEER) }, () => statuses++);
      for (const [kind, number, bytes] of packets) {
        link.feed(encodePacket(kind, session, number, bytes));
      }
      await clock.advance(4000);
      t.deepEqual([statuses, radio.transmitRoom], [1, 16]);
    }),
    { seed: 1, numRuns: 100 },
  );
});

test('a key is wiped from the packet that carried it', async (t) => {
  const { clock, radio, link } = await tappedRadio();
  const { key } = testKey('ccmp');
  const material = Buffer.alloc(16, 0x5a);
  const holdsKey = () => link.written.some((bytes) => bytes.includes(material));
  const setting = radio.keySet(0, key, 1, material);
  await clock.advance(0);
  t.true(holdsKey());
  await clock.run(setting);
  t.false(holdsKey());
});

test('bad arguments are refused before they reach the wire', async (t) => {
  const { radio } = await tappedRadio();
  const { key, material } = testKey('ccmp');
  const code = 'bad-argument';
  await t.throwsAsync(radio.configure({ channel: 262 }), { code });
  await t.throwsAsync(radio.configure({ channel: 1, country: 'Germany' }), { code });
  await t.throwsAsync(radio.configure({ channel: 1, bssid: 'nope' }), { code });
  await t.throwsAsync(radio.keySet(0, key, 0, material), { code });
  await t.throwsAsync(radio.keyDelete(256), { code });
  await t.throwsAsync(radio.loopbackDecrypt(pattern(257)), { code });
  const frame = { bytes: pattern(40), offload: { slot: 256, generation: 1 } };
  t.throws(() => radio.transmit(frame, t.fail), { code });
  t.is(radio.transmitRoom, 16);
  await t.throwsAsync(radio.open(), { code: 'radio-open' });
});

test('on a damaged link nothing is doubled, reordered or lost uncounted, and it heals', async (t) => {
  for (let seed = 0; seed < 20; seed++) {
    const { clock, air, a, b, events, frame, heard } = await radioPair({ seed });
    const onAir = [];
    air.tap((bytes) => onAir.push(sequenceNumber(bytes)));
    const damage = (chance) => {
      for (const { faults } of [a, b]) faults.lose = faults.double = faults.corrupt = chance;
    };
    const frames = Array.from({ length: 301 }, (_, i) => frame(i));
    damage(0.1);
    const statuses = await clock.run(sendAll(a, frames.slice(0, -1)));
    damage(0);
    statuses.push(await clock.run(send(a, frames.at(-1))));
    await clock.advance(10);

    const numbers = heard.map(({ bytes }) => sequenceNumber(bytes));
    for (const list of [onAir, numbers]) t.true(list.every((n, i) => i === 0 || n > list[i - 1]));
    t.true(heard.every(({ bytes }, i) => bytes.equals(frames[numbers[i]])));
    t.true(statuses.every((status, i) => status === 'lost' || onAir.includes(i)));
    const lost = statuses.filter((status) => status === 'lost').length;
    t.true(lost > 0 && lost < 150);
    t.deepEqual(
      [a.counters().lostOut, b.counters().lostIn, numbers.at(-1), a.transmitRoom, events],
      [lost, onAir.length - heard.length, 300, 16, []],
    );
  }
});

test('a busy radio delays frames, then gives them up, without going down', async (t) => {
  const { clock, a, events, frame } = await radioPair();
  a.busy(2200);
  const frames = Array.from({ length: 6 }, (_, i) => frame(i));
  t.deepEqual(await clock.run(sendAll(a, frames)), [
    'lost',
    'lost',
    'lost',
    'lost',
    'sent',
    'sent',
  ]);
  t.deepEqual(events, []);
});

test('a command behind a full window on a slow wire does not time out', async (t) => {
  const { clock, a, events, frame } = await radioPair({ bytesPerSecond: 11_520 });
  while (a.transmitRoom > 0) a.transmit({ bytes: frame(0, 2000) }, () => {});
  const start = clock.now();
  await clock.run(a.refreshCounters());
  t.true(clock.now() - start > 2500);
  t.deepEqual(events, []);
});

test('at 921,600 baud, 93% of the wire carries IP, even under QoS and GCMP', async (t) => {
  const bytesPerSecond = 92_160;
  const { clock, a, frame, heard } = await radioPair({ bytesPerSecond });
  // The QoS field, the cipher header, SNAP and the MIC.
  const frames = Array.from({ length: 1000 }, (_, i) => frame(i, 1400 + 2 + 8 + 8 + 16));
  const start = clock.now();
  void sendAll(a, frames);
  t.true(await clock.until(() => heard.length === frames.length, 60_000));
  const share = (1400 * frames.length) / (((clock.now() - start) / 1000) * bytesPerSecond);
  t.log(share);
  t.true(share >= 0.93);
});
