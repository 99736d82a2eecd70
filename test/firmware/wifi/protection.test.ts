import test from 'ava';
import { getCipher, registerCipher, unregisterCipher } from '../../../crypto/ciphers/registry.ts';
import { buildSaQuery } from '../../../wire/action.ts';
import {
  Flag,
  isData,
  isProtected,
  setSequence,
  Subtype,
  transmitter,
} from '../../../wire/header.ts';
import { BROADCAST, macBytes } from '../../../wire/mac.ts';
import { ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';
import { data, management, sealed, SNAP_EAPOL, SNAP_IPV4 } from './forge.ts';

const CAFE = { ssid: 'cafe', security: 'open' };
const KEY = Buffer.alloc(16, 7);
const EVERYONE = { address: BROADCAST };
const SOFTWARE = { both: { offload: 'off' } };
const onAir = (world, text) => world.heard.some((frame) => frame.includes(text));
const farewell = (from, to) => management(from, to, Subtype.deauthentication, [3, 0]);

async function handKeyedPair(options?) {
  const pair = await joinedPair(CAFE, options);
  const { clock, ap, sta } = pair;
  await clock.run(ap.vap.installKey({ cipher: 'ccmp', peer: sta.address }, KEY));
  await clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY));
  return pair;
}

const ENDINGS = {
  'a deauthentication of the station': ({ world, ap, sta }) => world.inject(farewell(ap, sta)),
  'a deauthentication to the access point': ({ world, ap, sta }) => world.inject(farewell(sta, ap)),
  'a replayed association': ({ world }) =>
    world.inject(
      ...[Subtype.authentication, Subtype.associationRequest].map((subtype) =>
        world.heard.find((frame) => frame[0] === subtype << 4),
      ),
    ),
  'a minute of silence': async ({ world, clock }) => {
    world.air.filter = () => false;
    await clock.advance(60_000);
    world.air.filter = undefined;
  },
};
for (const [name, end] of Object.entries(ENDINGS)) {
  test(`rule 19: a key set by hand outlasts ${name}, with its counters`, async (t) => {
    const pair = await handKeyedPair();
    const { world, clock, ap, sta } = pair;
    await world.send(sta, ap, 'a secret');
    await world.send(ap, sta, 'a secret');
    const recorded = world.heard.filter((frame) => isData(frame) && isProtected(frame));
    await end(pair);
    await clock.advance(45_000);
    await world.inject(...recorded);
    await world.send(sta, ap, 'a secret');
    await world.send(ap, sta, 'a secret');
    t.false(onAir(world, 'a secret'));
    t.true(ap.notices.filter(({ type }) => type === 'peer-joined').length > 1);
    for (const wifi of [ap, sta]) {
      t.is(wifi.received.length, 2);
      t.like(wifi.status(), { drops: { replay: 1 }, keys: [{ txPn: 2, rxPn: 2 }] });
    }
  });
}

test('rule 19: a hand-keyed station gives no plaintext to another access point of that name', async (t) => {
  const { world, clock, ap, sta } = await handKeyedPair();
  const twin = await world.accessPoint(CAFE);
  ap.radio.unplug();
  t.true(await clock.until(() => twin.status().peers.length === 1, 60_000));
  await clock.advance(50);
  await world.send(sta, twin, 'a secret');
  await world.send(twin, sta, 'a lie');
  t.deepEqual([onAir(world, 'a secret'), sta.received], [false, []]);
});

test('rule 19: a failed join of another network does not take a key set by hand', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint(CAFE);
  await world.accessPoint({ ...HOME, passphrase: 'not the same' });
  const sta = await world.idleStation([HOME, CAFE]);
  await world.clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY));
  await world.clock.run(sta.connect());
  t.like(sta.status(), { ssid: 'cafe', keys: [{ peer: ap.address }] });
});

test('rule 19: a key set by hand outlasts a connect that failed', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint(CAFE);
  const sta = await world.idleStation([CAFE]);
  await world.clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY));
  world.air.filter = () => false;
  await t.throwsAsync(world.clock.run(sta.connect()));
  world.air.filter = undefined;
  await world.clock.run(sta.connect());
  await world.send(sta, ap, 'a secret');
  t.deepEqual([onAir(world, 'a secret'), sta.status().traffic.txFrames], [false, 1]);
});

test("rule 19: no plaintext follows a shared key that another network's group key replaced", async (t) => {
  const world = new TestAir();
  const [home, cafe] = [await world.accessPoint(HOME), await world.accessPoint(CAFE)];
  const sta = await world.idleStation([HOME, CAFE]);
  await world.clock.run(sta.vap.installKey({ cipher: 'ccmp', index: 1, group: false }, KEY));
  await world.clock.run(sta.connect());
  await world.clock.run(home.stop());
  t.true(await world.clock.until(() => sta.carrier && sta.status().ssid === 'cafe', 10_000));
  await world.send(sta, cafe, 'a secret');
  t.false(onAir(world, 'a secret'));
});

test('stopping the interface ends a key set by hand', async (t) => {
  const { world, clock, ap, sta } = await handKeyedPair();
  await clock.run(Promise.all([sta.stop(), ap.stop()]));
  await clock.run(ap.start());
  await clock.run(sta.connect());
  t.deepEqual([await world.send(sta, ap, 'in the open')], ap.received);
  t.true(onAir(world, 'in the open'));
});

test('rule 19: what waits while a key is set by hand leaves under that key', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(CAFE);
  const installed = Promise.all([
    ap.vap.installKey({ cipher: 'ccmp', peer: sta.address }, KEY),
    ap.vap.installKey({ cipher: 'ccmp', index: 1 }, KEY),
    sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY),
    sta.vap.installKey({ cipher: 'ccmp', index: 1 }, KEY),
  ]);
  sta.send(ethernet(sta.address, ap.address, 'a secret'));
  ap.send(ethernet(ap.address, sta.address, 'a secret'));
  ap.send(ethernet(ap.address, BROADCAST, 'a secret'));
  await clock.run(installed);
  await clock.advance(100);
  t.deepEqual([onAir(world, 'a secret'), ap.received.length, sta.received.length], [false, 1, 2]);
});

test('rule 19: the rest of a fragmented frame does not leave in plaintext behind a new key', async (t) => {
  const sending = { mock: { window: 1 }, fragmentThreshold: 256 };
  const { world, clock, ap, sta } = await joinedPair(CAFE, { sta: sending });
  sta.send(ethernet(sta.address, ap.address, `${'.'.repeat(1400)}a secret`));
  await clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY));
  await clock.advance(100);
  t.true(onAir(world, '....'));
  t.false(onAir(world, 'a secret'));
});

test('rule 19: a group key set by hand keeps plaintext broadcasts out, and its frames secret', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(CAFE, {
    ap: { mock: { maxFrameLength: 600 } },
  });
  for (const { vap } of [ap, sta])
    await clock.run(vap.installKey({ cipher: 'ccmp', index: 1 }, KEY));
  await world.inject(data(ap, EVERYONE, SNAP_IPV4));
  t.deepEqual([sta.received, sta.status().drops], [[], { unencrypted: 1 }]);
  await world.send(ap, BROADCAST, 'a secret, too long for one frame'.repeat(30));
  t.false(onAir(world, 'a secret'));
});

test('rule 19: a key that an expired update took does not bring plaintext back', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(CAFE);
  const update = await sta.vap.keyUpdateBegin();
  await clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY, update));
  await clock.advance(20_000);
  await world.send(sta, ap, 'a secret');
  t.deepEqual([sta.carrier, sta.status().keys, onAir(world, 'a secret')], [true, [], false]);
});

const WRAPPINGS = {
  'an 802.3 length and SNAP': '006baaaa03000000888e',
  'the bridge tunnel': '006baaaa030000f8888e',
  'a priority tag': '81000000888e',
  'two tags and SNAP': '88a8000081000000006baaaa03000000888e',
  'SNAP twice': '0073aaaa03000000006baaaa03000000888e',
};
for (const [name, wrapping] of Object.entries(WRAPPINGS)) {
  test(`rule 9: wrapped EAPOL is never forwarded: behind ${name}`, async (t) => {
    const { world, ap, sta } = await joinedPair(HOME, SOFTWARE);
    const wrapped = Buffer.concat([Buffer.from(wrapping, 'hex'), Buffer.alloc(99)]);
    for (const [from, to] of [
      [ap, sta],
      [sta, ap],
    ]) {
      t.false(from.send(Buffer.concat([macBytes(to.address), macBytes(from.address), wrapped])));
      await world.inject(
        sealed(from, data(from, to, Buffer.concat([SNAP_EAPOL.subarray(0, 6), wrapped]))),
      );
    }
    for (const wifi of [ap, sta]) {
      t.deepEqual(
        [wifi.received, wifi.status().drops],
        [[], { 'tx-foreign-eapol': 1, 'foreign-eapol': 1 }],
      );
    }
  });
}

test('rule 9: EAPOL under the group key is not taken', async (t) => {
  const { world, ap, sta } = await joinedPair(HOME, SOFTWARE);
  const eapol = Buffer.concat([SNAP_EAPOL, Buffer.alloc(99)]);
  await world.inject(sealed(ap, data(ap, { address: '01:80:c2:00:00:03' }, eapol)));
  t.deepEqual(sta.status().drops, { 'foreign-eapol': 1 });
});

test('rule 13: data before the port opens is not delivered, even under a key', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint(HOME);
  const sta = await world.idleStation([HOME], { offload: 'off' });
  world.air.filter = (frame) => !isData(frame) || isProtected(frame);
  await world.clock.run(sta.start());
  await world.clock.until(() => ap.status().peers.length === 1, 1000);
  await world.clock.run(ap.vap.installKey({ cipher: 'ccmp', peer: sta.address }, KEY));
  await world.clock.run(sta.vap.installKey({ cipher: 'ccmp', peer: ap.address }, KEY));
  await world.inject(sealed(sta, data(sta, ap, SNAP_IPV4)));
  t.deepEqual([ap.received, ap.status().drops.unauthorized], [[], 1]);
});

test('rule 10: a frame is judged whole, also if its first fragment came before the join', async (t) => {
  const world = new TestAir();
  const ap = await world.accessPoint();
  const sta = await world.idleStation();
  // The second fragment starts like a public action frame, which needs no protection.
  const [first, second] = [
    [8, 0],
    [4, 4],
  ].map((body, i) => {
    const frame = management(sta, ap, Subtype.action, body);
    setSequence(frame, 77, i);
    return frame;
  });
  first[1] |= Flag.moreFragments;
  await world.inject(first);
  await world.clock.run(sta.connect());
  await world.clock.advance(50);
  await world.inject(second);
  t.false(
    world.heard.some(
      (frame) => frame[0] === Subtype.action << 4 && transmitter(frame) === ap.address,
    ),
  );
  t.deepEqual(ap.status().drops, { 'unprotected-management': 1 });
});

test('rule 10: an SA Query answer with another id does not keep an association', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(HOME, SOFTWARE);
  const request = world.heard.find((frame) => frame[0] === Subtype.associationRequest << 4);
  sta.radio.unplug();
  await world.inject(request);
  await world.inject(
    sealed(sta, management(sta, ap, Subtype.action, buildSaQuery('response', 0x1234))),
  );
  await clock.advance(1500);
  t.regex(ap.notices.at(-1).message, /lost its keys/);
});

test('rule 27: a replayed association request does not end the link of a station that is scanning', async (t) => {
  const channels = [6, 1, 2, 3, 4, 5, 7, 8, 9, 10, 11, 12, 13];
  const { world, clock, ap, sta } = await joinedPair(HOME, { sta: { channels } });
  const scanned = sta.scan();
  await clock.advance(150);
  await world.inject(world.heard.find((frame) => frame[0] === Subtype.associationRequest << 4));
  await clock.run(scanned);
  await clock.advance(9000);
  t.deepEqual(
    ap.notices.map(({ type }) => type),
    ['link-up', 'peer-joined'],
  );
});

for (const event of ['frame', 'trace', 'notice', 'drain', 'carrier']) {
  test(`a ${event} listener that throws is reported, and harms neither link nor listeners`, async (t) => {
    const world = new TestAir();
    const ap = await world.accessPoint();
    const sta = await world.idleStation();
    let [thrown, heard] = [0, 0];
    sta.on(event, () => {
      throw new Error(`fault ${++thrown}`);
    });
    sta.on(event, () => heard++);
    await world.clock.run(sta.connect());
    await world.clock.advance(50);
    let sent = 0;
    for (; !sta.congested; sent++) sta.send(ethernet(sta.address, ap.address));
    await world.send(ap, sta);
    t.deepEqual([sta.received.length, ap.received.length], [1, sent]);
    await world.clock.run(sta.stop());
    t.true(thrown > 0);
    t.deepEqual([heard, sta.status().drops['internal-error']], [thrown, thrown]);
    t.true(sta.notices.some(({ message }) => message === 'fault 1'));
  });
}

test.serial('status works without a built-in cipher that no link uses', async (t) => {
  const sta = await new TestAir().idleStation();
  const gcmp = getCipher('gcmp');
  unregisterCipher(gcmp);
  t.teardown(() => registerCipher(gcmp));
  t.is(sta.status().mtu, 1500);
});
