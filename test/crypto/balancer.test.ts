/** Slots follow the traffic. */
import test from 'ava';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import {
  AP,
  dataFrame,
  decrypted,
  keyedPair,
  materialFor,
  newVap,
  protect,
  recordingDriver,
  STA,
  unprotect,
} from './support.ts';

const station = (i) => `02:00:00:00:01:${i.toString(16).padStart(2, '0')}`;

async function accessPoint(stations, slots, prepare = () => {}, options = {}) {
  const [clock, driver] = [new FakeClock(), recordingDriver({ slots })];
  prepare(driver);
  const vap = newVap(AP, { clock, driver, ...options });
  for (let i = 0; i < stations; i++) {
    await vap.installKey({ cipher: 'ccmp', peer: station(i) }, materialFor('ccmp', i));
  }
  driver.calls.length = 0;
  return {
    clock,
    driver,
    vap,
    calls: (hook) => driver.calls.filter((call) => call === hook).length,
    holders: () =>
      [...driver.table.values()]
        .map(({ peer }) => parseInt(peer.slice(-2), 16))
        .sort((a, b) => a - b),
    /** Every 100 ms, a frame to each station that `pick` gives. Returns the share that used a slot. */
    async send(seconds, pick) {
      const frames = [];
      for (let tick = 0; tick < seconds * 10; tick++) {
        frames.push(...pick(tick).map((i) => protect(vap, dataFrame({ to: station(i) }))));
        await clock.advance(100);
      }
      return frames.filter(({ offload }) => offload).length / frames.length;
    },
  };
}

test('three busy stations of 64 get three of 4 slots, and so do the next three', async (t) => {
  const ap = await accessPoint(64, 4);
  for (const busy of [
    [61, 62, 63],
    [20, 30, 40],
    [0, 30, 63],
  ]) {
    const traffic = (tick) => [...busy, ...busy, tick % 64];
    await ap.send(4, traffic);
    t.true(busy.every((i) => ap.holders().includes(i)));
  }
  t.true(ap.calls('set') <= 9, 'no key moves but the busy ones');
  t.is(ap.clock.pendingTimers, 0);
});

for (const [name, pick] of [
  ['steady traffic', () => [0, 1, 2, 3, 4, 5]],
  ['bursts in turn', (tick) => Array(30).fill(tick % 6)],
  ['rare bursts', (tick) => (tick % 5 === 0 ? Array(30).fill((tick / 5) % 6) : [])],
  ['a trickle', (tick) => (tick % 10 === 0 ? [5] : [])],
]) {
  test(`slots stay put, and the lock is left alone, under ${name}`, async (t) => {
    const ap = await accessPoint(6, 2);
    await ap.send(8, pick);
    t.deepEqual(ap.driver.calls, []);
  });
}

test('frames that verify move a key, and forgeries do not', async (t) => {
  const [clock, driver] = [new FakeClock(), recordingDriver({ slots: 1 })];
  const sta = newVap(STA, { clock, driver });
  await sta.installKey({ cipher: 'ccmp', index: 1 }, materialFor('ccmp', 2));
  const { ap, material } = await keyedPair('ccmp');
  await sta.installKey({ cipher: 'ccmp', peer: AP }, material);
  for (const forged of [true, false]) {
    for (let i = 0; i < 20; i++) {
      const { bytes } = protect(ap, dataFrame());
      bytes[40] ^= Number(forged);
      t.is(unprotect(sta, { bytes }).ok, !forged);
      await clock.advance(100);
    }
    t.is(driver.table.get(0).peer, forged ? undefined : AP);
  }
});

test('a busy key that the driver refuses gives the slot back, and asks ever more rarely', async (t) => {
  const ap = await accessPoint(3, 1, (driver) => (driver.fits = ({ peer }) => peer !== station(1)));
  await ap.send(30, () => [1]);
  t.deepEqual(ap.holders(), [0]);
  t.is(ap.calls('delete'), 5);
  await ap.send(2, () => [1, 2]);
  t.deepEqual(ap.holders(), [2]);
});

test('a busy key finds the slot that suits it, where not all do', async (t) => {
  const ap = await accessPoint(4, 3, (driver) => {
    driver.fits = ({ peer }, slot) => peer !== station(3) || slot === 2;
  });
  await ap.send(6, () => [3]);
  t.deepEqual(ap.holders(), [0, 1, 3]);
});

for (const hook of ['fits', 'keyAlloc', 'keySet']) {
  test(`a waiting key that ${hook} refuses does not keep a freed slot from the next`, async (t) => {
    const ap = await accessPoint(5, 1);
    const original = ap.driver[hook];
    ap.driver[hook] = (...args) => {
      if (!args.some((arg) => [station(1), station(2)].includes(arg?.peer)))
        return original(...args);
      return hook !== 'fits' && Promise.reject(new Error('not this one'));
    };
    await ap.vap.deletePeerKeys(station(0));
    t.deepEqual([ap.holders(), ap.driver.reserved.size], [[3], 1]);
  });
}

test('a freed slot costs a few calls, however many keys wait', async (t) => {
  const ap = await accessPoint(64, 4);
  await ap.vap.deletePeerKeys(station(0));
  t.is(ap.calls('alloc'), 2);
});

test('traffic moves no key for a driver that manages its slots, or that hides packet numbers', async (t) => {
  const managed = await accessPoint(2, 1, (driver) => (driver.managesSlots = true));
  t.is(await managed.send(3, () => [1]), 0);

  const hiding = await accessPoint(2, 1);
  const uplink = dataFrame({ to: AP }).fill(1, 14, 15).fill(0, 15, 16);
  const marks = { ivStripped: true, pnChecked: true };
  t.true(hiding.vap.decap(decrypted(hiding.vap.getKey(0, station(0)), uplink, 0, marks)).ok);
  t.is(await hiding.send(3, () => [1]), 0);
});

test('a move whose write hangs costs no key, and its slot is used again', async (t) => {
  const ap = await accessPoint(2, 1, undefined, { updateDeadlineMs: 300 });
  ap.driver.gate = (hook) => hook === 'set' && new Promise(() => {});
  await ap.send(1.5, () => [1]);
  t.deepEqual([ap.vap.listKeys().length, ap.driver.reserved.size], [2, 0]);
  ap.driver.gate = () => undefined;
  await ap.send(2, () => [1]);
  t.deepEqual(ap.holders(), [1]);
});
