import test from 'ava';
import {
  decryptKeyData,
  encryptKeyData,
  signEapolKey,
  verifyMic,
} from '../../../crypto/kdf/eapol-key.ts';
import { prf } from '../../../crypto/kdf/prf.ts';
import { derivePsk } from '../../../crypto/kdf/psk.ts';
import { derivePtk } from '../../../crypto/kdf/ptk.ts';
import { keySuite, keySuitesFor } from '../../../crypto/kdf/suites.ts';
import { buildEapolKey, parseEapolKey } from '../../../wire/eapol.ts';
import { readMac } from '../../../wire/mac.ts';
import { loadVectors, vectorTest } from '../../support/conformance.ts';
import { hex } from '../../support/hex.ts';

vectorTest('the PSK vectors pass', (t) => {
  for (const v of loadVectors().psk) {
    t.deepEqual(derivePsk(v.passphrase, Buffer.from(v.ssid)), hex(v.psk));
  }
});

vectorTest('the PRF vectors pass', (t) => {
  for (const v of loadVectors().prf) {
    t.deepEqual(prf(hex(v.key), v.label, hex(v.data), v.bits / 8), hex(v.output));
  }
});

vectorTest('the PTK vector passes, with the roles either way round', (t) => {
  const [v] = loadVectors().ptk;
  const addresses = [v.aa, v.spa].map((text) => readMac(hex(text), 0));
  const nonces = [v.anonce, v.snonce].map(hex);
  for (const [a, s] of [
    [0, 1],
    [1, 0],
  ]) {
    const [authenticator, supplicant] = [addresses[a], addresses[s]];
    const inputs = { authenticator, supplicant, anonce: nonces[a], snonce: nonces[s] };
    t.deepEqual(derivePtk(keySuite('psk', 2), hex(v.pmk), inputs, 16), {
      kck: hex(v.kck),
      kek: hex(v.kek),
      tk: hex(v.tk),
    });
  }
});

test('key data is wrapped as in RFC 3394, 4.1, and a change is noticed', (t) => {
  const suite = keySuite('psk', 2);
  const kek = hex('000102030405060708090a0b0c0d0e0f');
  const plain = hex('00112233445566778899aabbccddeeff');
  const data = encryptKeyData(suite, kek, plain);
  t.deepEqual(data, hex('1fa68b0a8112b447aef34bd8fb5a7b829d3e862371d2cfe5'));
  t.deepEqual(decryptKeyData(suite, kek, { data }), plain);
  for (const bad of [data.toReversed(), data.subarray(1), data.subarray(8), hex('')]) {
    t.is(decryptKeyData(suite, kek, { data: bad }), undefined);
  }
  const padded = decryptKeyData(suite, kek, { data: encryptKeyData(suite, kek, hex('0102')) });
  t.deepEqual(padded, hex('0102dd00000000000000000000000000'));
});

test('an AKM takes only its own descriptor version and PMK length', (t) => {
  t.deepEqual(
    [32, 48, 64].map((length) => keySuite('owe', 0, length).micLength),
    [16, 24, 32],
  );
  for (const args of [
    ['sae', 2],
    ['psk', 3],
    ['suite-b-192', 0, 32],
    ['fils-sha256', 3],
  ]) {
    t.is(keySuite(...args), undefined);
  }
});

test('every suite signs the whole frame', (t) => {
  const suites = [0, 1, 2, 3].flatMap((v) => [16, 24, 32].flatMap((n) => keySuitesFor(v, n)));
  t.is(suites.length, 7);
  for (const suite of suites) {
    const kck = Buffer.alloc(suite.micLength, 1);
    const fields = { version: 2, protocol: 'rsn', info: 0x100, replayCounter: 1n, data: hex('30') };
    const frame = signEapolKey(suite, kck, buildEapolKey(fields, suite.micLength));
    t.true(verifyMic(suite, kck, parseEapolKey(frame)));
    for (const at of [0, 80, 80 + suite.micLength, frame.length - 1]) {
      const altered = Buffer.from(frame);
      altered[at] ^= 1;
      t.false(verifyMic(suite, kck, parseEapolKey(altered, suite.micLength)));
    }
  }
});
