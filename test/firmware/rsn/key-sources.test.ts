/** The ways to get a PMK, and what each side remembers, between whole interfaces. */
import test from 'ava';
import { getCipher, registerCipher } from '../../../crypto/ciphers/registry.ts';
import { OweKeyPair } from '../../../crypto/kdf/owe.ts';
import { NetworkMemory } from '../../../firmware/rsn/memory.ts';
import { answerOwe } from '../../../firmware/rsn/owe/access-point.ts';
import { oweSource } from '../../../firmware/rsn/owe/station.ts';
import { PMK_LIFETIME_MS, PmksaCache } from '../../../firmware/rsn/pmksa-cache.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { Status } from '../../../wire/codes.ts';
import { isManagement, Subtype, subtype, transmitter } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { Algorithm } from '../../../wire/management.ts';
import { buildDhParameter } from '../../../wire/owe.ts';
import { findRsn } from '../../../wire/rsn.ts';
import { House, sendAction, transitionRequest } from '../../support/house.ts';
import { CHANNEL, HOME, joinedPair, TestAir } from '../../support/network.ts';
import { elementsOf } from './support.ts';

const OWE = { ssid: 'cafe', security: 'owe' };
const WPA3 = { ...HOME, security: 'wpa3' };
const PSK = { ssid: 'home', psk: Buffer.alloc(32, 1) };

const framesOf = (world, kind) =>
  world.heard.filter((frame) => isManagement(frame) && subtype(frame) === kind);
const ranSae = (world) =>
  framesOf(world, Subtype.authentication).some((frame) => frame[24] === Algorithm.sae);
const ranOwe = (world) =>
  framesOf(world, Subtype.associationResponse).some((frame) =>
    frame.includes(Buffer.of(35, 32, 19, 0)),
  );

async function passesTraffic(t, { world, ap, sta }) {
  ap.received.length = sta.received.length = 0;
  await world.send(sta, ap, 'a secret');
  await world.send(ap, BROADCAST, 'a secret');
  t.deepEqual([ap.received.length, sta.received.length], [1, 1]);
  t.false(world.heard.some((frame) => frame.includes('a secret')));
}

async function rejoin({ world, clock, ap, sta }) {
  ap.disconnect(sta.address);
  await clock.until(() => !sta.carrier, 1000);
  world.heard.length = 0;
  await clock.until(() => sta.carrier, 20_000);
  await clock.advance(50);
}

async function pairOf(apNetwork, stationNetwork, apOptions) {
  const world = new TestAir();
  const ap = await world.accessPoint(apNetwork, apOptions);
  return { world, clock: world.clock, ap, sta: await world.station(stationNetwork) };
}

for (const group of [19, 20, 21]) {
  test(`OWE settles on group ${group}, and rekeys`, async (t) => {
    const pair = await pairOf({ ...OWE, oweGroups: [group] }, OWE);
    t.like(pair.sta.status().peers[0], { security: 'owe', pmf: true });
    pair.ap.rekey();
    await pair.clock.advance(100);
    await passesTraffic(t, pair);
    await rejoin(pair);
    t.is(framesOf(pair.world, Subtype.associationRequest).length, 1, 'it returns in that group');
    await passesTraffic(t, pair);
    t.false(pair.ap.notices.some(({ type }) => type === 'join-failed'));
  });
}

test('without a common group, the refusal names the option', async (t) => {
  await t.throwsAsync(pairOf({ ...OWE, oweGroups: [20] }, { ...OWE, oweGroups: [19, 21] }), {
    message: /owe_groups/,
  });
  await t.throwsAsync(pairOf({ ...WPA3, saeGroups: [20] }, { ...WPA3, saeGroups: [19] }), {
    message: /sae_groups/,
  });
});

test('a lost OWE response is repeated with the same key', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint(OWE);
  let responses = 0;
  world.air.filter = (frame) => frame[0] !== 0x10 || ++responses > 1;
  const sta = await world.station(OWE);
  t.is(responses, 2);
  await passesTraffic(t, { world, ap, sta });
});

test('a flood of OWE requests is paced, and a station joins after it', async (t) => {
  const pair = await joinedPair(OWE);
  const { world, clock } = pair;
  const frames = [Subtype.authentication, Subtype.associationRequest].map(
    (kind) => framesOf(world, kind)[0],
  );
  world.heard.length = 0;
  for (let n = 0; n < 60; n++) {
    for (const frame of frames) world.air.inject(Buffer.from(frame).fill(n + 1, 14, 15), CHANNEL);
    await clock.advance(1);
  }
  const answered = framesOf(world, Subtype.associationResponse).length;
  t.true(answered >= 20 && answered <= 27, `${answered} exchanges in 60 ms`);
  await passesTraffic(t, { ...pair, sta: await world.station(OWE) });
});

test('rule 28: an OWE key that is missing, too long or off the curve is refused', (t) => {
  const random = seededRandom(1);
  const { publicKey } = new OweKeyPair(19, random);
  const statusFor = (...elements) => answerOwe(elementsOf(...elements), [19], random).status;
  const offering = (key, group = 19) => statusFor(buildDhParameter({ group, publicKey: key }));
  t.is(offering(publicKey), undefined);
  t.is(offering(publicKey, 20), Status.unsupportedGroup);
  t.is(statusFor(), Status.invalidElement);
  // P-256 has no point with x = 1, and the last is above the prime.
  const compressed = Buffer.concat([Buffer.of(2), publicKey]);
  for (const key of [compressed, Buffer.of(1), Buffer.alloc(32, 0xff)]) {
    t.is(offering(key), Status.invalidElement);
  }
});

test('rule 28: a station takes only a valid OWE key of the group that it asked for', (t) => {
  const random = seededRandom(1);
  const { publicKey } = new OweKeyPair(19, random);
  const causeFor = (...elements) => oweSource({ random }, 19).accept(elementsOf(...elements)).cause;
  t.is(causeFor(buildDhParameter({ group: 19, publicKey })), undefined);
  t.is(causeFor(buildDhParameter({ group: 20, publicKey })), 'mismatch');
  t.is(causeFor(buildDhParameter({ group: 19, publicKey: Buffer.of(1) })), 'mismatch');
  t.is(causeFor(), 'mismatch');
});

for (const [network, ran] of [
  [WPA3, ranSae],
  [OWE, ranOwe],
]) {
  test(`rule 24: ${network.security} returns on a cached PMK, or without if that is gone`, async (t) => {
    const pair = await joinedPair(network);
    const { world, clock, ap, sta } = pair;
    t.true(ran(world));
    await rejoin(pair);
    t.false(ran(world));
    await passesTraffic(t, pair);

    await clock.run(ap.stop());
    await clock.run(ap.start());
    t.true(await clock.until(() => sta.carrier, 20_000));
    t.true(ran(world));
    await clock.advance(50);
    await passesTraffic(t, pair);

    await clock.run(Promise.all([ap.stop(), sta.stop()]));
    await clock.run(Promise.all([ap.radio.close(), sta.radio.close()]));
    t.is(clock.pendingTimers, 0);
  });
}

test('rule 24: an OWE access point that refuses a cached PMK, or ignores it, is joined without', async (t) => {
  for (const refuses of [true, false]) {
    const pair = await joinedPair(OWE);
    const { world, ap, sta } = pair;
    const response = Buffer.from(framesOf(world, Subtype.associationResponse)[0]);
    response.writeUInt16LE(Status.invalidPmkid, 26);
    let offers = 0;
    world.air.filter = (frame) => {
      if (frame[0] !== 0 || findRsn(elementsOf(frame.subarray(28))).pmkids.length === 0)
        return true;
      offers++;
      if (refuses) world.clock.after(1, () => world.air.inject(response, CHANNEL));
      return false;
    };
    await rejoin(pair);
    t.deepEqual([offers > 0, sta.carrier, ap.status().peers.length], [true, true, 1]);
  }
});

test('rule 24: a PMK outlasts a roam that is told to come back later', async (t) => {
  const { house, clock, sta, first } = await House.open(WPA3, { sta: { channels: [CHANNEL] } });
  const second = await house.neighbor(WPA3, CHANNEL, -50);
  const steer = async (from, to) => {
    void sendAction(from, sta, transitionRequest({ listed: [[to, 255]] }));
    t.true(await house.movesTo(to, 10_000));
    await clock.advance(50);
  };
  await steer(first, second);
  house.heard.length = 0;
  // The first still holds our association, and checks on that before it takes us back.
  await steer(second, first);
  const [response] = framesOf(house, Subtype.reassociationResponse);
  t.deepEqual([response.readUInt16LE(26), ranSae(house)], [Status.tryLater, false]);
});

test('rule 24: a PMK serves again only if both sides cache it', async (t) => {
  const off = { ...OWE, pmksaCaching: false };
  for (const pair of [await pairOf(off, OWE), await pairOf(OWE, off)]) {
    await rejoin(pair);
    t.true(ranOwe(pair.world) && pair.sta.carrier);
  }
});

test('rule 24: a PMKID from the air neither ends its owner’s link nor serves another', async (t) => {
  const pair = await joinedPair(WPA3);
  const { world, clock, ap, sta } = pair;
  await rejoin(pair);
  const replays = [Subtype.authentication, Subtype.associationRequest].map((kind) =>
    framesOf(world, kind).findLast((frame) => transmitter(frame) === sta.address),
  );
  const answer = async (frames) => {
    await world.inject(...frames);
    return framesOf(world, Subtype.associationResponse).at(-1).readUInt16LE(26);
  };
  t.is(await answer(replays), Status.tryLater);
  t.is(
    await answer(replays.map((frame) => Buffer.from(frame).fill(0x66, 15, 16))),
    Status.invalidPmkid,
  );
  await clock.advance(2000);
  await passesTraffic(t, pair);
  t.is(ap.status().peers.length, 1);
});

test('rule 24: the cache is bounded, expires, and wipes what it drops', async (t) => {
  const clock = new FakeClock();
  const cache = new PmksaCache(clock, 2);
  const pmksa = (n) => ({ akm: 'sae', pmk: Buffer.alloc(32, n), pmkid: Buffer.alloc(16, n) });
  cache.add('a', pmksa(1));
  const first = cache.get('a', 'sae');
  cache.add('b', pmksa(2));
  cache.add('c', pmksa(3));
  t.deepEqual(
    [cache.get('a', 'sae'), cache.get('b', 'owe'), first.pmk],
    [undefined, undefined, Buffer.alloc(32)],
  );

  await clock.advance(PMK_LIFETIME_MS - 1);
  cache.add('b', pmksa(2));
  t.deepEqual(cache.get('b', 'sae'), pmksa(2));
  await clock.advance(1);
  t.deepEqual([cache.get('b', 'sae'), clock.pendingTimers], [undefined, 0]);
});

test('rule 24: a mobility domain’s key expires too, and is wiped', async (t) => {
  const clock = new FakeClock();
  const memory = new NetworkMemory(clock);
  memory.enterDomain({ key: Buffer.alloc(32, 1) });
  await clock.advance(PMK_LIFETIME_MS - 1);
  const { key } = memory.domainKey;
  await clock.advance(1);
  t.deepEqual([memory.domainKey, key], [undefined, Buffer.alloc(32)]);
});

function newStore() {
  const bits = new Map();
  return {
    bits,
    get: (ssid) => bits.get(`${ssid}`) ?? 0,
    set: (ssid, value) => bits.set(`${ssid}`, value),
  };
}

test('rule 22: after Transition Disable, WPA2 under that name is refused until it is forgotten', async (t) => {
  const transitionDisable = newStore();
  const world = new TestAir();
  const genuine = await world.accessPoint({
    ...HOME,
    security: 'wpa2-wpa3',
    disableTransition: true,
  });
  await world.station({ ...HOME, security: 'wpa2' }, { transitionDisable });
  t.is(transitionDisable.bits.size, 0, 'a station that joined by WPA2 must not lock itself out');
  await world.station(HOME, { transitionDisable });
  t.deepEqual([...transitionDisable.bits], [['home', 1]]);

  await world.clock.run(genuine.stop());
  await world.accessPoint(HOME);
  await t.throwsAsync(world.station(HOME, { transitionDisable }), {
    message: /only WPA3.*wavekey forget/,
  });
  transitionDisable.bits.clear();
  t.true((await world.station(HOME, { transitionDisable })).carrier);
});

test('rule 22: after an OWE network has said so, its open twin is refused', async (t) => {
  const transitionDisable = newStore();
  const world = new TestAir();
  await world.accessPoint({ ...OWE, disableTransition: true });
  await world.station(OWE, { transitionDisable });
  const open = { ...OWE, security: 'open' };
  const twin = await world.accessPoint(open);
  await t.throwsAsync(world.station({ ...open, bssid: twin.address }, { transitionDisable }), {
    message: /only OWE/,
  });
  t.deepEqual([...transitionDisable.bits], [['cafe', 8]]);
});

test('rule 21: a station takes the BIGTK even if the beacon’s word of it was forged away', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint(PSK);
  const sta = await world.idleStation([PSK]);
  const capabilities = Buffer.from('7f0b0000000000000000000010', 'hex');
  const emit = sta.radio.emit.bind(sta.radio);
  let stripped = 0;
  sta.radio.emit = (event, frame, ...rest) => {
    const at = event === 'frame' && !sta.carrier ? frame.bytes.indexOf(capabilities) : -1;
    if (at >= 0) frame.bytes[at + 12] = stripped++ & 0;
    return emit(event, frame, ...rest);
  };
  await world.clock.run(sta.connect());
  await world.clock.advance(300);
  t.true(stripped > 0 && sta.status().keys.find(({ index }) => index === 6).rxPn > 0);

  const drops = [];
  sta.on('trace', ({ drop }) => drop && drops.push(drop));
  const beacon = framesOf(world, Subtype.beacon).at(-1);
  for (const frame of [beacon.subarray(0, -18), beacon]) world.air.inject(frame, CHANNEL);
  await world.clock.advance(5);
  t.deepEqual(drops, ['unprotected-management', 'replay']);
  await passesTraffic(t, { world, ap, sta });
});

test('beacon protection can be turned off on either side', async (t) => {
  const off = { ...PSK, beaconProtection: false };
  for (const { sta, clock } of [await pairOf(off, PSK), await pairOf(PSK, off)]) {
    await clock.advance(3000);
    t.deepEqual([sta.carrier, sta.status().keys.some(({ index }) => index >= 6)], [true, false]);
  }
});

test('a user’s cipher is negotiated under its vendor suite, in both roles', async (t) => {
  registerCipher({ ...getCipher('gcmp-256'), name: 'acme', suite: 0x02000001 });
  registerCipher({ ...getCipher('bip-gmac-256'), name: 'acme-bip', suite: 0x82000002 });
  registerCipher({ ...getCipher('gcmp'), name: 'by-hand' });
  const pair = await pairOf({ ...PSK, cipher: 'acme' }, PSK, { managementCipher: 'acme-bip' });
  pair.ap.rekey();
  await pair.clock.advance(100);
  await passesTraffic(t, pair);
  t.deepEqual(
    new Set(pair.sta.status().keys.map(({ cipher }) => cipher)),
    new Set(['acme', 'acme-bip']),
  );
  t.true(
    framesOf(pair.world, Subtype.beacon)[0].includes(
      Buffer.from('020000010100020000010100000fac02', 'hex'),
    ),
  );
  for (const cipher of ['by-hand', 'acme-bip']) {
    await t.throwsAsync(pair.world.accessPoint({ ...PSK, cipher }), { code: 'bad-network' });
  }
});
