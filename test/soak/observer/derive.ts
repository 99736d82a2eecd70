/** The key hierarchy (802.11-2020, 12.7.1), and the PMKs of SAE (12.4.5) and OWE from their secrets. */
import { createECDH, createHmac, hkdfSync } from 'node:crypto';

/** Of NIST P-256. */
const ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
/** By group number (RFC 8110, 4.4). */
const OWE_GROUPS = {
  19: { curve: 'prime256v1', length: 32, topMask: 0x7f, hash: 'sha256' },
  20: { curve: 'secp384r1', length: 48, topMask: 0x7f, hash: 'sha384' },
  21: { curve: 'secp521r1', length: 66, topMask: 0, hash: 'sha512' },
};
/** By the length of the PMK. */
const HIERARCHIES = {
  32: { hash: 'sha256', kckAndKek: 32 },
  48: { hash: 'sha384', kckAndKek: 56 },
  64: { hash: 'sha512', kckAndKek: 64 },
};

const hmac = (hash, key, ...parts) => createHmac(hash, key).update(Buffer.concat(parts)).digest();
const word = (value) => Uint8Array.of(value, value >> 8);
const toNumber = (bytes) => BigInt(`0x${bytes.toString('hex')}`);
const toBytes = (value) => Buffer.from(value.toString(16).padStart(64, '0'), 'hex');

function expand(length, blockLength, block) {
  const count = Math.ceil(length / blockLength);
  return Buffer.concat(
    Array.from({ length: count }, (_, i) => block(i)),
    length,
  );
}

const prf = (key, label, data, length) =>
  expand(length, 20, (i) => hmac('sha1', key, Buffer.from(`${label}\0`), data, Uint8Array.of(i)));

const kdf = (key, label, data, length) =>
  expand(length, key.length, (i) =>
    hmac(
      HIERARCHIES[key.length].hash,
      key,
      word(i + 1),
      Buffer.from(label),
      data,
      word(8 * length),
    ),
  );

/** `version` is the key descriptor's. The addresses and the nonces may come in either order. */
export function temporalKey(version, pmk, macs, nonces, length) {
  const addresses = macs.toSorted().map((mac) => Buffer.from(mac, 'hex'));
  const data = Buffer.concat([...addresses, ...nonces.toSorted(Buffer.compare)]);
  const derive = version === 1 || version === 2 ? prf : kdf;
  const { kckAndKek } = HIERARCHIES[pmk.length];
  return derive(pmk, 'Pairwise key expansion', data, kckAndKek + length).subarray(kckAndKek);
}

function inverse(value) {
  let result = 1n;
  for (let power = ORDER - 2n; power > 0n; power >>= 1n, value = (value * value) % ORDER) {
    if (power & 1n) result = (result * value) % ORDER;
  }
  return result;
}

/** A commit's scalar is the sum of two numbers that its sender drew one after the other. */
function secretsOf({ scalar, draws }) {
  const numbers = draws.filter((draw) => draw.length === 32).map(toNumber);
  const at = numbers.findIndex(
    (n, i) => i > 0 && (numbers[i - 1] + n) % ORDER === toNumber(scalar),
  );
  return { rand: numbers[at - 1], mask: numbers[at] };
}

/**
 * The shared point is rand * rand' * PWE, and an element is -mask * PWE. So the point follows from
 * one element, and neither way of finding PWE is needed.
 */
export function saePmk(one, other) {
  const { rand, mask } = secretsOf(one);
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(toBytes((rand * secretsOf(other).rand * inverse(mask)) % ORDER));
  const x = curve.computeSecret(Buffer.concat([Uint8Array.of(4), one.element]));
  const context = toBytes((toNumber(one.scalar) + toNumber(other.scalar)) % ORDER);
  return kdf(hmac('sha256', Buffer.alloc(32), x), 'SAE KCK and PMK', context, 64).subarray(32);
}

/** From the access point's side: its private key is a recent draw, less the top bits. */
export function owePmk(group, stationKey, apKey, draws) {
  const { curve, length, topMask, hash } = OWE_GROUPS[group];
  const ecdh = createECDH(curve);
  const found = draws.findLast((draw) => {
    if (draw.length !== length) return false;
    ecdh.setPrivateKey(Buffer.concat([Uint8Array.of(draw[0] & topMask), draw.subarray(1)]));
    return ecdh.getPublicKey(null, 'compressed').subarray(1).equals(apKey);
  });
  if (!found) return undefined;
  const shared = ecdh.computeSecret(Buffer.concat([Uint8Array.of(2), stationKey]));
  const salt = Buffer.concat([stationKey, apKey, word(group)]);
  return Buffer.from(hkdfSync(hash, shared, salt, 'OWE Key Generation', Number(hash.slice(3)) / 8));
}
