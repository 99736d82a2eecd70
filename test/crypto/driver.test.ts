/** What a driver is believed about, and what it may ask for. */
import test from 'ava';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { Flag } from '../../wire/header.ts';
import {
  AP,
  dataFrame,
  decrypted,
  failing,
  keyedPair,
  materialFor,
  protect,
  recordingDriver,
  STA,
  tkipInHardware,
  unprotect,
} from './support.ts';

const OTHER = '02:00:00:00:00:03';
const FAR_AHEAD = 2 ** 24 - 1;
const STYLES = [
  {},
  { micStripped: true },
  { ivStripped: true, micStripped: true, pn: FAR_AHEAD },
  { ivStripped: true, pnChecked: true },
  { micStripped: true, michael: 'stripped' },
  { michael: 'failed' },
];

function eventsOf(vap) {
  const events = [];
  vap.on('replay', (event) => events.push(event));
  return vap.on('michaelFailure', (event) => events.push(event)) && events;
}

const all = (work) => ({ ccmp: work, tkip: work, wep: work });
const able = () => recordingDriver({ capabilities: all({ encrypt: true, decrypt: true }) });

for (const [situation, receiver, marks] of [
  ['offload is off', () => ({ driver: able(), offload: 'off' })],
  ['there is no driver', () => ({})],
  ['the radio lacks the cipher', () => ({ driver: recordingDriver({ capabilities: {} }) })],
  ['no slot was free', () => ({ driver: Object.assign(able(), { fits: () => false }) })],
  ['the install failed', () => ({ driver: Object.assign(able(), { gate: failing('set') }) })],
  [
    'the slot only encrypts',
    () => ({ driver: recordingDriver({ capabilities: all({ encrypt: true, decrypt: false }) }) }),
  ],
  ['the key is in another slot', () => ({ driver: able() }), { slot: 1 }],
  ['the mark names no slot', () => ({ driver: able() }), { slot: undefined }],
]) {
  test(`rule 18: a decrypted mark counts for nothing when ${situation}`, async (t) => {
    for (const cipher of ['ccmp', 'tkip', 'wep']) {
      const { ap, sta, staKey } = await keyedPair(cipher, { receiver: receiver() });
      const events = eventsOf(sta);
      for (const style of STYLES) {
        const lie = decrypted(staKey, dataFrame(), FAR_AHEAD, { ...style, ...marks });
        t.is(unprotect(sta, lie).reason, 'false-mark');
        const genuine = { bytes: protect(ap, dataFrame()).bytes, offload: lie.offload };
        t.deepEqual(unprotect(sta, genuine).bytes, dataFrame(), 'software opens it');
        if (cipher !== 'wep') t.false(unprotect(sta, genuine).ok, 'and only once');
      }
      t.deepEqual([events, sta.work.hardwareDecrypt], [[], 0]);
    }
  });
}

test('rule 18: a radio has no say on Michael unless it was asked, and none on a fragment', async (t) => {
  for (const [asked, flags] of [
    [false, 0],
    [true, Flag.moreFragments],
  ]) {
    const { ap, sta, staKey } = await keyedPair('tkip', {
      receiver: { driver: tkipInHardware(asked) },
    });
    let pn = 0;
    const open = (plain, michael) => {
      const frame = decrypted(staKey, plain, ++pn, { michael });
      frame.bytes[1] |= flags;
      return unprotect(sta, frame);
    };
    t.is(open(dataFrame(), 'stripped').reason, 'false-mark');
    t.is(open(Buffer.concat([dataFrame(), Buffer.alloc(8)]), 'verified').reason, 'michael-failure');
    t.true(open(ap.enmic({ bytes: dataFrame() }).bytes, 'failed').ok);
  }
});

test('rule 18: a reported packet number must be one, and the key id must be the key’s', async (t) => {
  const { sta, staKey } = await keyedPair('ccmp', { receiver: { driver: recordingDriver() } });
  for (const pn of [Infinity, NaN, 2 ** 48, 1.5, -1, '7']) {
    const frame = decrypted(staKey, dataFrame(), 0, { ivStripped: true, pn });
    t.is(unprotect(sta, frame).reason, 'false-mark');
  }
  const otherId = decrypted(staKey, dataFrame(), 1);
  otherId.bytes[27] |= 0x40;
  t.is(unprotect(sta, otherId).reason, 'false-mark');
  t.is(Math.max(...staKey.rxPns), 0);
});

/** A station whose driver hands up one opened frame from inside each of its hooks. */
async function talkativeRadio() {
  const [driver, clock] = [recordingDriver(), new FakeClock()];
  const { sta, staKey } = await keyedPair('ccmp', { receiver: { driver, clock } });
  const results = [];
  const handUp = () => {
    const frame = decrypted(staKey, dataFrame(), ++handUp.pn);
    sta.device.receive(frame, () => results.push(unprotect(sta, frame).reason ?? 'ok'));
  };
  handUp.pn = 0;
  driver.gate = handUp;
  return { driver, clock, sta, staKey, results, handUp };
}

test('frames in flight arrive as a key leaves its slot, and the mark ends soon after', async (t) => {
  const { driver, clock, staKey, results, handUp } = await talkativeRadio();
  await clock.run(
    driver.host.withKeyUpdate(async (update) => {
      await driver.host.faultOut(staKey, update);
      await new Promise((resolve) => clock.after(5000, resolve));
    }),
  );
  await clock.advance(1000);
  handUp();
  t.deepEqual(results.splice(0), ['ok', 'ok']);
  await clock.advance(1500);
  handUp();
  t.deepEqual(results, ['false-mark']);
});

test('frames in flight arrive across a reset, a move to another slot, and a write that times out', async (t) => {
  const { driver, sta, staKey, results, handUp } = await talkativeRadio();
  await sta.device.reloadKeys();
  driver.fits = (_, slot) => slot === 1;
  await driver.host.faultOut(staKey);
  t.true(await driver.host.faultIn(staKey));
  t.is(driver.host.keyInSlot(1), staKey);
  t.deepEqual(results.splice(0), ['ok', 'ok', 'ok', 'ok']);

  driver.gate = () => undefined;
  await sta.deleteKey(staKey);
  const fresh = await talkativeRadio();
  fresh.driver.gate = (hook) => (fresh.handUp(), failing('set')(hook));
  await fresh.sta.setKey(fresh.staKey, materialFor('ccmp', 2));
  t.deepEqual(fresh.results, ['ok', 'ok']);
  handUp();
  t.deepEqual(results, ['stale-key']);
});

test('a key that is faulted out keeps its counters, and stays out until it is faulted in', async (t) => {
  const driver = recordingDriver();
  const { ap, sta, apKey } = await keyedPair('ccmp', { sender: { driver } });
  const other = await ap.installKey({ cipher: 'ccmp', peer: OTHER }, materialFor('ccmp', 2));
  const { host } = driver;
  t.is(host.keyForFrame(protect(ap, dataFrame()).bytes), apKey);
  driver.calls.length = 0;
  await host.faultOut(apKey);
  t.deepEqual(driver.calls, ['begin', 'flush', 'delete', 'end']);
  await ap.deleteKey(other);
  await ap.device.reloadKeys();
  t.is(sta.decap(protect(ap, dataFrame())).pn, 2);
  t.true(await host.faultIn(apKey));
  t.like(protect(ap, dataFrame()), { offload: { generation: apKey.generation }, key: { txPn: 3 } });
  t.false(await host.faultIn(other), 'a deleted key');
  t.false(await host.faultIn(sta.getKey(0, AP)), "another radio's key");
  t.is(driver.reserved.size, 1);
});

test('a key that was faulted out has its slot written when it is installed again', async (t) => {
  const driver = recordingDriver();
  const { ap, apKey, material } = await keyedPair('ccmp', { sender: { driver } });
  protect(ap, dataFrame());
  await driver.host.faultOut(apKey);
  await ap.installKey({ cipher: 'ccmp', peer: STA }, material);
  t.like(ap.listKeys(), [{ placement: 'hardware', txPn: 1 }]);
  t.like(driver.table.get(0), { material, generation: apKey.generation });
});

test('a driver gets no host under off, and cannot fault a key out under require', async (t) => {
  const [blind, strict] = [recordingDriver(), recordingDriver()];
  const { staKey } = await keyedPair('ccmp', {
    sender: { driver: blind, offload: 'off' },
    receiver: { driver: strict, offload: 'require' },
  });
  t.is(blind.host, undefined);
  await t.throwsAsync(strict.host.faultOut(staKey), { code: 'offload-required' });
  t.is(strict.host.keyInSlot(0), staKey);
});

test('rule 18: a driver raises both events, about the keys and the work that it was given', async (t) => {
  for (const michael of [true, false]) {
    const driver = tkipInHardware(michael);
    const { ap, sta, staKey } = await keyedPair('tkip', { receiver: { driver } });
    const events = eventsOf(sta);
    const { host } = driver;
    const frame = protect(ap, dataFrame({ tid: 4 })).bytes;
    t.is(host.keyForFrame(frame), staKey);
    t.true(host.notifyReplayFailure(frame, staKey, 9));
    t.is(host.notifyMichaelFailure(frame, staKey), michael);
    t.like(events.shift(), { transmitter: AP, receiver: STA, pn: 9, tid: 4, cipher: 'tkip' });
    t.is(events.splice(0).length, Number(michael));

    driver.fits = () => false;
    const software = await sta.installKey({ cipher: 'tkip', peer: OTHER }, materialFor('tkip', 2));
    const fromOther = Buffer.from(frame).fill(3, 15, 16);
    t.is(host.keyForFrame(fromOther), software);
    for (const key of [software, staKey]) {
      t.false(host.notifyReplayFailure(fromOther, key, 9));
      t.false(host.notifyMichaelFailure(fromOther, key));
    }
    t.deepEqual(events, []);
    t.throws(() => host.notifyMichaelFailure(frame.subarray(0, 9), staKey), {
      code: 'bad-argument',
    });
  }
});
