import test from 'ava';
import { Station } from '../../../firmware/wifi/station.ts';
import { Subtype } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';
import { management } from './forge.ts';

const timesOf = (world, wifi, type) => {
  const times = [];
  wifi.on('notice', (notice) => notice.type === type && times.push(world.clock.now()));
  return times;
};

for (const security of ['open', 'wpa2', 'wpa2-sha256', 'wpa3', 'wpa2-wpa3']) {
  test(`${security}: data passes both ways, and a broadcast does not echo`, async (t) => {
    const network = security === 'open' ? { ssid: 'cafe', security } : { ...HOME, security };
    const { world, ap, sta } = await joinedPair(network);
    t.is(sta.status().peers[0].security, security === 'wpa2-wpa3' ? 'wpa3' : security);
    t.deepEqual([await world.send(sta, ap), await world.send(sta, BROADCAST)], ap.received);
    t.deepEqual(
      [await world.send(ap, sta), await world.send(ap, '01:00:5e:00:00:fb')],
      sta.received,
    );
    t.is(
      world.heard.some((frame) => frame.includes('hello')),
      security === 'open',
    );
  });
}

for (const security of ['wpa2', 'wpa3']) {
  test(`${security}: a wrong passphrase is named in one line, and leaves nothing running`, async (t) => {
    const world = new TestAir();
    await world.accessPoint({ ...HOME, security });
    const sta = await world.idleStation([{ ...HOME, passphrase: 'wrong horse' }]);
    const error = await t.throwsAsync(world.clock.run(sta.connect()), { code: 'wrong-passphrase' });
    t.regex(error.message, /^cannot join "home": .*passphrase.*$/);
    t.notRegex(error.message, /horse/);
    t.like(sta.status(), { state: 'stopped', keys: [] });
  });
}

test('a network that is absent, or open where a passphrase was given, is not joined', async (t) => {
  const world = new TestAir();
  const sta = await world.idleStation();
  await t.throwsAsync(world.clock.run(sta.connect()), {
    code: 'network-not-found',
    message: /"home"/,
  });
  await world.accessPoint({ ssid: 'home', security: 'open' });
  await t.throwsAsync(world.clock.run(sta.connect()), { code: 'unsupported-network' });
});

test('networks are tried in order of priority, on any channel', async (t) => {
  const world = new TestAir();
  const networks = ['absent', 'locked', 'second', 'third'].map((ssid) => ({ ...HOME, ssid }));
  await world.accessPoint(networks[3], { channel: 1 });
  await world.accessPoint(networks[2], { channel: 13 });
  await world.accessPoint({ ssid: 'locked', passphrase: 'another one' });
  const sta = await world.idleStation(networks, { channels: undefined });
  await world.clock.run(sta.connect());
  t.like(sta.status(), { state: 'up', ssid: 'second', channel: 13 });
});

test('a hidden network is found only by name, and its name is bytes', async (t) => {
  const world = new TestAir();
  const network = { ...HOME, ssid: Buffer.from('caf\xe9\x1b', 'latin1'), hidden: true };
  await world.accessPoint(network);
  const unaware = await world.idleStation([{ ...network, hidden: false }]);
  await t.throwsAsync(world.clock.run(unaware.connect()), { code: 'network-not-found' });
  t.is((await world.station(network)).status().ssid, 'caf\\xe9\\x1b');
});

test('a scan while joined sees other channels, and loses no frame', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(HOME, { sta: { channels: [1, 6, 11] } });
  await world.accessPoint({ ssid: 'cafe', security: 'open' }, { channel: 11 });
  const scanning = sta.scan();
  await clock.advance(20);
  const [down, up] = [await world.send(ap, sta), await world.send(sta, ap)];
  const found = (await clock.run(scanning)).map(({ ssid, channel, security }) => [
    ssid,
    channel,
    security,
  ]);
  t.deepEqual(found.sort(), [
    ['cafe', 11, 'open'],
    ['home', 6, 'wpa2'],
  ]);
  await clock.advance(50);
  t.deepEqual([sta.received, ap.received], [[down], [up]]);
});

test('it notices a lost access point, backs off, and comes back by itself', async (t) => {
  const { world, clock, sta } = await joinedPair();
  const failures = timesOf(world, sta, 'join-failed');
  world.air.filter = () => false;
  t.true(await clock.until(() => !sta.carrier, 7000));
  await clock.advance(200_000);
  t.deepEqual(sta.status().keys, []);
  const gaps = failures.slice(1).map((time, i) => time - failures[i]);
  t.true(gaps[0] < 1500 && gaps.at(-1) > 20_000 && Math.max(...gaps) < 31_000, gaps.join());
  world.air.filter = undefined;
  t.true(await clock.until(() => sta.carrier, 35_000));
});

test('an access point that has forgotten us is found out by SA Query, even on an idle link', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const joins = timesOf(world, sta, 'link-up');
  world.air.filter = () => false;
  await clock.run(ap.stop());
  world.air.filter = undefined;
  await clock.run(ap.start());
  t.true(await clock.until(() => joins.length === 1, 15_000));
});

test('a forged "not associated" starts an SA Query, which the real access point answers', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  await world.inject(management(ap, sta, Subtype.deauthentication, [7, 0]));
  t.false(await clock.until(() => !sta.carrier, 5000));
  t.is(world.heard.filter((frame) => frame[0] === Subtype.action << 4).length, 2);
});

test('a module reset keeps the link; a long unplug ends it, and it returns', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const drops = timesOf(world, sta, 'link-down');
  sta.radio.reset();
  await clock.advance(1000);
  t.deepEqual([[await world.send(sta, ap)], drops], [ap.received, []]);
  t.is(sta.radio.slots.filter(Boolean).length, 2);
  sta.radio.unplug();
  t.true(await clock.until(() => !sta.carrier, 10_000));
  await clock.advance(30_000);
  sta.radio.plugIn();
  t.true(await clock.until(() => sta.carrier, 15_000));
});

test('stop says goodbye, empties the slots, and leaves no timer', async (t) => {
  const { clock, ap, sta } = await joinedPair();
  await clock.run(sta.stop());
  await clock.advance(10);
  t.deepEqual(
    [ap.status().peers, sta.status().keys, sta.radio.slots.filter(Boolean)],
    [[], [], []],
  );
  await clock.run(ap.stop());
  await clock.run(Promise.all([ap.radio.close(), sta.radio.close()]));
  await clock.advance(10);
  t.is(clock.pendingTimers, 0);
});

test('what cannot be sent is refused with a reason', async (t) => {
  const { world, ap, sta } = await joinedPair();
  t.false(sta.send(ethernet('02:00:00:00:99:99', ap.address)));
  t.false(sta.send(Buffer.alloc(13)));
  t.deepEqual(sta.status().drops, { 'tx-foreign-source': 1, 'tx-too-short': 1 });
  const { radio } = await world.idleStation();
  t.throws(() => new Station({ radio, networks: [HOME], channels: [99] }), { code: 'bad-channel' });
  t.throws(() => new Station({ radio, networks: [{ ...HOME, passphrase: 'short' }] }), {
    code: 'bad-network',
  });
});
