import test from 'ava';
import fc from 'fast-check';
import { buildEapolKey, keyMessage, parseEapolKey } from '../../wire/eapol.ts';
import { buildElement, parseElements } from '../../wire/elements.ts';
import { buildGtkKde, buildIgtkKde, buildKeyIdKde, parseKeyData } from '../../wire/key-data.ts';
import { buildRsn, findRsn } from '../../wire/rsn.ts';
import * as sae from '../../wire/sae.ts';
import { hex } from '../support/hex.ts';
import { bytes, check, damaged } from './arbitraries.ts';

const FULL_RSN = `0100000fac020200000fac04000fac0a0100000fac08c0200100${'ab'.repeat(16)}000fac0d`;
const rsnOf = (body, id = 48) => findRsn(parseElements(buildElement(id, body)));
const KEY_FIELDS = { version: 2, protocol: 'rsn', info: 0x8a, replayCounter: 1n };

test('an RSN element is read in full, and written back the same', (t) => {
  const rsn = rsnOf(hex(FULL_RSN));
  t.deepEqual(rsn, {
    protocol: 'rsn',
    groupCipher: 'tkip',
    pairwiseCiphers: ['ccmp', 'ccmp-256'],
    akms: ['sae'],
    capabilities: 0x20c0,
    pmkids: [Buffer.alloc(16, 0xab)],
    managementCipher: 'bip-cmac-256',
  });
  t.deepEqual(buildRsn(rsn).subarray(2), hex(FULL_RSN));
});

test('fields left off take their defaults, but a cut list or another version is refused', (t) => {
  t.like(rsnOf(hex('0100')), { groupCipher: 'ccmp', pairwiseCiphers: ['ccmp'], akms: ['802.1x'] });
  t.like(rsnOf(hex('0050f2010100'), 221), { protocol: 'wpa', groupCipher: 'tkip' });
  t.is(rsnOf(hex('0100004096' + '04')).groupCipher, 'unknown');
  for (const body of ['', '0200', '0100000f', '0100000fac04ffff000fac04', '0100000fac040100']) {
    t.is(rsnOf(hex(body)), undefined, body);
  }
  check(t, damaged(hex(FULL_RSN)), (body) => void rsnOf(body));
});

test('an EAPOL-Key frame comes back as built, whatever its MIC length and padding', (t) => {
  const fields = fc.record({
    version: fc.nat(3),
    protocol: fc.constantFrom('rsn', 'wpa'),
    info: fc.nat(0xffff),
    keyLength: fc.nat(0xffff),
    replayCounter: fc.bigInt(0n, 2n ** 64n - 1n),
    nonce: bytes(32, 32),
    iv: bytes(16, 16),
    rsc: fc.integer({ min: 0, max: 2 ** 48 - 1 }),
    data: bytes(100),
  });
  check(t, fc.tuple(fields, fc.constantFrom(16, 24, 32), bytes(8)), ([given, micLength, pad]) => {
    const frame = buildEapolKey(given, micLength);
    const key = parseEapolKey(Buffer.concat([frame, pad]));
    return key.bytes.equals(frame) && buildEapolKey(key, key.mic.length).equals(frame);
  });
});

test('a damaged EAPOL-Key frame is refused, or lies within its bytes', (t) => {
  const frame = buildEapolKey({ ...KEY_FIELDS, data: Buffer.alloc(10) }, 16);
  t.is(parseEapolKey(frame.subarray(0, -1)), undefined);
  t.is(parseEapolKey(frame, 32), undefined);
  check(t, damaged(frame), (input) => {
    const key = parseEapolKey(input);
    return !key || key.data.length === input.readUInt16BE(81 + key.mic.length);
  });
});

test('messages 2 and 4 are told apart by their contents', (t) => {
  const name = (fields) =>
    keyMessage(parseEapolKey(buildEapolKey({ ...KEY_FIELDS, ...fields }, 16)));
  const nonce = Buffer.alloc(32, 1);
  t.is(name({ info: 0x030a, nonce, data: hex('3000') }), 'message-2');
  t.is(name({ info: 0x0109, nonce }), 'message-4');
  t.is(name({ info: 0x0b0a }), 'request');
});

test('KDEs are laid out as in 802.11, and survive any padding', (t) => {
  const gtk = { index: 2, key: hex('aabb') };
  const igtk = { index: 5, ipn: 0x0102, key: hex('cc') };
  const plain = Buffer.concat([buildGtkKde(gtk), buildIgtkKde(igtk), buildKeyIdKde(1)]);
  t.deepEqual(
    plain,
    hex('dd08000fac010200aabb' + 'dd0d000fac090500020100000000cc' + 'dd06000fac0a0100'),
  );
  for (const padding of ['', 'dd', 'dd00', 'dd0000', '000000']) {
    t.like(parseKeyData(Buffer.concat([plain, hex(padding)])), { gtk, igtk, keyId: 1 });
  }
  t.is(parseKeyData(plain.subarray(0, -1)), undefined);
  check(t, damaged(plain), (input) => void parseKeyData(input));
});

test('an SAE token goes before the scalar, or with hash-to-element in a container', (t) => {
  const own = { group: 19, scalar: Buffer.alloc(32, 1), element: Buffer.alloc(64, 2) };
  const token = Buffer.alloc(32, 3);
  const [bare, contained] = [false, true].map((hashed) => sae.buildSaeCommit(own, hashed, token));
  t.deepEqual(bare, Buffer.concat([hex('0300010000001300'), token, own.scalar, own.element]));
  t.deepEqual(
    contained,
    Buffer.concat([hex('030001007e001300'), own.scalar, own.element, hex('ff215d'), token]),
  );
  t.like(sae.parseSaeCommit(bare.subarray(6), false, 32), { ...own, token });
  t.like(sae.parseSaeCommit(contained.subarray(6), true, 32), { ...own, token });
  t.is(sae.parseTokenRequest(Buffer.concat([hex('1300'), Buffer.alloc(257)]), false), undefined);

  const withGroups = Buffer.concat([contained.subarray(6), hex('ff055c14001500')]);
  check(t, fc.tuple(fc.oneof(bytes(40), damaged(withGroups)), fc.boolean()), ([input, hashed]) => {
    sae.parseSaeConfirm(input);
    sae.parseTokenRequest(input, hashed);
    const commit = sae.parseSaeCommit(input, hashed, 32);
    sae.listsOwnGroup(commit?.rejectedGroups, [19]);
    return !commit || commit.scalar.length + commit.element.length === 96;
  });
});
