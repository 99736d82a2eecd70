/** What the simulation has found, each cut down to its cause. */
import test from 'ava';
import { Air } from '../../hal/mock/air.ts';
import { Flag, isData, isFragment, isProtected, Subtype } from '../../wire/header.ts';
import { BROADCAST } from '../../wire/mac.ts';
import { data } from '../firmware/wifi/forge.ts';
import { CHANNEL, ethernet, HOME, joinedPair, TestAir } from '../support/network.ts';

test('a frame whose key changes between its fragments starts over under the new key', async (t) => {
  const options = { fragmentThreshold: 256, mock: { window: 1 } };
  const { world, clock, ap, sta } = await joinedPair(HOME, { ap: options });
  const material = Buffer.alloc(16, 9);
  const install = (wifi, peer) =>
    clock.run(wifi.vap.installKey({ cipher: 'ccmp', peer: peer.address, index: 1 }, material));
  const next = await install(ap, sta);
  await install(sta, ap);
  world.air.tap((frame) => isFragment(frame) && ap.vap.setTransmitKey(next));
  t.deepEqual([await world.send(ap, sta, Buffer.alloc(600, 1))], sta.received);
  t.deepEqual([ap.status().drops, sta.status().drops], [{}, { 'fragment-abandoned': 1 }]);
});

test('a group rekey whose install failed is tried again', async (t) => {
  const { world, clock, ap, sta } = await joinedPair(HOME, { ap: { offload: 'require' } });
  ap.radio.faults.keyCommands = 1;
  ap.rekey();
  await clock.advance(500);
  ap.radio.faults.keyCommands = 0;
  await clock.advance(5000);
  t.deepEqual([await world.send(ap, BROADCAST)], sta.received);
});

test('under the policy require, a key that a reload could not write is tried again', async (t) => {
  const { clock, ap, sta } = await joinedPair(HOME, { sta: { offload: 'require' } });
  sta.radio.faults.keyCommands = 1;
  sta.radio.reset();
  await clock.advance(500);
  sta.send(ethernet(sta.address, ap.address, 'dropped'));
  sta.radio.faults.keyCommands = 0;
  await clock.advance(1000);
  const frame = ethernet(sta.address, ap.address);
  sta.send(frame);
  await clock.advance(50);
  t.deepEqual([ap.received, sta.status().drops], [[frame], { 'tx-offload-required': 1 }]);
});

test('a trace has each received frame before the answer to it', async (t) => {
  const { clock, ap, sta } = await joinedPair();
  const directions = [];
  sta.on('trace', ({ direction, bytes }) => isData(bytes) && directions.push(direction));
  ap.rekey();
  await clock.advance(50);
  t.deepEqual(directions.slice(0, 4), ['rx', 'tx', 'rx', 'tx']);
});

test('a key set by hand is reloaded if the module restarted before the interface started', async (t) => {
  const world = new TestAir();
  const sta = await world.idleStation([]);
  const key = await world.clock.run(sta.vap.installKey({ cipher: 'ccmp' }, Buffer.alloc(16, 9)));
  sta.radio.reset();
  await world.clock.advance(50);
  await world.clock.run(sta.start());
  await world.clock.advance(50);
  t.is(sta.radio.slots[0]?.generation, key.generation);
});

test('a frame that the host sends again keeps its packet number, so no copy gets in twice', async (t) => {
  for (const offload of ['auto', 'off']) {
    const world = new TestAir();
    world.air = new Air({ clock: world.clock, timed: true });
    const ap = await world.accessPoint(HOME, { offload });
    const sta = await world.station();
    // Every try at the first rate is jammed.
    const tries = [];
    world.air.tap((bytes, _, { rate }) => isProtected(bytes) && tries.push({ bytes, rate }));
    world.air.filter = (bytes) =>
      !isProtected(bytes) || new Set(tries.map(({ rate }) => rate)).size > 1;
    const sent = await world.send(ap, sta);
    await world.clock.advance(200);
    const [first, last] = [tries[0], tries.at(-1)];
    t.not(last.rate, first.rate);
    t.deepEqual(last.bytes.subarray(4), first.bytes.subarray(4));
    t.deepEqual(sta.received, [sent]);
  }
});

test('a frame that is kept for a sleeper is not sent again behind another', async (t) => {
  for (const network of [HOME, { ssid: 'cafe', security: 'open' }]) {
    const { world, clock, ap, sta } = await joinedPair(network);
    const sayAsleep = (flags) =>
      world.air.inject(data(sta, ap, Buffer.alloc(0), { flags }).fill(0x48, 0, 1), CHANNEL);
    world.air.ackLoss = 1;
    const sent = ethernet(ap.address, sta.address);
    sayAsleep(Flag.powerSave);
    ap.send(sent);
    await clock.advance(20);
    world.air.ackLoss = 0;
    t.deepEqual([sta.received, ap.status().drops], [[sent], {}], 'it arrived, and is kept');
    const { transmitter } = ap.stack;
    const body = Buffer.of(127);
    const peer = ap.receiverRole().peer(sta.address);
    const frame = { subtype: Subtype.action, to: sta.address, bssid: ap.address, body, peer };
    void transmitter.sendManagement({ ...frame, evenAsleep: true });
    await clock.advance(20);
    sayAsleep(0);
    await clock.advance(50);
    t.deepEqual([sta.received, ap.status().drops], [[sent], { 'tx-no-ack': 1 }]);
  }
});
