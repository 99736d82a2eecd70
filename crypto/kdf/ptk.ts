/** The pairwise key hierarchy (IEEE 802.11-2020, 12.7.1.3). */
import { type MacAddress, macBytes } from '../../wire/mac.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import { PMKID_LENGTH } from '../../wire/rsn.ts';
import { hmac, kdf, prf } from './prf.ts';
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
  const length = suite.micLength + suite.kekLength + tkLength;
  return splitPtk(
    suite,
    suite.derivation === 'sha1'
      ? prf(pmk, LABEL, context, length)
      : kdf(suite.derivation, pmk, LABEL, context, length),
  );
}

export const splitPtk = ({ micLength, kekLength }: KeySuite, bytes: Buffer): Ptk => ({
  kck: bytes.subarray(0, micLength),
  kek: bytes.subarray(micLength, micLength + kekLength),
  tk: bytes.subarray(micLength + kekLength),
});

/** The name of a PMK that an EAP method gave. SAE and OWE name their own. */
export const derivePmkid = (
  suite: KeySuite,
  pmk: Uint8Array,
  authenticator: MacAddress,
  supplicant: MacAddress,
): Buffer =>
  hmac(suite.derivation, pmk, 'PMK Name', macBytes(authenticator), macBytes(supplicant)).subarray(
    0,
    PMKID_LENGTH,
  );

export function wipePtk(ptk: Ptk | undefined): void {
  wipe(ptk?.kck, ptk?.kek, ptk?.tk);
}

/**
 * A TKIP key comes with the Michael key for the authenticator's frames first. A station transmits
 * with the other one, so it installs this copy.
 */
export const swapMichaelKeys = (key: Uint8Array): Buffer =>
  copySecret(key.subarray(0, 16), key.subarray(24, 32), key.subarray(16, 24));
