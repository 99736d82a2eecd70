import test from 'ava';
import { createCommit, deriveKeys, isValidCommit } from '../../../crypto/sae/dragonfly.ts';
import { GROUPS } from '../../../crypto/sae/group.ts';
import {
  derivePasswordToken,
  elementFromToken,
  huntAndPeck,
} from '../../../crypto/sae/password-element.ts';
import { seededRandom } from '../../../hal/mock/seeded-random.ts';
import { readMac } from '../../../wire/mac.ts';
import { buildSaeCommit, parseSaeCommit } from '../../../wire/sae.ts';
import { loadVectors, vectorTest } from '../../support/conformance.ts';
import { hex } from '../../support/hex.ts';
import { AP, STA } from '../support.ts';

const group = GROUPS[19];
const { Point, order: ORDER, prime: PRIME } = group;
const toBytes = (value) => group.toBytes(value);
const mac = (text) => readMac(hex(text), 0);
const vectorFor = (method) => loadVectors().sae.find((v) => v.method === method && v.group === 19);

vectorTest('the hunting-and-pecking vector passes', (t) => {
  const v = vectorFor('hunting-and-pecking');
  const password = Buffer.from(v.password);
  const element = huntAndPeck(group, password, mac(v.localAddr), mac(v.peerAddr), seededRandom(1));
  const draws = [v.localRand, v.localMask];
  const own = createCommit(group, element, () => hex(draws.shift()));
  t.is(buildSaeCommit(own, false).subarray(6).toString('hex'), v.localCommit);
  const keys = deriveKeys(own, parseSaeCommit(hex(v.peerCommit), false));
  t.deepEqual([keys.kck, keys.pmk, keys.pmkid], [v.kck, v.pmk, v.pmkid].map(hex));
});

vectorTest('the hash-to-element vector passes', (t) => {
  const v = vectorFor('hash-to-element');
  // The standard appends a password identifier to the password.
  const password = Buffer.from(v.password + v.passwordIdentifier);
  const token = derivePasswordToken(group, password, Buffer.from(v.ssid));
  const element = elementFromToken(group, token, mac(v.addr1), mac(v.addr2));
  t.is(group.encodePoint(element).toString('hex'), v.pweX + v.pweY);
});

test('hunting-and-pecking runs 40 rounds whatever the password', (t) => {
  for (let n = 0; n < 12; n++) {
    const random = seededRandom(n);
    let rounds = 0;
    const counting = (length) => (rounds++, random(length));
    const element = huntAndPeck(group, Buffer.from(`password ${n}`), AP, STA, counting);
    t.is(rounds, 40);
    t.notThrows(() => element.assertValidity());
  }
});

const passwordElement = Point.BASE.multiply(12345n);
const [own, peer] = [1, 2].map((seed) => createCommit(group, passwordElement, seededRandom(seed)));

test('rule 28: a scalar out of range or a point off the curve is refused', (t) => {
  t.true(isValidCommit(peer));
  for (const scalar of [0n, 1n, ORDER, 2n ** 256n - 1n]) {
    t.is(deriveKeys(own, { ...peer, scalar: toBytes(scalar) }), undefined);
  }
  // The curve has a point with x = 0, so x = p is that point written out of range.
  const { y } = Point.fromBytes(Buffer.concat([Buffer.of(2), toBytes(0n)])).toAffine();
  t.true(isValidCommit({ ...peer, element: Buffer.concat([0n, y].map(toBytes)) }));
  for (const coordinates of [
    [0n, 0n],
    [0n, y + 1n],
    [PRIME, y],
  ]) {
    t.is(deriveKeys(own, { ...peer, element: Buffer.concat(coordinates.map(toBytes)) }), undefined);
  }
});

test('rule 28: a reflected commit, and one that cancels the password, are refused', (t) => {
  for (const reflected of [
    own,
    { ...peer, scalar: own.scalar },
    { ...peer, element: own.element },
  ]) {
    t.is(deriveKeys(own, reflected), undefined);
  }
  const element = group.encodePoint(passwordElement.multiply(7n).negate());
  t.is(deriveKeys(own, { group: 19, scalar: toBytes(7n), element }), undefined);
});

test('rule 28: a valid commit in another group is refused', (t) => {
  const other = createCommit(GROUPS[20], GROUPS[20].Point.BASE, seededRandom(3));
  t.true(isValidCommit(other));
  t.is(deriveKeys(own, other), undefined);
});

test('rule 28: rejected groups salt the keys', (t) => {
  const rejected = Buffer.of(20, 0);
  t.deepEqual(deriveKeys(own, peer, rejected).pmk, deriveKeys(peer, own, rejected).pmk);
  t.notDeepEqual(deriveKeys(own, peer, rejected).pmk, deriveKeys(own, peer).pmk);
});
