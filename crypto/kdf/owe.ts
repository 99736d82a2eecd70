/** OWE's Diffie-Hellman exchange, and the PMK that comes of it (RFC 8110, 4.4). */
import { createECDH, createHash, type ECDH } from 'node:crypto';
import type { RandomSource } from '../../base/random.ts';
import { wipe } from '../../base/secret.ts';
import { type CurveGroup, CURVES } from '../../wire/curves.ts';
import { words } from '../../wire/elements.ts';
import { PMKID_LENGTH } from '../../wire/rsn.ts';
import { hmac } from './prf.ts';

const OPENSSL_NAMES = { 19: 'prime256v1', 20: 'secp384r1', 21: 'secp521r1' } as const;
const COMPRESSED_EVEN = 2;

export interface OweKeys {
  /** The receiver wipes it. */
  readonly pmk: Buffer;
  readonly pmkid: Buffer;
}

export class OweKeyPair {
  readonly group: CurveGroup;
  /** The x coordinate. */
  readonly publicKey: Buffer;
  readonly #ecdh: ECDH;

  constructor(group: CurveGroup, random: RandomSource) {
    const { length, bits } = CURVES[group];
    this.group = group;
    this.#ecdh = createECDH(OPENSSL_NAMES[group]);
    // One bit shorter than the order, and so always below it.
    const secret = random(length);
    secret[0]! &= 0xff >> (8 * length - bits + 1);
    this.#ecdh.setPrivateKey(secret);
    wipe(secret);
    this.publicKey = this.#ecdh.getPublicKey(null, 'compressed').subarray(1);
  }

  /** Undefined unless `peerKey` is the x coordinate of a point on the curve. */
  agree(peerKey: Buffer, role: 'station' | 'access-point'): OweKeys | undefined {
    const { length, hash } = CURVES[this.group];
    // Some peers leave out leading zeros. The key is hashed as it was sent.
    if (peerKey.length > length) return undefined;
    const point = Buffer.alloc(1 + length);
    point[0] = COMPRESSED_EVEN;
    peerKey.copy(point, point.length - peerKey.length);
    let shared: Buffer;
    try {
      shared = this.#ecdh.computeSecret(point);
    } catch {
      return undefined;
    }
    const keys = Buffer.concat(
      role === 'station' ? [this.publicKey, peerKey] : [peerKey, this.publicKey],
    );
    // HKDF, with one block of output.
    const extracted = hmac(hash, Buffer.concat([keys, words(this.group)]), shared);
    const pmk = hmac(hash, extracted, 'OWE Key Generation', Uint8Array.of(1));
    wipe(shared, extracted);
    return { pmk, pmkid: createHash(hash).update(keys).digest().subarray(0, PMKID_LENGTH) };
  }
}
