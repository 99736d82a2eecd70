import test from 'ava';
import { WavekeyError } from '../../../base/errors.ts';
import { RateLimitedLog } from '../../../firmware/daemon/log.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { ACCESS_POINT, joined, newAir, STATION, startDaemon } from './support.ts';

test("the TAP gets the radio's address, a full MTU and the link's frames", async (t) => {
  const { station, passes } = await joined(t, { maxFrameLength: 1500, qos: false });
  t.like(station.tap, { address: station.radio.info.address, mtu: 1500 });
  await passes();
  t.is(station.daemon.status().wifi.traffic.txFrames, 1);
});

test('what a host sends beyond the queues is counted, and the rest arrives in order', async (t) => {
  const { clock, ap, station } = await joined(t);
  ap.tap.received.length = 0;
  for (let i = 0; i < 2000; i++) station.tap.send(ap.tap.address, Buffer.of(i >> 8, i));
  t.deepEqual(station.tap.waiting, [], 'no flow waits in the kernel behind another');
  await clock.advance(3000);
  const numbers = ap.tap.received.map((frame) => frame.readUInt16BE(14));
  const drops = Object.values(station.daemon.status().wifi.drops);
  t.true(numbers.length > 100);
  t.deepEqual(
    numbers,
    numbers.toSorted((a, b) => a - b),
  );
  t.is(
    drops.reduce((sum, count) => sum + count, numbers.length),
    2000,
  );
});

test('frames that the host refuses are counted', async (t) => {
  const { clock, ap, station } = await joined(t);
  station.tap.accepts = false;
  ap.tap.send(station.tap.address, Buffer.alloc(50));
  await clock.advance(100);
  t.is(station.daemon.status().hostDrops, 1);
});

test('the carrier follows an access point that leaves and comes back', async (t) => {
  const { clock, air, ap, station } = await joined(t);
  await clock.run(ap.stop());
  await clock.advance(5000);
  t.false(station.tap.carrier);
  t.regex(station.daemon.status().linkError, /Café/);
  startDaemon(air, ACCESS_POINT);
  t.true(await clock.until(() => station.tap.carrier, 60_000));
  t.is(station.daemon.status().linkError, undefined);
});

test("a station's wrong passphrase is its own problem, not the access point's", async (t) => {
  const { clock, air } = newAir();
  const ap = startDaemon(air, ACCESS_POINT);
  const station = startDaemon(air, STATION.replace('correct', 'wrong'));
  await clock.advance(30_000);
  t.regex(station.daemon.status().linkError, /passphrase/);
  t.true(ap.events.some(({ type }) => type === 'join-failed'));
  t.is(ap.daemon.status().linkError, undefined);
});

test('it rides out a module that is unplugged while frames wait', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  for (let i = 0; i < 500; i++) station.tap.send(ap.tap.address, Buffer.alloc(50));
  station.radio.unplug();
  t.true(await clock.until(() => !station.tap.carrier, 30_000));
  t.is(station.daemon.status().radio.state, 'down');
  await t.throwsAsync(station.daemon.handle({ command: 'scan' }), { code: 'radio-down' });
  station.radio.plugIn();
  t.true(await clock.until(() => station.tap.carrier, 60_000));
  t.is(station.daemon.status().radio.state, 'up');
  await clock.advance(1000);
  await passes();
});

test('it waits for a module that is not there yet, and says so once', async (t) => {
  const { clock, air } = newAir();
  const radio = new MockRadio({ air });
  radio.unplug();
  const { daemon, tap, events } = startDaemon(air, ACCESS_POINT, { radio });
  await clock.advance(120_000);
  t.deepEqual(
    events.map(({ type }) => type),
    ['radio-down'],
  );
  t.like(daemon.status(), { radio: { state: 'down' }, carrier: false, wifi: undefined });
  await t.throwsAsync(daemon.handle({ command: 'key-delete' }), { code: 'radio-down' });
  radio.plugIn();
  t.true(await clock.until(() => tap.carrier, 5000));
});

test('it tries again if the module goes away while the interface starts', async (t) => {
  const { clock, air } = newAir();
  const { daemon, tap, radio } = startDaemon(air, ACCESS_POINT);
  daemon.once('event', () => radio.unplug());
  await clock.advance(10_000);
  t.false(tap.carrier);
  radio.plugIn();
  t.true(await clock.until(() => tap.carrier, 10_000));
});

test('stopping says goodbye, empties the slots and leaves no timer', async (t) => {
  const { clock, ap, station } = await joined(t);
  t.is(station.radio.slots.filter(Boolean).length, 2);
  await clock.run(station.stop());
  t.deepEqual(station.radio.slots.filter(Boolean), []);
  t.false(station.tap.carrier);
  await clock.advance(50);
  t.deepEqual(ap.daemon.status().wifi.peers, []);
  await clock.run(ap.stop());
  await clock.advance(10);
  t.is(clock.pendingTimers, 0);
});

test('a module that hangs does not keep it from stopping', async (t) => {
  const { clock, ap, station } = await joined(t);
  for (const node of [station, ap]) {
    node.radio.hang();
    await t.notThrowsAsync(clock.run(node.stop(), 10_000));
  }
});

test('it stops at any moment of its start', async (t) => {
  for (const delayMs of [0, 1, 2, 3, 5, 8, 50, 150, 250]) {
    const { clock, air } = newAir();
    const nodes = [startDaemon(air, ACCESS_POINT), startDaemon(air, STATION)];
    await clock.advance(delayMs);
    await clock.run(Promise.all(nodes.map((node) => node.stop())), 5000);
    t.deepEqual(
      nodes.flatMap(({ radio }) => radio.slots.filter(Boolean)),
      [],
    );
  }
});

test('what waiting cannot mend ends the run', async (t) => {
  const { clock, air } = newAir();
  const openRadio = () => Promise.reject(new WavekeyError('missing-dependency', 'no spi-device'));
  await t.throwsAsync(clock.run(startDaemon(air, STATION, { openRadio }).ended), {
    code: 'missing-dependency',
  });
  await t.throwsAsync(clock.run(startDaemon(air, `channel = 177\n${ACCESS_POINT}`).ended), {
    message: /no channel 177/,
  });
});

test('a TAP that is deleted ends the run, with the keys wiped', async (t) => {
  const { clock, station } = await joined(t);
  station.tap.emit('error', new Error('deleted'));
  await t.throwsAsync(clock.run(station.ended), { message: 'deleted' });
  t.deepEqual(station.radio.slots.filter(Boolean), []);
});

test('a station scans without losing its link, and an access point refuses', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  t.like(await clock.run(station.daemon.handle({ command: 'scan' })), [
    { ssid: 'Café', channel: 6 },
  ]);
  await passes();
  await t.throwsAsync(ap.daemon.handle({ command: 'scan' }), { code: 'unsupported' });
});

test('keys set by hand on both ends carry traffic from their starting counters', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  const key = { command: 'key-set', cipher: 'gcmp', key: '5a'.repeat(16), txPn: 1000, rxPn: 1000 };
  for (const [{ daemon }, { tap }] of [
    [ap, station],
    [station, ap],
  ]) {
    t.like(await clock.run(daemon.handle({ command: 'key-delete', peer: tap.address })), [
      { cipher: 'ccmp' },
    ]);
    await clock.run(daemon.handle({ ...key, peer: tap.address }));
  }
  await passes();
  const status = () => station.daemon.status().wifi.keys.find(({ peer }) => peer);
  t.like(status(), { cipher: 'gcmp', txPn: 1001, rxPn: 1001 });
  await clock.run(station.daemon.handle({ ...key, peer: ap.tap.address, txPn: 0 }));
  t.is(status().txPn, 1001, 'the same key again must not wind its counter back');
});

test('the log holds back a flood of one kind, and counts it', async (t) => {
  const clock = new FakeClock();
  const lines = [];
  const log = new RateLimitedLog((level, message) => lines.push(`${level} ${message}`), clock);
  for (let i = 1; i <= 500; i++) log.write('replay', 'warning', `r${i}`);
  log.write('link-up', 'info', 'up');
  t.deepEqual(lines.splice(0).slice(9), ['warning r10', 'info up']);
  await clock.advance(30_000);
  log.write('replay', 'warning', 'again');
  log.close();
  t.deepEqual(lines, ['warning 490 more replay events, the last: r500', 'warning again']);
  t.is(clock.pendingTimers, 0);
});
