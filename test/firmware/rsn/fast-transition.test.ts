import test from 'ava';
import { Status } from '../../../wire/codes.ts';
import { isManagement, receiver, Subtype, subtype } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ftAccessPoint } from '../../support/ft-access-point.ts';
import { TestAir } from '../../support/network.ts';

const NETWORK = { ssid: 'campus', psk: Buffer.alloc(32, 5) };
const isResponse = (frame) =>
  isManagement(frame) && subtype(frame) === Subtype.reassociationResponse;
const peerOf = (sta) => sta.status().peers[0]?.address;

/** A station on the first access point, which is about to prefer the second. */
async function twoAccessPoints() {
  const world = new TestAir();
  const first = await ftAccessPoint(world, NETWORK);
  const sta = await world.station(NETWORK);
  const second = await ftAccessPoint(world, NETWORK);
  world.air.setSignal(sta, first, -82);
  world.air.setSignal(sta, second, -45);
  const roam = () => world.clock.until(() => peerOf(sta) === second.address && sta.carrier, 15_000);
  return { world, first, second, sta, roam };
}

async function passesTraffic(t, world, ap, sta) {
  await world.clock.advance(50);
  ap.received.length = sta.received.length = 0;
  await world.send(sta, ap);
  await world.send(ap, sta);
  await world.send(ap, BROADCAST);
  t.deepEqual([ap.received.length, sta.received.length], [1, 2]);
}

test('rule 23: a roam needs no handshake, and a repeated response reinstalls nothing', async (t) => {
  const { world, first, second, sta, roam } = await twoAccessPoints();
  t.true(await roam());
  t.deepEqual([first.handshakes, second.handshakes, second.transitions], [1, 0, 1]);
  await passesTraffic(t, world, second, sta);

  const before = sta.status().keys;
  await world.inject(world.heard.findLast(isResponse));
  t.deepEqual(sta.status().keys, before);
  await passesTraffic(t, world, second, sta);
  await world.clock.run(Promise.all([sta, first, second].map((wifi) => wifi.stop())));
  await world.clock.run(Promise.all([sta, first, second].map(({ radio }) => radio.close())));
  t.is(world.clock.pendingTimers, 0);
});

test('traffic goes on before the slots are rewritten, and they catch up in silence', async (t) => {
  const { world, first, second, sta, roam } = await twoAccessPoints();
  const inSlots = () => sta.radio.slots.filter(Boolean).map(({ peer }) => peer);
  const atRoam = new Promise((resolve) => {
    sta.on('notice', ({ type }) => type === 'roam' && resolve([inSlots(), sta.status().keys]));
  });
  t.true(await roam());
  const [peers, keys] = await atRoam;
  t.deepEqual(peers, [first.address, undefined]);
  t.like(keys, [{ reason: 'loading' }, { reason: 'loading' }]);
  await passesTraffic(t, world, second, sta);
  t.deepEqual(inSlots(), [second.address, undefined]);
  t.like(sta.status().keys, [{ placement: 'hardware' }, { placement: 'hardware' }]);
  t.false(sta.notices.some(({ type }) => type === 'key-moved'));
});

test('rule 23: a response that is not signed with the new key is ignored', async (t) => {
  const { world, second, sta, roam } = await twoAccessPoints();
  const emit = sta.radio.emit.bind(sta.radio);
  let forgeries = 0;
  sta.radio.emit = (event, frame, ...rest) => {
    if (event === 'frame' && isResponse(frame.bytes)) {
      // Its group key's counter, pushed so high that no broadcast would ever pass.
      const bytes = Buffer.from(frame.bytes);
      bytes[bytes.length - 24 - 3] = 0xff;
      forgeries++;
      emit(event, { ...frame, bytes });
    }
    return emit(event, frame, ...rest);
  };
  t.true(await roam());
  t.deepEqual([forgeries, second.handshakes], [1, 0]);
  await passesTraffic(t, world, second, sta);
});

for (const [what, alter] of [
  ['RSN capabilities', ([rsn]) => (rsn[20] ^= 0x80)],
  ['key name', ([rsn]) => (rsn[30] ^= 1)],
  ['mobility domain', ([, mde]) => (mde[2] ^= 1)],
  ['key holder', ([, , fte]) => (fte[86] ^= 1)],
  ['word on its RSNXE', ([, , fte]) => (fte[2] = 1)],
]) {
  test(`rule 23: a signed response that differs in its ${what} leaves the station where it was`, async (t) => {
    const { world, first, second, sta } = await twoAccessPoints();
    second.alterResponse = alter;
    t.true(await world.clock.until(() => second.transitions > 0, 15_000));
    await world.clock.advance(300);
    t.is(peerOf(sta), first.address);
    await passesTraffic(t, world, first, sta);
  });
}

test('a transition that is refused, or never answered, becomes a full join', async (t) => {
  for (const silent of [false, true]) {
    const { world, second, sta, roam } = await twoAccessPoints();
    second.ftStatus = Status.invalidPmkid;
    const isFtRequest = (frame) =>
      frame[0] === 0xb0 && frame[24] === 2 && receiver(frame) === second.address;
    if (silent) world.air.filter = (frame) => !isFtRequest(frame);
    t.true(await roam());
    await passesTraffic(t, world, second, sta);
    t.deepEqual([second.handshakes, second.transitions], [1, 0]);
  }
});

test('a wrong key is noticed in the first handshake, and a refusal names the option', async (t) => {
  const world = new TestAir();
  const ap = await ftAccessPoint(world, NETWORK);
  const join = async (more) =>
    world.clock.run((await world.idleStation([{ ...NETWORK, ...more }])).connect());
  await t.throwsAsync(join({ psk: Buffer.alloc(32, 6) }));
  await t.throwsAsync(join({ fastTransition: false }), { message: /fast_transition/ });
  t.is(ap.handshakes, 0);
});
