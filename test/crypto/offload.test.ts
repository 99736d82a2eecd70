import test from 'ava';
import { getCipher } from '../../crypto/ciphers/registry.ts';
import {
  AP,
  dataFrame,
  decrypted,
  failing,
  keyedPair,
  materialFor,
  newVap,
  protect,
  recordingDriver,
  STA,
  tkipInHardware,
  unprotect,
} from './support.ts';

const OTHER = '02:00:00:00:00:03';
const ccmp = (seed) => materialFor('ccmp', seed);

test('an offloaded frame carries our packet number, and names slot and generation', async (t) => {
  const driver = recordingDriver();
  const { ap, apKey, material } = await keyedPair('ccmp', { sender: { driver } });
  t.deepEqual(driver.calls, ['begin', 'alloc', 'set', 'end']);
  t.like(driver.table.get(0), { cipher: 'ccmp', local: AP, peer: STA, index: 0, material });
  const { bytes, offload } = protect(ap, dataFrame());
  t.like(offload, { slot: 0, generation: apKey.generation });
  t.is(getCipher('ccmp').readPn(bytes, 24), 1);
  t.deepEqual(bytes.subarray(32), dataFrame().subarray(24));
  t.like(ap.work, { hardwareEncrypt: 1, softwareEncrypt: 0 });
});

for (const [reason, cipher, prepare, options] of [
  ['unsupported-cipher', 'ccmp-256', () => {}],
  ['no-free-slot', 'ccmp', (driver) => driver.reserved.add(0).add(1)],
  ['install-failed', 'ccmp', (driver) => (driver.gate = failing('set'))],
  ['install-failed', 'gcmp', (driver) => (driver.gate = failing('alloc'))],
  ['policy', 'ccmp', () => {}, { offload: 'off' }],
]) {
  test(`${cipher} falls back to software for ${reason}, unless offload is required`, async (t) => {
    const driver = recordingDriver();
    prepare(driver);
    const taken = driver.reserved.size;
    const { ap, sta } = await keyedPair(cipher, { sender: { driver, ...options } });
    t.like(ap.listKeys(), [{ placement: 'software', reason }]);
    t.deepEqual(unprotect(sta, protect(ap, dataFrame())).bytes, dataFrame());
    t.is(driver.reserved.size, taken, 'no slot leaks');
    t.is(driver.table.size, 0);
    if (options) return t.deepEqual(driver.calls, ['begin', 'end']);
    const strict = newVap(AP, { driver, offload: 'require' });
    await t.throwsAsync(strict.installKey({ cipher, peer: STA }, materialFor(cipher)), {
      code: 'offload-required',
      message: new RegExp(reason),
    });
    t.is(protect(strict, dataFrame()).reason, 'no-key');
  });
}

test('a radio that only decrypts leaves encryption to software', async (t) => {
  const driver = recordingDriver({ capabilities: { ccmp: { encrypt: false, decrypt: true } } });
  const { ap, sta } = await keyedPair('ccmp', { sender: { driver } });
  t.like(driver.table.get(0), { encrypt: false, decrypt: true });
  t.true(unprotect(sta, protect(ap, dataFrame())).ok);
  await ap.installKey({ cipher: 'ccmp', index: 1, receive: false }, ccmp(2));
  t.is(driver.table.size, 1, 'a transmit-only key has no use for such a slot');
});

test('the host checks replay on frames that the radio decrypted, whatever it stripped', async (t) => {
  const { ap, sta, staKey } = await keyedPair('ccmp', { receiver: { driver: recordingDriver() } });
  t.true(unprotect(sta, protect(ap, dataFrame())).ok, 'an unmarked frame goes to software');
  let pn = 1;
  for (const marks of [
    {},
    { micStripped: true },
    { ivStripped: true },
    { ivStripped: true, micStripped: true },
  ]) {
    const frame = decrypted(staKey, dataFrame(), ++pn, { ...marks, pn });
    t.deepEqual(unprotect(sta, frame).bytes, dataFrame());
    t.is(unprotect(sta, frame).reason, 'replay');
  }
  t.is(
    unprotect(sta, decrypted(staKey, dataFrame(), 9, { ivStripped: true })).reason,
    'pn-unchecked',
  );
  t.true(
    unprotect(sta, decrypted(staKey, dataFrame(), 9, { ivStripped: true, pnChecked: true })).ok,
  );
  t.like(sta.work, { softwareDecrypt: 1, hardwareDecrypt: 5 });
});

test('TKIP in hardware: Michael is added in software if the radio cannot, or with force', async (t) => {
  const length = dataFrame().length;
  const without = (await keyedPair('tkip', { sender: { driver: tkipInHardware(false) } })).ap;
  t.like(protect(without, dataFrame()), {
    bytes: { length: length + 16 },
    offload: { addMichael: false },
  });
  const { ap, sta } = await keyedPair('tkip', { sender: { driver: tkipInHardware(true) } });
  t.like(protect(ap, dataFrame()), {
    bytes: { length: length + 8 },
    offload: { addMichael: true },
  });
  const forced = ap.encap(ap.enmic({ bytes: dataFrame() }, true));
  t.like(forced, { bytes: { length: length + 16 }, offload: { addMichael: false } });

  const deferred = ap.enmic({ bytes: dataFrame() });
  const reloading = ap.device.reloadKeys();
  t.deepEqual(unprotect(sta, ap.encap(deferred)).bytes, dataFrame(), 'the slot went in between');
  await reloading;
});

test("TKIP in hardware: the radio's word on Michael is taken, unless demic is forced", async (t) => {
  const { ap, sta, staKey } = await keyedPair('tkip', {
    receiver: { driver: tkipInHardware(true) },
  });
  let failures = 0;
  sta.on('michaelFailure', () => failures++);
  const right = ap.enmic({ bytes: dataFrame() }).bytes;
  const wrong = Buffer.concat([dataFrame(), Buffer.alloc(8)]);
  let pn = 0;
  const open = (plain, michael, force = false) =>
    sta.demic(sta.decap(decrypted(staKey, plain, ++pn, { michael })), force);
  t.deepEqual(open(right, undefined).bytes, dataFrame());
  t.deepEqual(open(wrong, 'verified').bytes, dataFrame());
  t.deepEqual(open(dataFrame(), 'stripped').bytes, dataFrame());
  t.is(Math.max(...staKey.rxPns), 3);
  t.is(open(wrong, undefined).reason, 'michael-failure');
  t.is(open(wrong, 'verified', true).reason, 'michael-failure');
  t.is(open(right, 'failed').reason, 'michael-failure');
  t.deepEqual([failures, Math.max(...staKey.rxPns)], [3, 3]);
});

test('reloadKeys refills the slots and keeps the counters; software covers the gap', async (t) => {
  const driver = recordingDriver();
  const { ap, sta, apKey } = await keyedPair('ccmp', { sender: { driver } });
  protect(ap, dataFrame());
  driver.table.clear();
  const reloading = ap.device.reloadKeys();
  t.is(sta.decap(protect(ap, dataFrame())).pn, 2);
  await reloading;
  t.is(driver.table.get(0).generation, apKey.generation);
  t.truthy(protect(ap, dataFrame()).offload);
  t.is(apKey.txPn, 3);
});

test('a reset during an install does not leave the key trusted to an empty slot', async (t) => {
  const driver = recordingDriver();
  const vap = newVap(AP, { driver });
  let reloading;
  driver.gate = (hook) => void (hook === 'set' && (reloading ??= vap.device.reloadKeys()));
  await vap.installKey({ cipher: 'ccmp', peer: STA }, ccmp(1));
  await reloading;
  t.is(driver.calls.filter((call) => call === 'set').length, 2);
  t.like(vap.listKeys(), [{ slot: 0 }]);
});

test('a freed slot goes to the key that has waited longest, with its counters', async (t) => {
  const driver = recordingDriver({ slots: 1 });
  const vap = newVap(AP, { driver });
  const moved = [];
  vap.device.on('keyMoved', (key) => moved.push(key.peer));
  for (const [i, peer] of [OTHER, STA, '02:00:00:00:00:04'].entries()) {
    await vap.installKey({ cipher: 'ccmp', peer }, ccmp(i));
  }
  t.is(protect(vap, dataFrame()).offload, undefined);
  await vap.deletePeerKeys(OTHER);
  t.deepEqual(moved, [STA]);
  t.like(protect(vap, dataFrame()), { offload: { slot: 0 }, key: { txPn: 2 } });
});

test('a delete succeeds even if the driver refuses, and the refusal is counted', async (t) => {
  const driver = recordingDriver();
  const { ap, apKey } = await keyedPair('ccmp', { sender: { driver } });
  driver.gate = failing('delete');
  await ap.deleteKey(apKey);
  t.is(protect(ap, dataFrame()).reason, 'no-key');
  t.is(ap.device.driverFailures.get('delete-failed'), 1);
});

test("rule 14: the radio's queue is flushed before a slot is cleared", async (t) => {
  const driver = recordingDriver();
  const { ap } = await keyedPair('ccmp', { sender: { driver } });
  protect(ap, dataFrame());
  driver.calls.length = 0;
  await ap.deletePeerKeys(STA);
  t.deepEqual(driver.calls, ['begin', 'flush', 'delete', 'end']);
});

test('rule 15: replacing an offloaded key blocks the old one, flushes, and then swaps', async (t) => {
  const driver = recordingDriver();
  const { ap, apKey } = await keyedPair('ccmp', { sender: { driver } });
  const old = protect(ap, dataFrame()).offload.generation;
  const seen = [];
  driver.gate = (hook) => {
    const { key, offload } = protect(ap, dataFrame());
    seen.push([hook, key.generation === old, offload]);
  };
  await ap.setKey(apKey, ccmp(2));
  t.deepEqual(seen, [
    ['flush', false, undefined],
    ['set', false, undefined],
  ]);
  t.is(protect(ap, dataFrame()).offload.generation, driver.table.get(0).generation);
});

test("rule 16: an old key's frame never moves the new key's counter", async (t) => {
  const { sta, staKey } = await keyedPair('ccmp', { receiver: { driver: recordingDriver() } });
  const inFlight = decrypted(staKey, dataFrame(), 5000);
  await sta.setKey(staKey, ccmp(2));
  t.is(unprotect(sta, inFlight).reason, 'stale-key');
  t.is(Math.max(...staKey.rxPns), 0);

  const tkip = await keyedPair('tkip', { spec: { txPn: 5000 } });
  const halfDone = tkip.sta.decap(protect(tkip.ap, dataFrame()));
  await tkip.sta.setKey(tkip.staKey, materialFor('tkip', 2));
  t.is(tkip.sta.demic(halfDone).reason, 'stale-key');
});

test("a frame that the radio opened with another station's key is refused", async (t) => {
  const { sta } = await keyedPair('ccmp', { receiver: { driver: recordingDriver() } });
  const other = await sta.installKey({ cipher: 'ccmp', peer: OTHER }, ccmp(2));
  t.is(unprotect(sta, decrypted(other, dataFrame(), 1)).reason, 'stale-key');
});
