/** The elements of fast transition and OWE, PMKIDs, and the newer KDEs. */
import test from 'ava';
import fc from 'fast-check';
import { buildElement, parseElements } from '../../wire/elements.ts';
import { buildFte, findFte, findMobilityDomain } from '../../wire/ft.ts';
import { buildBigtkKde, buildTransitionDisableKde, parseKeyData } from '../../wire/key-data.ts';
import { buildDhParameter, findDhParameter, findOweTwin } from '../../wire/owe.ts';
import { buildRsn, findRsn, withPmkid } from '../../wire/rsn.ts';
import { buildSaeCommit, parseSaeCommit } from '../../wire/sae.ts';
import { hex } from '../support/hex.ts';

const bytes = (minLength, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));
const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const holds = (t, ...args) =>
  t.notThrows(() => fc.assert(fc.property(...args), { seed: 1, numRuns: 300 }));

test('an FTE comes back as it was built, with any length of MIC', (t) => {
  const fields = fc.record({
    elementCount: fc.nat(255),
    rsnxeUsed: fc.boolean(),
    anonce: bytes(32),
    snonce: bytes(32),
    r0Holder: maybe(bytes(1, 48)),
    r1Holder: maybe(bytes(6)),
  });
  holds(t, fields, fc.constantFrom(16, 24, 32), (fte, micLength) => {
    t.like(findFte(parseElements(buildFte(fte, micLength)), micLength), { ...fte });
  });
});

test('an FTE’s group keys are read, and damaged subelements never throw', (t) => {
  const fteOf = (...subelements) =>
    findFte(parseElements(buildElement(55, Buffer.alloc(82), ...subelements)));
  const wrapped = Buffer.alloc(24, 9);
  const gtk = buildElement(2, hex('0200100501000000000000'), wrapped);
  const bigtk = buildElement(6, hex('070003000000000010'), wrapped);
  t.like(fteOf(gtk, bigtk), {
    gtk: { index: 2, length: 16, pn: 0x105, wrapped },
    igtk: undefined,
    bigtk: { index: 7, length: 16, pn: 3, wrapped },
  });
  const subelement = fc.tuple(fc.nat(7), bytes(0, 55)).map(([id, body]) => buildElement(id, body));
  holds(t, fc.array(subelement, { maxLength: 3 }), (subelements) => {
    const { r0Holder, r1Holder } = fteOf(...subelements);
    return (r1Holder?.length ?? 6) === 6 && (r0Holder?.length ?? 1) <= 48;
  });
});

test('no body makes an FT or OWE parser throw, or read past its element', (t) => {
  const starts = fc.constantFrom([54], [55], [255, 32], [221, 0x50, 0x6f, 0x9a, 0x1c, 2]);
  holds(t, starts, bytes(0, 100), ([id, ...start], body) => {
    const elements = parseElements(
      Buffer.concat([buildElement(id, Buffer.from(start), body), Buffer.alloc(200)]),
    );
    const twin = findOweTwin(elements);
    return (
      (findFte(elements) === undefined || body.length >= 82) &&
      (findMobilityDomain(elements) === undefined || body.length >= 3) &&
      (findDhParameter(elements)?.publicKey.length ?? 0) <= body.length &&
      (twin === undefined || twin.ssid.length <= Math.min(32, body.length - 6))
    );
  });
});

test('OWE’s elements and the newer KDEs have the published layout', (t) => {
  t.deepEqual(buildDhParameter({ group: 20, publicKey: hex('aabb') }), hex('ff05201400aabb'));
  const twin = findOweTwin(parseElements(hex('dd0f506f9a1c02000000000503616263' + '51')));
  t.deepEqual(twin, { bssid: '02:00:00:00:00:05', ssid: Buffer.from('abc') });
  const bigtk = { index: 6, ipn: 2, key: hex('0102') };
  const kdes = Buffer.concat([buildBigtkKde(bigtk), buildTransitionDisableKde(9)]);
  t.deepEqual(kdes, hex('dd0e000fac0e06000200000000000102' + 'dd05506f9a2009'));
  t.like(parseKeyData(kdes), { bigtk, transitionDisable: 9 });
});

test('a PMKID goes into an RSN element and out again, and nothing else changes', (t) => {
  const rsn = fc.record({
    protocol: fc.constant('rsn'),
    groupCipher: fc.constant('ccmp'),
    pairwiseCiphers: fc.subarray(['ccmp', 'gcmp', 'tkip']),
    akms: fc.subarray(['psk', 'sae', 'ft-sae']),
    capabilities: fc.nat(0xffff),
    pmkids: fc.array(bytes(16), { maxLength: 3 }),
    managementCipher: maybe(fc.constant('bip-gmac')),
  });
  holds(t, rsn, maybe(bytes(16)), (fields, pmkid) =>
    withPmkid(buildRsn(fields), pmkid).equals(
      buildRsn({ ...fields, pmkids: pmkid ? [pmkid] : [] }),
    ),
  );
  const counts = fc.array(fc.nat(3), { maxLength: 60, size: 'max' });
  holds(t, counts, (body) => {
    findRsn(parseElements(withPmkid(buildElement(48, Buffer.from(body)), undefined)));
  });
});

test('an SAE commit comes back in every group, with its token and rejected groups', (t) => {
  for (const [group, length] of [
    [19, 32],
    [20, 48],
    [21, 66],
  ]) {
    const own = fc.record({ scalar: bytes(length), element: bytes(2 * length) });
    holds(t, own, fc.boolean(), maybe(bytes(32)), (values, hashed, token) => {
      const rejectedGroups = hashed ? hex('0f00') : undefined;
      const body = buildSaeCommit({ ...values, group }, hashed, token, rejectedGroups).subarray(6);
      t.like(parseSaeCommit(body, hashed, 32), { ...values, group, token, rejectedGroups });
    });
  }
});
