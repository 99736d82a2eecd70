/** The pairwise key hierarchy (IEEE 802.11-2020, 12.7.1.3). */
import { type MacAddress, macBytes } from '../../wire/mac.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import { kdf, prf } from './prf.ts';
import type { KeySuite } from './suites.ts';

export interface Ptk {
  /** Signs EAPOL-Key frames. */
  readonly kck: Buffer;
  /** Encrypts their Key Data. */
  readonly kek: Buffer;
  /** Protects traffic. */
  readonly tk: Buffer;
}

export interface PtkInputs {
  readonly authenticator: MacAddress;
  readonly supplicant: MacAddress;
  readonly anonce: Uint8Array;
  readonly snonce: Uint8Array;
}

const LABEL = 'Pairwise key expansion';

const ascending = (a: Uint8Array, b: Uint8Array): Uint8Array[] =>
  Buffer.compare(a, b) < 0 ? [a, b] : [b, a];

export function derivePtk(
  suite: KeySuite,
  pmk: Uint8Array,
  inputs: PtkInputs,
  tkLength: number,
): Ptk {
  const context = Buffer.concat([
    ...ascending(macBytes(inputs.authenticator), macBytes(inputs.supplicant)),
    ...ascending(inputs.anonce, inputs.snonce),
  ]);
  const tkOffset = suite.micLength + suite.kekLength;
  const bytes =
    suite.derivation === 'sha1'
      ? prf(pmk, LABEL, context, tkOffset + tkLength)
      : kdf(suite.derivation, pmk, LABEL, context, tkOffset + tkLength);
  return {
    kck: bytes.subarray(0, suite.micLength),
    kek: bytes.subarray(suite.micLength, tkOffset),
    tk: bytes.subarray(tkOffset),
  };
}

export function wipePtk(ptk: Ptk | undefined): void {
  wipe(ptk?.kck, ptk?.kek, ptk?.tk);
}

/**
 * A TKIP key comes with the Michael key for the authenticator's frames first. A station transmits
 * with the other one, so it installs this copy.
 */
export const swapMichaelKeys = (key: Uint8Array): Buffer =>
  copySecret(key.subarray(0, 16), key.subarray(24, 32), key.subarray(16, 24));
