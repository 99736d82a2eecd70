import test from 'ava';
import fc from 'fast-check';
import { advertise, checkAssociation } from '../../../firmware/rsn/advertisement.ts';
import { chooseSecurity } from '../../../firmware/rsn/choice.ts';
import { describeOffer, readOffer } from '../../../firmware/rsn/offer.ts';
import { checkNetwork, resolveNetwork } from '../../../firmware/rsn/profile.ts';
import { Status } from '../../../wire/codes.ts';
import { buildRsn, HASH_TO_ELEMENT_RSNX } from '../../../wire/rsn.ts';
import { optionsFor } from './eap/server.ts';
import { elementsOf, NETWORK, offerOf } from './support.ts';

const [CAPABLE, REQUIRED] = [0x80, 0xc0];
const PLAIN = { protocol: 'rsn', groupCipher: 'ccmp', pairwiseCiphers: ['ccmp'], akms: ['psk'] };
const rsn = (fields) => buildRsn({ ...PLAIN, capabilities: 0, pmkids: [], ...fields });
const wpa = rsn({ protocol: 'wpa', groupCipher: 'tkip', pairwiseCiphers: ['tkip'] });
const sae = rsn({ akms: ['sae'], capabilities: REQUIRED });
const HASH_ONLY_RATES = Buffer.of(1, 2, 0x82, 0xfb);

const offer = (...elements) => readOffer(0x11, elementsOf(...elements));
const station = (options) => resolveNetwork({ ...NETWORK, ...options }, 'station');
const advertised = (options, managementCipher) =>
  advertise(checkNetwork({ ...NETWORK, ...options }, 'access-point'), managementCipher);

test('a scan names each kind of network', (t) => {
  for (const [found, security, supported] of [
    [readOffer(1, []), 'open', true],
    [readOffer(2, []), 'open', false],
    [offer(), 'wep', true],
    [offer(wpa), 'wpa', true],
    [offer(wpa, rsn()), 'wpa2', true],
    [offer(rsn({ groupCipher: 'wep' })), 'wpa2', false],
    [offer(rsn({ akms: ['psk-sha256'] })), 'wpa2-sha256', true],
    [offer(sae), 'wpa3', true],
    [offer(rsn({ akms: ['ft-psk', 'psk', 'sae'] })), 'wpa2-wpa3', true],
    [offer(rsn({ akms: ['802.1x'] })), 'enterprise', true],
    [offer(rsn({ akms: ['suite-b-192'] })), 'enterprise', false],
    [offer(rsn({ protocol: 'wpa', akms: ['802.1x'] })), 'enterprise', false],
    [offer(rsn({ akms: ['owe'] })), 'owe', true],
    [offer(rsn({ akms: ['ft-psk'] })), 'wpa2', true],
    [offer(rsn({ akms: ['sae-ext-key'] })), 'unknown', false],
    [offer(Buffer.of(48, 3, 1, 0, 0)), 'unknown', false],
  ]) {
    t.like(describeOffer(found), { security, supported });
  }
});

test('a station takes the best that both sides have', (t) => {
  const all = rsn({
    akms: ['psk', 'psk-sha256', 'sae'],
    pairwiseCiphers: ['tkip', 'ccmp', 'gcmp-256'],
    capabilities: CAPABLE | 0x2000,
    managementCipher: 'bip-gmac',
  });
  for (const [options, expected] of [
    [{}, { akm: 'sae', hashToElement: true, pairwiseCipher: 'gcmp-256', extendedKeyId: true }],
    [{ saeMethod: 'hunting-and-pecking' }, { akm: 'sae', hashToElement: false }],
    [{ security: 'wpa2' }, { akm: 'psk-sha256', managementCipher: 'bip-gmac' }],
    [{ passphrase: undefined, psk: Buffer.alloc(32, 1) }, { akm: 'psk-sha256' }],
    [{ pmf: 'off' }, { akm: 'psk', managementCipher: undefined }],
    [{ cipher: 'tkip' }, { akm: 'psk', managementCipher: undefined, extendedKeyId: false }],
    [{ extendedKeyId: false }, { extendedKeyId: false }],
    [{ security: 'wpa' }, { protocol: 'wpa', security: 'wpa', groupCipher: 'tkip' }],
  ]) {
    t.like(
      chooseSecurity(station(options), offer(all, HASH_TO_ELEMENT_RSNX, wpa)).agreement,
      expected,
    );
  }
  const mixed = chooseSecurity(station({ allowTkip: true }), offer(rsn({ groupCipher: 'tkip' })));
  t.like(mixed.agreement, { pairwiseCipher: 'ccmp', groupCipher: 'tkip' });
});

test('a station takes fast transition and the stronger Enterprise AKMs where it may', (t) => {
  const domain = Buffer.of(54, 3, 0xa1, 0xb2, 1);
  const enterprise = { ...optionsFor('peap'), security: 'enterprise', passphrase: undefined };
  const eap = ['802.1x', '802.1x-sha256'];
  for (const [options, akms, more, expected] of [
    [{}, ['psk', 'ft-psk', 'sae', 'ft-sae'], [domain], 'ft-sae'],
    [{}, ['ft-psk', 'sae'], [domain], 'sae'],
    [{}, ['psk', 'ft-psk'], [], 'psk'],
    [{ fastTransition: false }, ['psk', 'ft-psk'], [domain], 'psk'],
    [enterprise, ['psk', ...eap], [], '802.1x-sha256'],
    [{ ...enterprise, pmf: 'off' }, eap, [], '802.1x'],
    [enterprise, [...eap, 'ft-802.1x'], [domain], 'ft-802.1x'],
    [{ ...enterprise, security: 'wpa3-enterprise' }, ['802.1x'], [], undefined],
    [enterprise, ['psk', 'owe'], [], undefined],
  ]) {
    const found = offer(rsn({ akms, capabilities: CAPABLE }), ...more);
    t.is(chooseSecurity(station(options), found).agreement?.akm, expected);
  }
});

test('rule 22: each Transition Disable bit rules out its own weaker modes', (t) => {
  const enterprise = { ...optionsFor('peap'), security: 'enterprise', passphrase: undefined };
  const protectedBy = (akm) => offer(rsn({ akms: [akm], capabilities: CAPABLE }));
  for (const [options, found, forbiddenBy] of [
    [{}, protectedBy('psk-sha256'), [1]],
    [{}, offer(rsn({ akms: ['sae'] })), [1]],
    [{}, protectedBy('sae'), []],
    [enterprise, protectedBy('802.1x'), [4]],
    [enterprise, offer(rsn({ akms: ['802.1x-sha256'] })), [4]],
    [enterprise, protectedBy('802.1x-sha256'), []],
    [{ security: 'open', passphrase: undefined }, readOffer(1, []), [8]],
    [{ security: 'owe', passphrase: undefined }, protectedBy('owe'), []],
  ]) {
    const profile = station(options);
    t.deepEqual(
      [0, 1, 2, 4, 8].filter((bit) => !chooseSecurity(profile, found, bit).ok),
      forbiddenBy,
    );
  }
});

test('a setting that does not fit the mode or the role names its option', (t) => {
  for (const [options, role, option] of [
    [{ security: 'owe' }, 'station', 'passphrase'],
    [{ security: 'owe', passphrase: undefined, cipher: 'tkip' }, 'station', 'cipher'],
    [{ security: 'enterprise' }, 'access-point', 'security'],
    [{ identity: 'alice' }, 'station', 'identity'],
    [{ saeGroups: [] }, 'station', 'saeGroups'],
    [{ saeGroups: '19' }, 'station', 'saeGroups'],
    [{ oweGroups: [19, 15] }, 'access-point', 'oweGroups'],
    [{ disableTransition: true }, 'station', 'disableTransition'],
    [{ disableTransition: true }, 'access-point', 'disableTransition'],
  ]) {
    t.like(
      t.throws(() => checkNetwork({ ...NETWORK, ...options }, role)),
      { option },
    );
  }
});

test('a station says why it cannot join, and never falls back to less than it was told', (t) => {
  for (const [options, found, reason] of [
    [{}, readOffer(1, []), /its security is "open"/],
    [{}, offer(), /its security is "wep"/],
    [{}, offer(wpa), /its security is "wpa"/],
    [{ security: 'open', passphrase: undefined }, offer(rsn()), /its security is "wpa2"/],
    [{ security: 'wpa3' }, offer(rsn({ capabilities: CAPABLE })), /its security is "wpa2"/],
    [{ security: 'wpa2-sha256' }, offer(rsn()), /its security is "wpa2"/],
    [{ passphrase: undefined, psk: Buffer.alloc(32, 1) }, offer(sae), /not a psk/],
    [{}, offer(rsn({ akms: ['802.1x'] })), /Enterprise/],
    [{}, offer(rsn({ akms: ['owe'] })), /OWE/],
    [{}, offer(rsn({ groupCipher: 'tkip' })), /group cipher is TKIP.*allow_tkip/],
    [{}, offer(rsn({ pairwiseCiphers: ['tkip'] })), /only cipher is TKIP/],
    [{ allowTkip: true }, offer(rsn({ groupCipher: 'wep' })), /group cipher \(wep\)/],
    [{ cipher: 'gcmp' }, offer(rsn()), /does not offer gcmp \(it offers ccmp\)/],
    [{ pmf: 'required' }, offer(rsn()), /does not offer protected/],
    [{ pmf: 'off' }, offer(rsn({ capabilities: REQUIRED })), /requires protected/],
    [{ saeMethod: 'hash-to-element' }, offer(sae), /does not offer SAE hash/],
    [{ saeMethod: 'hunting-and-pecking' }, offer(HASH_ONLY_RATES, sae), /requires SAE hash/],
  ]) {
    t.regex(chooseSecurity(station(options), found).reason, reason);
  }
});

test('an access point advertises what it was told', (t) => {
  const transition = advertised({ security: 'wpa2-wpa3' }, 'bip-gmac-256');
  t.deepEqual(
    transition.elements.map((element) => element.toString('hex')),
    [
      '301e0100000fac040100000fac040200000fac02000fac088c200000000fac0c',
      '7f0b0000000000000000000010',
      'f40120',
    ],
  );
  t.deepEqual(advertised({ security: 'wpa3', saeMethod: 'hash-to-element' }).rateSelectors, [0xfb]);
  t.like(describeOffer(offerOf(advertised({ security: 'open', passphrase: undefined }))), {
    security: 'open',
  });
  t.throws(() => advertised({}, 'ccmp'), { code: 'bad-argument' });
});

test('an access point refuses an association with the fitting status', (t) => {
  const transition = { security: 'wpa2-wpa3' };
  const hunted = { hashToElement: false };
  const cached = rsn({ akms: ['sae'], capabilities: CAPABLE, pmkids: [Buffer.alloc(16)] });
  const gmac = rsn({ capabilities: CAPABLE, managementCipher: 'bip-gmac' });
  for (const [options, elements, ranSae, status] of [
    [{}, [], undefined, Status.invalidElement],
    [{}, [wpa], undefined, Status.invalidElement],
    [{}, [rsn({ akms: ['psk', 'sae'] })], undefined, Status.invalidAkm],
    [{ security: 'wpa3' }, [rsn({ capabilities: CAPABLE })], undefined, Status.invalidAkm],
    [{}, [rsn({ groupCipher: 'tkip' })], undefined, Status.invalidGroupCipher],
    [{}, [rsn({ pairwiseCiphers: ['tkip'] })], undefined, Status.invalidPairwiseCipher],
    [{ pmf: 'required' }, [rsn()], undefined, Status.managementPolicy],
    [{ pmf: 'off' }, [rsn({ capabilities: REQUIRED })], undefined, Status.managementPolicy],
    [{}, [gmac], undefined, Status.cipherPolicy],
    [transition, [rsn({ akms: ['sae'] })], hunted, Status.managementPolicy],
    [transition, [sae], undefined, Status.unsupportedAlgorithm],
    [transition, [cached], undefined, Status.invalidPmkid],
    [transition, [rsn()], hunted, Status.invalidAkm],
    [transition, [sae], hunted, undefined],
    [transition, [rsn()], undefined, undefined],
  ]) {
    t.is(checkAssociation(advertised(options), elementsOf(...elements), ranSae).status, status);
  }
});

test('rule 28: an access point refuses a station that was led away from hash-to-element', (t) => {
  const request = elementsOf(sae, HASH_TO_ELEMENT_RSNX);
  const statusAfter = (hashToElement) =>
    checkAssociation(advertised({ security: 'wpa3' }), request, { hashToElement }).status;
  t.deepEqual([true, false].map(statusAfter), [undefined, Status.unspecified]);
});

test('no damaged RSN element makes negotiation throw', (t) => {
  const profile = station({ allowTkip: true });
  const advertisement = advertised({ security: 'wpa2-wpa3' }, 'bip-gmac');
  const changes = fc.array(fc.tuple(fc.nat(31), fc.nat(20)), { maxLength: 3 });
  const property = fc.property(changes, (pairs) => {
    const element = Buffer.from(advertisement.elements[0]);
    for (const [at, value] of pairs) element[at] = value;
    checkAssociation(advertisement, elementsOf(element), undefined);
    return describeOffer(offer(element)).supported || !chooseSecurity(profile, offer(element)).ok;
  });
  t.notThrows(() => fc.assert(property, { seed: 1, numRuns: 2000 }));
});
