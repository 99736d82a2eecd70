/** The key hierarchy of fast BSS transition (IEEE 802.11-2020, 12.7.1.6). */
import { createHash } from 'node:crypto';
import { copySecret, wipe } from '../../base/secret.ts';
import { type MacAddress, macBytes } from '../../wire/mac.ts';
import { PMKID_LENGTH } from '../../wire/rsn.ts';
import { kdf, type Sha2 } from './prf.ts';
import { type Ptk, type PtkInputs, splitPtk } from './ptk.ts';
import type { KeySuite } from './suites.ts';

const SALT_LENGTH = 16;

/** A PMK-R0 or a PMK-R1. Its name is public, and travels as a PMKID. */
export interface NamedKey {
  readonly key: Buffer;
  readonly name: Buffer;
}

export interface R0Inputs {
  readonly ssid: Buffer;
  /** The two octets of the MDID. */
  readonly mobilityDomain: Buffer;
  readonly r0Holder: Buffer;
  readonly supplicant: MacAddress;
}

const hashOf = ({ derivation }: KeySuite): Sha2 => (derivation === 'sha1' ? 'sha256' : derivation);
const counted = (bytes: Buffer): Buffer[] => [Buffer.of(bytes.length), bytes];

const nameOf = (suite: KeySuite, label: string, ...parts: Buffer[]): Buffer =>
  parts
    .reduce((hash, part) => hash.update(part), createHash(hashOf(suite)).update(label))
    .digest()
    .subarray(0, PMKID_LENGTH);

/** The XXKey in an EAP method's MSK, as a view: the second half, but the start under SHA-384. */
export const xxKeyOfMsk = ({ pmkLength }: KeySuite, msk: Buffer): Buffer =>
  pmkLength === 32 ? msk.subarray(32, 64) : msk.subarray(0, pmkLength);

/** `xxKey` is the PSK, SAE's PMK, or `xxKeyOfMsk`. */
export function derivePmkR0(suite: KeySuite, xxKey: Uint8Array, inputs: R0Inputs): NamedKey {
  const { ssid, mobilityDomain, r0Holder, supplicant } = inputs;
  const context = [...counted(ssid), mobilityDomain, ...counted(r0Holder), macBytes(supplicant)];
  const { pmkLength } = suite;
  const bytes = kdf(hashOf(suite), xxKey, 'FT-R0', Buffer.concat(context), pmkLength + SALT_LENGTH);
  const key = copySecret(bytes.subarray(0, pmkLength));
  const name = nameOf(suite, 'FT-R0N', bytes.subarray(pmkLength));
  wipe(bytes);
  return { key, name };
}

export function derivePmkR1(
  suite: KeySuite,
  r0: NamedKey,
  r1Holder: Buffer,
  supplicant: MacAddress,
): NamedKey {
  const holders = Buffer.concat([r1Holder, macBytes(supplicant)]);
  return {
    key: kdf(hashOf(suite), r0.key, 'FT-R1', holders, suite.pmkLength),
    name: nameOf(suite, 'FT-R1N', r0.name, holders),
  };
}

export function deriveFtPtk(
  suite: KeySuite,
  pmkR1: Uint8Array,
  { snonce, anonce, authenticator, supplicant }: PtkInputs,
  tkLength: number,
): Ptk {
  const context = Buffer.concat([snonce, anonce, macBytes(authenticator), macBytes(supplicant)]);
  const length = suite.micLength + suite.kekLength + tkLength;
  return splitPtk(suite, kdf(hashOf(suite), pmkR1, 'FT-PTK', context, length));
}
