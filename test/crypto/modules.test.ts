/** Ciphers that users register, and the shape of the framework's own modules. */
import { createDecipheriv } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import test from 'ava';
import { cipherBySuite } from '../../crypto/ciphers/registry.ts';
import {
  ccmpNonce,
  cipherAvailable,
  frameAad,
  gcmpNonce,
  getCipher,
  registerCipher,
  unregisterCipher,
} from '../../crypto/index.ts';
import { hex } from '../support/hex.ts';
import { ROOT } from '../support/needs.ts';
import {
  AP,
  dataFrame,
  keyedPair,
  managementFrame,
  materialFor,
  newVap,
  protect,
  STA,
  unprotect,
} from './support.ts';

const gcmp = getCipher('gcmp');

test('registerCipher names what a template lacks', (t) => {
  const sound = { ...gcmp, name: 'lacking' };
  for (const field of [
    'name',
    'kind',
    'keyLengths',
    'headerLength',
    'trailerLength',
    'attach',
    'writeHeader',
    'readPn',
  ]) {
    const error = t.throws(() => registerCipher({ ...sound, [field]: undefined }), {
      name: 'WavekeyError',
    });
    t.regex(error.message, new RegExp(field));
  }
  for (const [change, message] of [
    [{ attach: 1, readPn: null }, /lacks attach\(\), readPn\(\)/],
    [{ staticKey: { firstIv: () => 0 } }, /staticKey .* lacks nextIv/],
    [{ pnBits: 64 }, /pnBits/],
    [{ suite: '02:00:00:01' }, /suite/],
    [{ suite: 0x000fac04 }, /vendor's OUI/],
    [{ kind: 'integrity' }, /micLength/],
  ]) {
    t.throws(() => registerCipher({ ...sound, ...change }), { name: 'WavekeyError', message });
  }
  for (const template of [undefined, null, 'gcmp']) {
    t.throws(() => registerCipher(template), { code: 'bad-cipher' });
  }
  t.false(cipherAvailable('lacking'));
});

test('a state that lacks a method is refused when its key is set', async (t) => {
  registerCipher({ ...gcmp, name: 'no-michael', micLength: 8 });
  await t.throwsAsync(keyedPair('no-michael'), { code: 'bad-cipher', message: /enmic\(\), demic/ });
});

test('a suite selector has one cipher, and a cipher is unregistered by name', (t) => {
  const template = { ...gcmp, name: 'vendor', suite: 0xfe000001 };
  registerCipher(template);
  t.is(cipherBySuite(0xfe000001), template);
  t.throws(() => registerCipher({ ...template, name: 'rival' }), { code: 'cipher-exists' });
  unregisterCipher('vendor');
  t.is(cipherBySuite(0xfe000001), undefined);
  t.throws(() => unregisterCipher('vendor'), { code: 'unknown-cipher' });
  t.throws(() => unregisterCipher(undefined), { code: 'bad-argument' });
  t.notThrows(() => unregisterCipher(template));
});

const narrow = {
  ...gcmp,
  writeHeader: (frame, at, pn, index) => gcmp.writeHeader(frame, at, pn >>> 0, index),
};

for (const pnBits of [32, undefined]) {
  test(`a 32-bit packet number never wraps, with pnBits ${pnBits}`, async (t) => {
    const name = `narrow-${pnBits}`;
    registerCipher({ ...narrow, name, pnBits });
    const { ap, sta } = await keyedPair(name, { spec: { txPn: 2 ** 32 - 2 } });
    t.is(sta.decap(protect(ap, dataFrame())).pn, 2 ** 32 - 1);
    t.is(protect(ap, dataFrame()).reason, 'pn-exhausted');
    t.is(protect(ap, dataFrame()).reason, 'pn-exhausted');
  });
}

test('a rekey is due once for each generation, well before the packet numbers end', async (t) => {
  registerCipher({ ...gcmp, name: 'tiny', pnBits: 8 });
  const { ap, apKey } = await keyedPair('tiny');
  const dueAt = [];
  ap.on('rekeyDue', (key) => dueAt.push(key.txPn));
  for (const seed of [2, 3]) {
    while (await protect(ap, dataFrame()).ok);
    t.is(apKey.txPn, 255);
    await t.throwsAsync(ap.setKey(apKey, materialFor('tiny', seed), { txPn: 256 }), {
      message: /0 to 255/,
    });
    await ap.setKey(apKey, materialFor('tiny', seed));
  }
  t.deepEqual(dueAt, [192, 192]);
});

test('a cipher raises both events for its key, until that key is replaced', async (t) => {
  const attached = [];
  const tkip = getCipher('tkip');
  registerCipher({
    ...tkip,
    name: 'reporting',
    attach(material, events) {
      attached.push(events);
      return {
        ...tkip.attach(material),
        demic: (frame) => (events.notifyMichaelFailure(frame), false),
      };
    },
  });
  const { ap, sta, staKey } = await keyedPair('reporting');
  const seen = [];
  sta.on('replay', (event) => seen.push(event)).on('michaelFailure', (event) => seen.push(event));
  attached[1].notifyReplayFailure(dataFrame({ tid: 6 }), 5);
  t.is(unprotect(sta, protect(ap, dataFrame())).reason, 'michael-failure');
  await sta.setKey(staKey, materialFor('reporting', 2));
  attached[1].notifyReplayFailure(dataFrame(), 5);
  attached[1].notifyMichaelFailure(dataFrame());
  t.like(seen, [
    { cipher: 'reporting', pn: 5, tid: 6, transmitter: AP },
    { keyIndex: 0, group: false },
  ]);
  t.is(seen.length, 2);
});

test("the exported AAD and nonces are the standard's, and open what the built-in ciphers seal", async (t) => {
  const frame = dataFrame({ tid: 5 });
  t.deepEqual(frameAad(frame), hex('8842 020000000002 020000000001 020000000001 0000 0500'));
  t.deepEqual(ccmpNonce(frame, 0x010203040506), hex('05 020000000001 010203040506'));
  t.is(ccmpNonce(managementFrame(STA), 1)[0], 0x10);
  t.throws(() => frameAad(frame.subarray(0, 20)), { code: 'bad-argument' });
  t.throws(() => gcmpNonce(frame, 2 ** 48), { code: 'bad-argument' });

  const ap = newVap(AP);
  await ap.installKey({ cipher: 'gcmp', peer: STA }, materialFor('gcmp'));
  const { bytes } = protect(ap, frame);
  const gcm = createDecipheriv('aes-128-gcm', materialFor('gcmp'), gcmpNonce(bytes, 1));
  gcm.setAAD(frameAad(bytes)).setAuthTag(bytes.subarray(-16));
  t.deepEqual(
    Buffer.concat([gcm.update(bytes.subarray(34, -16)), gcm.final()]),
    frame.subarray(26),
  );
});

test('no file of crypto/ imports itself by way of others, not even for a type', (t) => {
  const importsOf = (file) =>
    [...readFileSync(join(ROOT, file), 'utf8').matchAll(/(?:from |import\(?\s?)'(\.[^']*)'/g)].map(
      ([, path]) => join(dirname(file), path),
    );
  const done = new Set();
  const circles = [];
  const visit = (file, path) => {
    if (path.includes(file)) circles.push([...path.slice(path.indexOf(file)), file].join(' > '));
    else if (!done.has(file)) for (const next of importsOf(file)) visit(next, [...path, file]);
    done.add(file);
  };
  for (const file of readdirSync(join(ROOT, 'crypto'), { recursive: true })) {
    if (file.endsWith('.ts')) visit(join('crypto', file), []);
  }
  t.true(done.has('wire/header.ts'));
  t.deepEqual(circles, []);
});
