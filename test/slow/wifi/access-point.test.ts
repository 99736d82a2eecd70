import test from 'ava';
import { parseTim } from '../../../wire/bss-elements.ts';
import { parseElements } from '../../../wire/elements.ts';
import {
  Flag,
  hasFlag,
  isData,
  isFragment,
  isProtected,
  receiver,
  Subtype,
} from '../../../wire/header.ts';
import { BROADCAST, macBytes } from '../../../wire/mac.ts';
import { ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';
import { nullFrame } from '../../firmware/wifi/forge.ts';

const dataTo = (world, wifi) =>
  world.heard.filter((frame) => isData(frame) && receiver(frame) === wifi.address);
/** A real sleeper would not hear the beacons, and ours answers those that name it. */
function fallAsleep(world, sta, ap) {
  world.air.filter = (frame) => frame[0] !== Subtype.beacon << 4;
  return world.inject(nullFrame(sta, ap, Flag.powerSave));
}

const lastTim = (world) =>
  parseTim(
    parseElements(world.heard.findLast((frame) => frame[0] === Subtype.beacon << 4).subarray(36)),
  );

test('64 stations on 4 slots all reach each other', async (t) => {
  const world = new TestAir();
  const network = { ssid: 'many', psk: Buffer.alloc(32, 1) };
  const ap = await world.accessPoint(network, { mock: { slots: 4 } });
  const stations = [];
  for (let i = 0; i < 64; i++) stations.push(await world.idleStation([network]));
  await world.clock.run(Promise.all(stations.map((station) => station.connect())));
  await world.clock.advance(200);
  const sent = stations.map((station, i) =>
    ethernet(stations.at(i - 1).address, station.address, `to ${i}`),
  );
  sent.forEach((frame, i) => stations.at(i - 1).send(frame));
  await world.clock.advance(200);
  t.deepEqual(
    stations.map(({ received }) => received),
    sent.map((frame) => [frame]),
  );
  t.deepEqual(ap.received, [], 'relayed frames do not reach the host');
  t.is(ap.status().keys.filter(({ placement }) => placement === 'hardware').length, 4);
});

test('a freed slot goes to a software key, under traffic, without losing a frame', async (t) => {
  const { world, clock, ap, sta: leaver } = await joinedPair(HOME, { ap: { mock: { slots: 2 } } });
  const sta = await world.station();
  const placement = () => ap.status().keys.find(({ peer }) => peer === sta.address).placement;
  t.is(placement(), 'software');
  for (let i = 0; i < 100; i++) {
    if (i === 30) void leaver.stop();
    ap.send(ethernet(ap.address, sta.address, `${i}`));
    sta.send(ethernet(sta.address, ap.address, `${i}`));
    await clock.advance(0.3);
  }
  await clock.advance(100);
  t.is(placement(), 'hardware');
  for (const { received } of [ap, sta]) {
    t.deepEqual(
      received.map((frame) => Number(frame.subarray(14).toString())),
      [...Array(100).keys()],
    );
  }
  t.true(ap.radio.stats.decrypted > 0 && ap.vap.work.softwareDecrypt > 0);
});

for (const extendedKeyId of [true, false]) {
  test(`timed rekeys lose no frame, ${extendedKeyId ? 'with' : 'without'} Extended Key ID`, async (t) => {
    const timers = { groupRekeyMs: 70, pairwiseRekeyMs: 50 };
    const { clock, ap, sta } = await joinedPair({ ...HOME, extendedKeyId }, { ap: timers });
    for (let i = 0; i < 500; i++) {
      ap.send(ethernet(ap.address, i % 2 ? sta.address : BROADCAST));
      sta.send(ethernet(sta.address, ap.address));
      await clock.advance(1);
    }
    await clock.advance(200);
    t.deepEqual([ap.received.length, sta.received.length], [500, 500]);
    for (const kind of ['pairwise', 'group']) {
      t.true(sta.notices.filter(({ message }) => message === `new ${kind} key`).length >= 5, kind);
    }
  });
}

for (const [cipher, michael] of [['tkip', true], ['tkip', false], ['ccmp'], ['gcmp-256']]) {
  test(`${cipher}${michael ? ' with Michael' : ''} in hardware: fragments pass both ways`, async (t) => {
    const mock = { capabilities: { [cipher]: { encrypt: true, decrypt: true, michael } } };
    const { world, ap, sta } = await joinedPair(
      { ...HOME, cipher },
      { both: { mock, fragmentThreshold: 256 } },
    );
    // Around these lengths, Michael straddles two fragments.
    for (const length of [190, 200, 204, 410, 414, 418, 2296]) {
      const payload = Buffer.alloc(length, `${length}`);
      t.deepEqual(await world.send(ap, sta, payload), sta.received.pop());
      t.deepEqual(await world.send(sta, ap, payload), ap.received.pop());
    }
    const frames = dataTo(world, sta).filter(isProtected);
    t.true(frames.some(isFragment) && frames.every(({ length }) => length <= 256));
    t.is(sta.vap.work.softwareDecrypt, 0);
  });
}

test('frames for a sleeper wait, show in the beacon, and come out on a poll or on waking', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  await fallAsleep(world, sta, ap);
  const sent = [];
  for (const text of ['one', 'two', 'three']) sent.push(await world.send(ap, sta, text));
  await clock.advance(110);
  t.deepEqual([sta.received, lastTim(world).aids], [[], [1]]);
  await world.inject(
    Buffer.concat([
      Buffer.of(0xa4, Flag.powerSave, 1, 0xc0),
      macBytes(ap.address),
      macBytes(sta.address),
    ]),
  );
  t.deepEqual(sta.received, sent.slice(0, 1));
  t.true(hasFlag(dataTo(world, sta).at(-1), Flag.moreData));
  await world.inject(nullFrame(sta, ap, 0));
  await clock.advance(110);
  t.deepEqual([sta.received, lastTim(world).aids], [sent, []]);
});

test('while a station sleeps, broadcasts follow the beacon that announces them', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  await fallAsleep(world, sta, ap);
  ap.send(ethernet(ap.address, BROADCAST));
  t.true(await clock.until(() => sta.received.length === 1, 110));
  t.is(world.heard.at(-2)[0], Subtype.beacon << 4);
  t.true(lastTim(world).group);
});

test("a sleeper's queue is bounded, and does not congest the others", async (t) => {
  const { world, ap, sta } = await joinedPair();
  await fallAsleep(world, sta, ap);
  for (let i = 0; i < 100; i++) ap.send(ethernet(ap.address, sta.address));
  t.deepEqual([ap.congested, ap.status().drops], [false, { 'tx-queue-full': 36 }]);
});

test('a busy radio makes the interface congested, and it drains', async (t) => {
  const { clock, ap, sta } = await joinedPair();
  let drains = 0;
  ap.on('drain', () => drains++);
  ap.radio.busy(100);
  let sent = 0;
  for (; !ap.congested; sent++) ap.send(ethernet(ap.address, sta.address));
  await clock.advance(300);
  t.deepEqual([drains, sta.received.length], [1, sent]);
});

test('rule 12: once its key is deleted, a link sends nothing rather than plaintext', async (t) => {
  const { world, clock, ap, sta } = await joinedPair({ ssid: 'cafe', security: 'open' });
  for (const [wifi, peer] of [
    [ap, sta],
    [sta, ap],
  ]) {
    await clock.run(
      wifi.vap.installKey({ cipher: 'gcmp', peer: peer.address }, Buffer.alloc(16, 5)),
    );
  }
  t.deepEqual([await world.send(ap, sta)], sta.received);
  await clock.run(ap.vap.deletePeerKeys(sta.address));
  await world.send(ap, sta);
  t.false(world.heard.some((frame) => frame.includes('hello')));
  t.deepEqual(ap.status().drops, { 'tx-no-key': 1 });
});

test('rule 13: the port closes before the keys go', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const update = await sta.vap.keyUpdateBegin();
  const stopping = sta.stop();
  await clock.advance(0);
  t.not(sta.status().keys.length, 0);
  t.false(sta.carrier);
  t.false(sta.send(ethernet(sta.address, ap.address)));
  sta.vap.keyUpdateEnd(update);
  await clock.run(stopping);
  t.deepEqual(
    [ap.received, sta.status().keys, dataTo(world, ap).filter(isProtected)],
    [[], [], []],
  );
});

test('rule 13: a frame is checked against the port again as it leaves the queue', async (t) => {
  const { clock, ap, sta } = await joinedPair();
  const peer = ap.receiverRole().peer(sta.address);
  const update = await ap.vap.keyUpdateBegin();
  t.true(ap.send(ethernet(ap.address, sta.address)));
  peer.authorized = false;
  ap.vap.keyUpdateEnd(update);
  await clock.advance(50);
  t.deepEqual([sta.received, ap.status().drops], [[], { 'tx-no-link': 1 }]);
});

test('rule 14: what waited for a departing station is dropped, not sent under its next key', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  await fallAsleep(world, sta, ap);
  await world.send(ap, sta);
  t.true(ap.disconnect(sta.address));
  t.deepEqual(ap.status().drops, { 'tx-no-link': 1 });
  await clock.advance(5000);
  t.deepEqual([sta.carrier, sta.received], [true, []]);
});

test('a repeated association request is answered again, and does not restart the handshake', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint();
  const untap = world.air.tap((frame) => {
    if (frame[0] !== Subtype.associationRequest << 4) return;
    untap();
    const again = Buffer.from(frame).fill(0x50, 23, 24);
    world.clock.after(1, () => world.air.inject(again, 6));
  });
  await world.station();
  t.is(world.heard.filter((frame) => frame[0] === Subtype.associationResponse << 4).length, 2);
  t.deepEqual(
    ap.notices.map(({ type }) => type),
    ['link-up', 'peer-joined'],
  );
});

test('a forged association request cannot displace a protected station', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const recorded = [Subtype.authentication, Subtype.associationRequest].map((subtype) =>
    world.heard.find((frame) => frame[0] === subtype << 4),
  );
  await world.inject(...recorded);
  await clock.advance(3000);
  t.deepEqual([await world.send(ap, sta)], sta.received);
  t.deepEqual(
    ap.notices.map(({ type }) => type),
    ['link-up', 'peer-joined'],
  );
});

test('a protected station that lost its keys gets back in after the SA Query', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  world.air.filter = () => false;
  await clock.run(sta.stop());
  world.air.filter = undefined;
  await clock.run(sta.connect());
  t.regex(ap.notices.find(({ type }) => type === 'peer-left').message, /lost its keys/);
});

test('a full access point says so, and frees the place of a station that vanished', async (t) => {
  const { world, clock, sta } = await joinedPair(HOME, { ap: { maxStations: 1 } });
  const late = await world.idleStation();
  await t.throwsAsync(clock.run(late.connect()), { code: 'refused', message: /status 17/ });
  sta.radio.unplug();
  await clock.advance(370_000);
  await t.notThrowsAsync(clock.run(late.connect()));
});

test('a station that gave up on WPA3 after SAE can join with WPA2', async (t) => {
  const world = new TestAir();
  await world.accessPoint({ ...HOME, security: 'wpa2-wpa3' });
  const first = await world.idleStation();
  world.air.filter = (frame) => frame[0] !== Subtype.associationRequest << 4;
  await t.throwsAsync(world.clock.run(first.connect()), { code: 'timeout' });
  world.air.filter = undefined;
  const second = await world.station(
    { ...HOME, security: 'wpa2' },
    { mock: { address: first.address } },
  );
  t.is(second.status().peers[0].security, 'wpa2');
});

test('stopping after the radio was closed is prompt, and wipes the keys', async (t) => {
  const { clock, ap, sta } = await joinedPair();
  await clock.run(Promise.all([ap.radio.close(), sta.radio.close()]));
  await t.throwsAsync(clock.run(sta.scan(), 100), { code: 'radio-closed' });
  await clock.run(Promise.all([ap.stop(), sta.stop()]), 100);
  t.deepEqual([ap.status().keys, sta.status().keys], [[], []]);
});
