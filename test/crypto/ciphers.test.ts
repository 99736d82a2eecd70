import { createCipheriv } from 'node:crypto';
import test from 'ava';
import fc from 'fast-check';
import { MAX_PN } from '../../crypto/ciphers/template.ts';
import { aesCmac } from '../../crypto/cmac.ts';
import { getCipher } from '../../crypto/ciphers/registry.ts';
import { Flag, Subtype } from '../../wire/header.ts';
import { BROADCAST } from '../../wire/mac.ts';
import { hex } from '../support/hex.ts';
import {
  AP,
  BIP_CIPHERS,
  DATA_CIPHERS,
  dataFrame,
  keyedPair,
  managementFrame,
  materialFor,
  newVap,
  protect,
  STA,
  unprotect,
} from './support.ts';

const REPLAY_PROTECTED = DATA_CIPHERS.filter((cipher) => cipher !== 'wep');
const AES = REPLAY_PROTECTED.filter((cipher) => cipher !== 'tkip');

async function bipPair(cipher, index = 4) {
  const [ap, sta] = [newVap(AP), newVap(STA)];
  await ap.installKey({ cipher, index }, materialFor(cipher));
  return { ap, sta, staKey: await sta.installKey({ cipher, index }, materialFor(cipher)) };
}

for (const cipher of ['ccmp', 'ccmp-256']) {
  test(`${cipher} agrees with OpenSSL's own CCM at every length around a block`, async (t) => {
    const { ap, sta, material } = await keyedPair(cipher);
    const authTagLength = getCipher(cipher).trailerLength;
    const lengths = [...Array(50).keys(), 1499, 1500, 4080, 4097, 11_400];
    for (const [i, length] of lengths.entries()) {
      const body = Buffer.alloc(length, `body ${i}`);
      const plain = dataFrame({ body });
      const nonce = Buffer.concat([
        hex('00'),
        plain.subarray(10, 16),
        hex('0000000000'),
        Buffer.of(i + 1),
      ]);
      const aad = Buffer.concat([hex('0842'), plain.subarray(4, 22), hex('0000')]);
      const ccm = createCipheriv(`aes-${material.length * 8}-ccm`, material, nonce, {
        authTagLength,
      });
      ccm.setAAD(aad, { plaintextLength: length });
      const expected = Buffer.concat([ccm.update(body), ccm.final(), ccm.getAuthTag()]);
      const frame = protect(ap, plain);
      t.deepEqual(frame.bytes.subarray(32), expected, `${length} bytes`);
      t.deepEqual(unprotect(sta, frame).bytes, plain);
    }
  });
}

for (const cipher of AES) {
  test(`${cipher}: a frame with no body is authenticated too`, async (t) => {
    const { ap, sta } = await keyedPair(cipher);
    const { bytes } = protect(ap, dataFrame({ body: '' }));
    for (const at of [16, bytes.length - 1]) {
      const forged = Buffer.from(bytes);
      forged[at] ^= 1;
      t.is(unprotect(sta, { bytes: forged }).reason, 'bad-mic');
    }
    t.deepEqual(unprotect(sta, { bytes }).bytes, dataFrame({ body: '' }));
  });
}

test('CCMP opens the frames that follow lost, late and forged ones', async (t) => {
  const { ap, sta } = await keyedPair('ccmp');
  const plains = Array.from({ length: 60 }, (_, i) => dataFrame({ body: Buffer.alloc(1400, i) }));
  const sent = plains.map((plain) => protect(ap, plain).bytes);
  for (const i of [0, 1, 2, 5, 30, 31, 59]) {
    t.is(unprotect(sta, { bytes: Buffer.from(sent[59]).fill(0, 40, 60) }).reason, 'bad-mic');
    t.deepEqual(unprotect(sta, { bytes: sent[i] }).bytes, plains[i]);
    t.false(unprotect(sta, { bytes: sent[0] }).ok);
  }
});

test('AES-CMAC gives the examples of RFC 4493', (t) => {
  const key = hex('2b7e151628aed2a6abf7158809cf4f3c');
  const text = hex(
    '6bc1bee22e409f96e93d7e117393172aae2d8a571e03ac9c9eb76fac45af8e5130c81c46a35ce411',
  );
  t.deepEqual(aesCmac(key, text.subarray(0, 0)), hex('bb1d6929e95937287fa37d129b756746'));
  t.deepEqual(aesCmac(key, text.subarray(0, 16)), hex('070a16b46b4d4144f79bdd9dd04a287c'));
  t.deepEqual(aesCmac(key, text), hex('dfa66747de9ae63030ca32611497c827'));
});

for (const cipher of DATA_CIPHERS) {
  test(`${cipher}: a truncated or altered frame is dropped with a reason, and moves no counter`, async (t) => {
    const { ap, sta, staKey } = await keyedPair(cipher);
    const { bytes } = protect(ap, dataFrame({ tid: 3 }));
    const before = staKey.rxPns;
    const reasons = new Set();
    let tried = 0;
    const expectDrop = (damaged) => {
      const result = unprotect(sta, { bytes: damaged });
      t.false(result.ok);
      reasons.add(result.reason);
      tried++;
    };
    for (let length = 0; length < bytes.length; length++) expectDrop(bytes.subarray(0, length));
    for (let at = 26; at < bytes.length; at++) {
      // The third octet of the AES header is reserved, and receivers ignore it.
      if (at === 28 && AES.includes(cipher)) continue;
      expectDrop(Buffer.from(bytes).fill(bytes[at] ^ 0x80, at, at + 1));
    }
    t.deepEqual(staKey.rxPns, before);
    t.true(reasons.has('too-short') && reasons.has(AES.includes(cipher) ? 'bad-mic' : 'bad-icv'));
    t.is(
      Object.values(sta.drops.toJSON()).reduce((a, b) => a + b),
      tried,
    );
    t.true(unprotect(sta, { bytes }).ok);
  });
}

for (const cipher of REPLAY_PROTECTED) {
  test(`${cipher}: a replay is dropped and reported, with a counter for each TID`, async (t) => {
    const { ap, sta, staKey } = await keyedPair(cipher);
    const events = [];
    sta.on('replay', (event) => events.push(event));
    const [early, late] = [protect(ap, dataFrame({ tid: 1 })), protect(ap, dataFrame({ tid: 6 }))];
    t.true(unprotect(sta, late).ok);
    t.true(unprotect(sta, early).ok);
    const counters = staKey.rxPns;
    t.deepEqual(unprotect(sta, late), { ok: false, reason: 'replay' });
    t.deepEqual(staKey.rxPns, counters);
    t.deepEqual(events, [
      {
        transmitter: AP,
        receiver: STA,
        group: false,
        keyIndex: 0,
        cipher,
        tid: 6,
        pn: 2,
        lastPn: 2,
      },
    ]);
    const shown = sta.decap(late, { showReplays: true });
    t.true(shown.replayed);
    t.deepEqual(sta.demic(shown).bytes, dataFrame({ tid: 6 }));
  });

  test(`${cipher}: the last packet number is used once, and then the key refuses`, async (t) => {
    const { ap, sta, apKey } = await keyedPair(cipher, { spec: { txPn: MAX_PN - 1 } });
    t.is(sta.decap(protect(ap, dataFrame())).pn, MAX_PN);
    t.deepEqual(protect(ap, dataFrame()), { ok: false, reason: 'pn-exhausted' });
    t.is(apKey.txPn, MAX_PN);
  });
}

for (const cipher of AES) {
  test(`${cipher}: addresses, TID and fragment number are authenticated; retry bits are not`, async (t) => {
    const { ap, sta } = await keyedPair(cipher);
    const flipped = (at, bits) => {
      const { bytes } = protect(ap, dataFrame({ tid: 0 }));
      bytes[at] ^= bits;
      return unprotect(sta, { bytes }).reason;
    };
    for (const at of [21, 22, 24]) t.is(flipped(at, 1), 'bad-mic');
    t.is(flipped(1, Flag.moreFragments), 'bad-mic');
    t.is(flipped(1, Flag.retry | Flag.powerSave | Flag.moreData), undefined);
    t.is(flipped(23, 0xff), undefined);
  });

  test(`${cipher}: HT Control stays outside the protection, as if it were not there`, async (t) => {
    const [{ ap, sta }, twin] = [await keyedPair(cipher), await keyedPair(cipher)];
    const plain = dataFrame({ tid: 2 });
    const withControl = Buffer.concat([plain.subarray(0, 26), hex('01020304'), plain.subarray(26)]);
    withControl[1] |= Flag.order;
    const frame = protect(ap, withControl);
    t.deepEqual(frame.bytes.subarray(30), protect(twin.ap, plain).bytes.subarray(26));
    t.deepEqual(unprotect(sta, frame).bytes, withControl);
  });

  test(`${cipher}: management frames have their own counter, and their subtype is authenticated`, async (t) => {
    const { ap, sta } = await keyedPair(cipher);
    const [management, data] = [protect(ap, managementFrame(STA)), protect(ap, dataFrame())];
    t.true(unprotect(sta, data).ok);
    const disassociation = Buffer.from(management.bytes).fill(Subtype.disassociation << 4, 0, 1);
    t.is(unprotect(sta, { bytes: disassociation }).reason, 'bad-mic');
    t.true(unprotect(sta, management).ok);
    t.is(unprotect(sta, management).reason, 'replay');
  });
}

test('Michael covers the source and the priority of a four-address frame', async (t) => {
  const { ap, sta } = await keyedPair('tkip');
  const plain = dataFrame({ tid: 5 });
  const wds = Buffer.concat([plain.subarray(0, 24), hex('020000000009'), plain.subarray(24)]);
  wds[1] = Flag.toDs | Flag.fromDs;
  for (const at of [29, 30]) {
    const { bytes } = protect(ap, wds);
    bytes[at] ^= 1;
    t.is(unprotect(sta, { bytes }).reason, 'michael-failure');
  }
  t.deepEqual(unprotect(sta, protect(ap, wds)).bytes, wds);
});

test('TKIP: a non-QoS frame cannot be replayed as TID 0, whose Michael is the same', async (t) => {
  const { ap, sta } = await keyedPair('tkip');
  const { bytes } = protect(ap, dataFrame());
  t.true(unprotect(sta, { bytes }).ok);
  const asQos = Buffer.concat([hex('88'), bytes.subarray(1, 24), hex('0000'), bytes.subarray(24)]);
  t.is(unprotect(sta, { bytes: asQos }).reason, 'replay');
});

test('TKIP: the counter moves only once Michael has verified, and only once', async (t) => {
  const { ap, sta, staKey } = await keyedPair('tkip');
  const frame = protect(ap, dataFrame());
  const [first, second] = [sta.decap(frame), sta.decap(frame)];
  t.is(Math.max(...staKey.rxPns), 0);
  t.true(sta.demic(first).ok);
  t.is(sta.demic(second).reason, 'replay');
});

test('rule 11: only decrypted TKIP data can raise a Michael failure', async (t) => {
  const { ap, sta, staKey } = await keyedPair('tkip');
  const failures = [];
  sta.on('michaelFailure', (failure) => failures.push(failure));
  const good = protect(ap, dataFrame());
  t.true(unprotect(sta, good).ok);
  t.is(unprotect(sta, good).reason, 'replay');
  const badIcv = protect(ap, dataFrame());
  badIcv.bytes[40] ^= 1;
  t.is(unprotect(sta, badIcv).reason, 'bad-icv');
  const asManagement = protect(ap, dataFrame());
  asManagement.bytes.set([Subtype.action << 4, Flag.protected]);
  asManagement.bytes[21] ^= 1;
  asManagement.bytes[4 + 5] ^= 4;
  t.is(unprotect(sta, asManagement).reason, 'bad-format');
  t.deepEqual(failures, []);

  const otherSource = protect(ap, dataFrame());
  otherSource.bytes[21] ^= 1;
  t.is(unprotect(sta, otherSource).reason, 'michael-failure');
  t.deepEqual(failures, [{ transmitter: AP, receiver: STA, group: false, keyIndex: 0 }]);
  t.is(Math.max(...staKey.rxPns), 1);
});

test('countermeasures stop TKIP both ways, and no other cipher', async (t) => {
  for (const [cipher, reason] of [
    ['tkip', 'countermeasures'],
    ['ccmp', undefined],
  ]) {
    const { ap, sta } = await keyedPair(cipher);
    const frame = protect(ap, dataFrame());
    ap.countermeasures = sta.countermeasures = true;
    t.is(protect(ap, dataFrame()).reason, reason);
    t.is(unprotect(sta, frame).reason, reason);
  }
});

test('WEP skips the weak IVs, wraps, and has no replay check', async (t) => {
  const ivAfter = async (txPn) => {
    const { ap, sta } = await keyedPair('wep', { spec: { txPn } });
    const frame = protect(ap, dataFrame());
    t.true(unprotect(sta, frame).ok && unprotect(sta, frame).ok);
    return frame.bytes.toString('hex', 24, 27);
  };
  t.is(await ivAfter(0x02feff), '02ff00');
  t.is(await ivAfter(0x03feff), '040000');
  t.is(await ivAfter(0xffffff), '000000');
});

for (const cipher of BIP_CIPHERS) {
  test(`${cipher}: a changed, unprotected or replayed group frame is refused`, async (t) => {
    const { ap, sta, staKey } = await bipPair(cipher);
    const { bytes } = protect(ap, managementFrame());
    for (let at = 24; at < bytes.length; at++) {
      t.false(sta.decap({ bytes: Buffer.from(bytes).fill(bytes[at] ^ 2, at, at + 1) }).ok);
    }
    t.is(Math.max(...staKey.rxPns), 0);
    t.is(sta.decap({ bytes: managementFrame() }).reason, 'not-protected');
    t.deepEqual(sta.decap({ bytes }).bytes, managementFrame());
    t.is(sta.decap({ bytes }).reason, 'replay');
  });
}

test('rule 10: an IGTK has id 4 or 5 and a BIGTK 6 or 7, and neither does the work of the other', async (t) => {
  const install = (cipher, index) => newVap(AP).installKey({ cipher, index }, materialFor(cipher));
  await t.throwsAsync(install('bip-cmac', 3), { code: 'bad-argument' });
  await t.throwsAsync(install('bip-cmac', 8), { code: 'bad-argument' });
  await t.throwsAsync(install('ccmp', 4), { code: 'bad-argument' });
  const beacon = managementFrame(BROADCAST, Subtype.beacon, Array(12).fill(7));
  t.is(protect((await bipPair('bip-cmac', 4)).ap, beacon).reason, 'no-key');
  const { ap, sta } = await bipPair('bip-cmac', 6);
  t.is(protect(ap, managementFrame()).reason, 'no-key');
  const { bytes } = protect(ap, beacon);
  t.true(sta.decap({ bytes: bytes.fill(0xee, 24, 32) }).ok, 'the timestamp is not covered');
});

test('no bytes make decap throw, pass or move a counter', async (t) => {
  for (const cipher of DATA_CIPHERS) {
    const { sta, staKey } = await keyedPair(cipher);
    await sta.installKey({ cipher: 'bip-gmac' }, materialFor('bip-gmac'));
    const frames = fc
      .tuple(
        fc.uint8Array({ minLength: 2, maxLength: 2 }),
        fc.boolean(),
        fc.uint8Array({ maxLength: 60, size: 'max' }),
      )
      .map(([control, group, rest]) =>
        Buffer.concat([control, dataFrame({ to: group ? BROADCAST : STA }).subarray(2, 22), rest]),
      );
    fc.assert(
      fc.property(frames, (bytes) => !unprotect(sta, { bytes }).ok),
      { seed: 1, numRuns: 1000 },
    );
    t.is(Math.max(...staKey.rxPns), 0);
  }
});
