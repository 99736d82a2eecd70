import { inspect } from 'node:util';
import test from 'ava';
import { CryptoDevice } from '../../crypto/device.ts';
import {
  cipherAvailable,
  getCipher,
  registerCipher,
  unregisterCipher,
} from '../../crypto/ciphers/registry.ts';
import { BROADCAST } from '../../wire/mac.ts';
import {
  AP,
  dataFrame,
  keyedPair,
  materialFor,
  newVap,
  protect,
  recordingDriver,
  STA,
  unprotect,
} from './support.ts';

const ccmp = (seed) => materialFor('ccmp', seed);
const keyIdOf = ({ bytes }) => bytes[27] >> 6;

/** CCMP under another name, which reports what happens to its private state. */
function watchedCipher(name) {
  const log = { attached: [], detached: 0, refuse: false };
  const template = {
    ...getCipher('ccmp'),
    name,
    attach(material) {
      if (log.refuse) throw new Error('weak key');
      log.attached.push(material);
      const state = getCipher('ccmp').attach(material);
      return {
        encrypt: (...args) => state.encrypt(...args),
        decrypt: (...args) => state.decrypt(...args),
        detach: () => log.detached++,
      };
    },
  };
  registerCipher(template);
  return { template, log };
}

test('the registry refuses rivals and bad templates, and live keys outlast their cipher', async (t) => {
  t.false(cipherAvailable('mine'));
  const { template } = watchedCipher('mine');
  t.true(cipherAvailable('mine'));
  t.notThrows(() => registerCipher(template));
  t.throws(() => registerCipher({ ...template }), { code: 'cipher-exists' });
  t.throws(() => unregisterCipher({ ...template }), { code: 'cipher-exists' });
  t.throws(() => registerCipher({ ...template, name: 'My Cipher' }), { code: 'bad-cipher' });
  t.throws(() => registerCipher({ ...template, name: 'short', headerLength: 3 }), {
    message: /headerLength/,
  });
  const { ap, sta } = await keyedPair('mine');
  unregisterCipher(template);
  t.false(cipherAvailable('mine'));
  t.true(unprotect(sta, protect(ap, dataFrame())).ok);
  await t.throwsAsync(ap.newKey({ cipher: 'mine' }), { code: 'unknown-cipher' });
});

test('private state is released, and the material wiped, on rekey and on delete', async (t) => {
  const { log } = watchedCipher('watched');
  const vap = newVap(AP);
  const key = await vap.newKey({ cipher: 'watched', peer: STA });
  const mine = ccmp(1);
  await vap.setKey(key, mine);
  await vap.setKey(key, ccmp(2));
  t.is(log.detached, 1);
  log.refuse = true;
  await t.throwsAsync(vap.setKey(key, ccmp(3)), { message: 'weak key' });
  t.true(protect(vap, dataFrame()).ok, 'the old key stands');
  await vap.deleteKey(key);
  await vap.deleteKey(key);
  t.is(log.detached, 2);
  t.deepEqual(log.attached, [Buffer.alloc(16), Buffer.alloc(16)]);
  t.deepEqual(mine, ccmp(1), "the caller's copy is the caller's");
  await t.throwsAsync(vap.setKey(key, ccmp(4)), { code: 'no-such-key' });
});

test('the global table has four keys and a default, and deleteGlobalKeys spares stations', async (t) => {
  const { ap, sta } = await keyedPair('ccmp');
  const keys = [];
  for (const index of [0, 1, 2, 3]) {
    keys.push(await ap.installKey({ cipher: 'ccmp', index }, ccmp(10 + index)));
    await sta.installKey({ cipher: 'ccmp', index, transmit: false }, ccmp(10 + index));
  }
  t.is(keyIdOf(protect(ap, dataFrame({ to: BROADCAST }))), 0);
  for (const key of keys) {
    ap.setTransmitKey(key);
    const frame = protect(ap, dataFrame({ to: BROADCAST }));
    t.is(keyIdOf(frame), key.index);
    t.true(unprotect(sta, frame).ok);
  }
  t.is(protect(sta, dataFrame({ to: BROADCAST })).reason, 'no-key');
  await ap.deleteGlobalKeys();
  t.is(protect(ap, dataFrame({ to: BROADCAST })).reason, 'no-key');
  t.like(ap.listKeys(), [{ peer: STA, transmits: true }]);
  t.is(ap.listKeys().length, 1);
});

test('newKey on a taken place reconfigures it: a new cipher empties it, new flags do not', async (t) => {
  const { ap, apKey } = await keyedPair('ccmp');
  protect(ap, dataFrame());
  t.is(await ap.newKey({ cipher: 'ccmp', peer: STA, transmit: false }), apKey);
  t.is(protect(ap, dataFrame()).reason, 'no-key');
  await ap.newKey({ cipher: 'ccmp', peer: STA.toUpperCase() });
  t.true(protect(ap, dataFrame()).ok);
  t.is(apKey.txPn, 2);
  await ap.newKey({ cipher: 'gcmp', peer: STA });
  t.is(protect(ap, dataFrame()).reason, 'no-key');
  await ap.setKey(apKey, ccmp(5), { txPn: 40 });
  t.is(protect(ap, dataFrame()).key.cipher.name, 'gcmp');
  t.is(apKey.txPn, 41);
});

test('starting counters seed every receive counter, and noReplay turns the check off', async (t) => {
  const { ap, sta, material } = await keyedPair('ccmp');
  const frame = protect(ap, dataFrame({ tid: 7 }));
  await sta.deletePeerKeys(AP);
  await sta.installKey({ cipher: 'ccmp', peer: AP, rxPn: 1 }, material);
  t.is(unprotect(sta, frame).reason, 'replay');
  await sta.newKey({ cipher: 'ccmp', peer: AP, noReplay: true });
  t.true(unprotect(sta, frame).ok);
});

test('vaps on one radio share its slots, and nothing else', async (t) => {
  const device = new CryptoDevice({ driver: recordingDriver({ slots: 1 }) });
  const [first, second] = [device.createVap(AP), device.createVap('02:00:00:00:00:03')];
  const key = await first.installKey({ cipher: 'ccmp', index: 1 }, ccmp(1));
  t.is(protect(second, dataFrame({ to: BROADCAST })).reason, 'no-key');
  await second.installKey({ cipher: 'ccmp', index: 1 }, ccmp(2));
  t.like(second.listKeys(), [{ reason: 'no-free-slot' }]);
  await t.throwsAsync(second.setKey(key, ccmp(3)), { code: 'no-such-key' });
  await first.deleteAllKeys();
  t.like(second.listKeys(), [{ slot: 0 }]);
});

test("a caller's mistakes throw coded errors, and leave no key behind", async (t) => {
  const vap = newVap(AP);
  const install = (spec, material = ccmp(1)) =>
    vap.installKey({ cipher: 'ccmp', ...spec }, material);
  await t.throwsAsync(install({}, Buffer.alloc(15, 1)), {
    code: 'bad-key-length',
    message: /16 bytes, not 15/,
  });
  await t.throwsAsync(install({}, 'sixteen letters!'), { code: 'bad-argument' });
  await t.throwsAsync(install({ peer: BROADCAST }), { code: 'bad-address' });
  await t.throwsAsync(install({ peer: STA, group: true }), { code: 'bad-argument' });
  await t.throwsAsync(install({ txPn: 2 ** 48 }), { message: /txPn/ });
  t.is(vap.getKey(0), undefined);
  const empty = await vap.newKey({ cipher: 'ccmp' });
  t.throws(() => vap.setTransmitKey(empty), { code: 'bad-argument' });
});

test('printing a key, a vap or a result shows no material', async (t) => {
  const vap = newVap(AP);
  const key = await vap.installKey({ cipher: 'tkip', peer: STA }, Buffer.alloc(32, 0xab));
  for (const thing of [key, vap, vap.listKeys(), protect(vap, dataFrame())]) {
    t.notRegex(inspect(thing, { depth: 10, showHidden: true }), /ab ab ab|171,\s+171/);
  }
  t.notRegex(JSON.stringify(key), /171,171/);
});

test('a driver can raise both failure events', async (t) => {
  const { sta, staKey } = await keyedPair('tkip');
  const events = [];
  sta
    .on('replay', (event) => events.push(event))
    .on('michaelFailure', (event) => events.push(event));
  sta.notifyReplayFailure(dataFrame(), staKey, 9, 4);
  sta.notifyMichaelFailure(dataFrame({ to: BROADCAST }), 2);
  t.like(events, [
    { transmitter: AP, pn: 9, tid: 4, cipher: 'tkip' },
    { group: true, keyIndex: 2 },
  ]);
});

test('rule 1: installing an identical key succeeds and resets nothing', async (t) => {
  const { ap, sta, apKey, material } = await keyedPair('ccmp');
  const { generation } = apKey;
  const first = protect(ap, dataFrame());
  t.true(unprotect(sta, first).ok);
  await ap.setKey(apKey, Buffer.from(material), { txPn: 0 });
  await sta.installKey({ cipher: 'ccmp', peer: AP, rxPn: 0 }, material);
  t.is(unprotect(sta, first).reason, 'replay');
  t.is(sta.decap(protect(ap, dataFrame())).pn, 2);
  t.is(apKey.generation, generation);
});

test('rule 3: wiped key bytes are never installed', async (t) => {
  const { ap, apKey } = await keyedPair('ccmp');
  await t.throwsAsync(ap.setKey(apKey, Buffer.alloc(16)), { code: 'zero-key' });
});

test('rule 4: a rekey cannot change the cipher', async (t) => {
  const { ap, sta } = await keyedPair('ccmp');
  for (const index of [0, 1]) {
    await t.throwsAsync(ap.installKey({ cipher: 'gcmp', peer: STA, index }, ccmp(2)), {
      code: 'cipher-change',
    });
  }
  t.true(unprotect(sta, protect(ap, dataFrame())).ok);
});

test('rule 12: unicast never falls back to the group key, except under static WEP', async (t) => {
  for (const [cipher, reason] of [
    ['ccmp', 'no-key'],
    ['wep', undefined],
  ]) {
    const [ap, sta, insider] = [newVap(AP), newVap(STA), newVap(AP)];
    for (const vap of [ap, sta]) await vap.installKey({ cipher }, materialFor(cipher));
    await insider.installKey({ cipher, peer: STA }, materialFor(cipher));
    t.is(protect(ap, dataFrame()).reason, reason);
    t.is(unprotect(sta, protect(insider, dataFrame())).reason, reason);
  }
});
