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

const OLD = '02:00:00:00:00:03';

/** As in a roam: one peer's key gives way to another's, in an update that cannot wait. */
async function swapped(options) {
  const [driver, clock] = [recordingDriver({ slots: 1 }), new FakeClock()];
  const vap = newVap(AP, { driver, clock, ...options });
  await vap.installKey({ cipher: 'ccmp', peer: OLD }, materialFor('ccmp', 1));
  driver.calls.length = 0;
  await vap.withKeyUpdate(async (update) => {
    update.postponeSlots();
    await vap.deletePeerKeys(OLD, update);
    await vap.installKey({ cipher: 'ccmp', peer: STA }, materialFor('ccmp', 2), update);
  });
  return { driver, clock, vap };
}

test('a postponed key sends in software, then takes the slot of the old one', async (t) => {
  const { driver, clock, vap } = await swapped();
  t.deepEqual(driver.calls.splice(0), ['begin', 'end']);
  t.like(protect(vap, dataFrame()), { offload: undefined, key: { txPn: 1 } });
  await clock.advance(20);
  t.deepEqual(driver.calls, ['begin', 'delete', 'alloc', 'flush', 'set', 'end']);
  t.like(driver.table.get(0), { peer: STA, material: materialFor('ccmp', 2) });
  t.like(protect(vap, dataFrame()), { offload: { slot: 0 }, key: { txPn: 2 } });
  t.is(clock.pendingTimers, 0);
});

test('a later delete wipes the old slot too, and leaves nothing to catch up with', async (t) => {
  const { driver, clock, vap } = await swapped();
  await vap.deleteAllKeys();
  t.deepEqual([driver.table.size, driver.reserved.size, clock.pendingTimers], [0, 0, 0]);
});

test('a later install never stands beside the old key', async (t) => {
  const { driver, clock, vap } = await swapped();
  await vap.installKey({ cipher: 'ccmp', index: 1 }, materialFor('ccmp', 3));
  t.like(driver.table.get(0), { index: 1 });
  await clock.advance(20);
  t.is(vap.listKeys().find(({ peer }) => peer === STA).reason, 'no-free-slot');
  await vap.deleteGlobalKeys();
  t.like(driver.table.get(0), { peer: STA });
});

test('where offload is required, nothing is postponed', async (t) => {
  const { driver, clock } = await swapped({ offload: 'require' });
  t.like(driver.table.get(0), { peer: STA });
  t.is(clock.pendingTimers, 0);
});

test('nor with a radio that hides packet numbers, whose counters must see every frame', async (t) => {
  const { sta, staKey } = await keyedPair('ccmp', { receiver: { driver: recordingDriver() } });
  const hidden = { ivStripped: true, pnChecked: true };
  t.true(unprotect(sta, decrypted(staKey, dataFrame(), 1, hidden)).ok);
  await sta.withKeyUpdate((update) => {
    update.postponeSlots();
    return sta.installKey({ cipher: 'ccmp', peer: OLD }, materialFor('ccmp', 2), update);
  });
  t.like(sta.listKeys(), [{ placement: 'hardware' }, { placement: 'hardware' }]);
});

test('a slot that a later delete clears goes to the key that waits', async (t) => {
  const vap = newVap(AP, { driver: recordingDriver({ slots: 1 }) });
  const first = await vap.installKey({ cipher: 'ccmp', peer: OLD }, materialFor('ccmp', 1));
  await vap.installKey({ cipher: 'ccmp', peer: STA }, materialFor('ccmp', 2));
  await vap.withKeyUpdate((update) => (update.postponeSlots(), vap.deleteKey(first, update)));
  await vap.deleteGlobalKeys();
  t.like(vap.listKeys(), [{ peer: STA, placement: 'hardware' }]);
});

test('a driver that hangs while catching up costs one deadline, and not the key', async (t) => {
  const { driver, clock, vap } = await swapped();
  driver.gate = (hook) => hook === 'alloc' && new Promise(() => {});
  await clock.advance(10_100);
  t.deepEqual([vap.device.updating, clock.pendingTimers], [false, 0]);
  t.like(vap.listKeys(), [{ peer: STA, reason: 'install-failed' }]);
  t.true(protect(vap, dataFrame()).ok);
});
