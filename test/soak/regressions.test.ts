/** What the simulation has found, each cut down to its cause. */
import test from 'ava';
import { isData, isFragment } from '../../wire/header.ts';
import { BROADCAST } from '../../wire/mac.ts';
import { ethernet, HOME, joinedPair, TestAir } from '../support/network.ts';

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
