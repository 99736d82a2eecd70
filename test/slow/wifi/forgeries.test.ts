/** What a neighbour without the passphrase can put on the air, and must not achieve by it. */
import test from 'ava';
import { buildElement, ElementId } from '../../../wire/elements.ts';
import { buildFrame, Flag, FrameType, Subtype } from '../../../wire/header.ts';
import { BROADCAST, macBytes } from '../../../wire/mac.ts';
import { CHANNEL, ethernet, HOME, joinedPair, TestAir } from '../../support/network.ts';
import {
  data,
  fragments,
  management,
  nullFrame,
  sealed,
  SNAP_EAPOL,
  SNAP_IPV4,
} from '../../firmware/wifi/forge.ts';

const GHOST = '02:00:00:00:99:99';
const firstOf = (world, subtype) => world.heard.find((frame) => frame[0] === subtype << 4);
const asGhost = (frame) => Buffer.from(frame).fill(macBytes(GHOST), 10, 16);
const notAssociated = (ap, sta) => management(ap, sta, Subtype.deauthentication, [7, 0]);

for (const [name, forge] of [
  ['an association request', ({ world }) => firstOf(world, Subtype.associationRequest)],
  ['a deauthentication', ({ ap, sta }) => notAssociated(ap, sta)],
]) {
  test(`"I am asleep" and then ${name} do not end a protected link`, async (t) => {
    const pair = await joinedPair();
    const { world, clock, ap, sta } = pair;
    for (let i = 0; i < 20; i++) {
      await world.inject(nullFrame(sta, ap, Flag.powerSave), forge(pair));
      await clock.advance(20);
    }
    t.deepEqual(
      ap.notices.map(({ type }) => type),
      ['link-up', 'peer-joined'],
    );
    t.true(sta.carrier);
  });
}

test('a station that is said to sleep corrects that at the next beacon', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  await world.inject(nullFrame(sta, ap, Flag.powerSave));
  ap.send(ethernet(ap.address, sta.address));
  t.true(await clock.until(() => sta.received.length === 1, 150));
});

test('a deauthentication during a scan does not end a protected link', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(HOME, { sta: { channels: undefined } });
  const scanning = sta.scan();
  await clock.advance(50);
  world.air.inject(notAssociated(ap, sta), 1);
  await clock.run(scanning);
  t.true(sta.carrier);
});

test('data keeps flowing under a flood of probe requests', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(HOME, { ap: { mock: { latencyMs: 5 } } });
  const addresses = { address1: BROADCAST, address2: GHOST, address3: BROADCAST };
  const header = { type: FrameType.management, subtype: Subtype.probeRequest, ...addresses };
  for (let ms = 0; ms < 400; ms++) {
    for (let i = 0; i < 3; i++)
      world.air.inject(buildFrame(header, buildElement(ElementId.ssid)), CHANNEL);
    if (ms === 300) ap.send(ethernet(ap.address, sta.address));
    await clock.advance(1);
  }
  t.is(sta.received.length, 1);
  t.true(ap.status().drops['tx-queue-full'] > 0, 'the flood was more than the radio could answer');
});

test('a ghost that associates and says it sleeps loses its place', async (t) => {
  const { world, clock, ap, sta } = await joinedPair();
  const frames = [
    firstOf(world, Subtype.authentication),
    firstOf(world, Subtype.associationRequest),
  ];
  await world.inject(...[...frames, nullFrame(sta, ap, Flag.powerSave)].map(asGhost));
  t.like(ap.status().peers[1], { address: GHOST, asleep: true });
  await clock.advance(15_000);
  t.is(ap.status().peers.length, 1);
});

test("plaintext cannot shadow a protected retry, or push out a protected frame's fragments", async (t) => {
  const { world, ap, sta } = await joinedPair(HOME, { both: { offload: 'off' } });
  const retry = sealed(ap, data(ap, sta, SNAP_IPV4, { flags: Flag.retry, sequence: 777 }));
  await world.inject(data(ap, sta, SNAP_EAPOL, { sequence: 777 }), retry);
  const [first, second] = fragments(ap, sta, [SNAP_IPV4, Buffer.from('rest')]).map((f) =>
    sealed(ap, f),
  );
  const junk = [0, 1, 2, 3].map((subtype) =>
    management(ap, sta, subtype, [1]).fill(Flag.moreFragments, 1, 2),
  );
  await world.inject(first, ...junk, second);
  t.is(sta.received.length, 2);
});

test('three impostors with its name do not hide the real network for long', async (t) => {
  const world = new TestAir();
  const impostors = [];
  for (let i = 0; i < 3; i++)
    impostors.push(await world.accessPoint({ ...HOME, passphrase: 'not the one' }));
  const real = await world.accessPoint(HOME, { channel: 11 });
  const sta = await world.idleStation([HOME], { channels: [CHANNEL, 11] });
  await sta.start();
  t.true(await world.clock.until(() => sta.carrier, 60_000));
  t.is(sta.status().peers[0].address, real.address);
  t.true(impostors.every(({ notices }) => notices.some(({ type }) => type === 'join-failed')));
});
