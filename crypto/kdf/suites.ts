/** The algorithms and lengths that each AKM uses in its handshakes (IEEE 802.11-2020, 12.7.3). */
import type { Akm } from '../../wire/rsn.ts';
import { cipherAvailable, getCipher } from '../ciphers/registry.ts';
import type { Sha2 } from './prf.ts';

export interface KeySuite {
  readonly akms: readonly Akm[];
  /** As in Key Information. Zero means that the AKM alone decides. */
  readonly descriptorVersion: number;
  readonly pmkLength: number;
  /** `sha1` is the PRF, any other the KDF. */
  readonly derivation: Sha2 | 'sha1';
  /** A hash stands for its HMAC. */
  readonly mic: Sha2 | 'sha1' | 'md5' | 'aes-cmac';
  /** The KCK is as long as the MIC. */
  readonly micLength: number;
  readonly kekLength: number;
  readonly keyWrap: 'rc4' | 'aes';
}

const BASE = { pmkLength: 32, micLength: 16, kekLength: 16, keyWrap: 'aes' } as const;
const LEGACY = { ...BASE, akms: ['psk', '802.1x'], derivation: 'sha1' } as const;
const SHA256 = { ...BASE, descriptorVersion: 0, derivation: 'sha256' } as const;
const LONG = { descriptorVersion: 0, kekLength: 32, keyWrap: 'aes' } as const;

const SUITES: readonly KeySuite[] = [
  { ...LEGACY, descriptorVersion: 1, mic: 'md5', keyWrap: 'rc4' },
  { ...LEGACY, descriptorVersion: 2, mic: 'sha1' },
  {
    ...SHA256,
    akms: ['psk-sha256', '802.1x-sha256', 'ft-psk', 'ft-802.1x'],
    descriptorVersion: 3,
    mic: 'aes-cmac',
  },
  { ...SHA256, akms: ['sae', 'ft-sae'], mic: 'aes-cmac' },
  // OWE's groups 19, 20 and 21 give PMKs of 32, 48 and 64 bytes.
  { ...SHA256, akms: ['owe', 'sae-ext-key', 'suite-b', 'ft-sae-ext-key'], mic: 'sha256' },
  {
    ...LONG,
    akms: [
      'owe',
      'sae-ext-key',
      'suite-b-192',
      '802.1x-sha384',
      'ft-802.1x-sha384',
      'ft-sae-ext-key',
    ],
    pmkLength: 48,
    derivation: 'sha384',
    mic: 'sha384',
    micLength: 24,
  },
  {
    ...LONG,
    akms: ['owe', 'sae-ext-key', 'ft-sae-ext-key'],
    pmkLength: 64,
    derivation: 'sha512',
    mic: 'sha512',
    micLength: 32,
  },
];

/** Undefined if the three do not go together, or for FILS. With FT, derive keys by ft.ts. */
export const keySuite = (
  akm: Akm,
  descriptorVersion: number,
  pmkLength = 32,
): KeySuite | undefined =>
  SUITES.find(
    (suite) =>
      suite.akms.includes(akm) &&
      suite.descriptorVersion === descriptorVersion &&
      suite.pmkLength === pmkLength,
  );

/** The candidates for a handshake whose AKM is not known. */
export const keySuitesFor = (descriptorVersion: number, micLength: number): KeySuite[] =>
  SUITES.filter(
    (suite) => suite.descriptorVersion === descriptorVersion && suite.micLength === micLength,
  );

/** TKIP's includes its two Michael keys. */
const KEY_LENGTHS = new Map([
  ['tkip', 32],
  ['ccmp', 16],
  ['ccmp-256', 32],
  ['gcmp', 16],
  ['gcmp-256', 32],
  ['bip-cmac', 16],
  ['bip-cmac-256', 32],
  ['bip-gmac', 16],
  ['bip-gmac-256', 32],
]);

function vendorKeyLength(name: string): number | undefined {
  const cipher = cipherAvailable(name) ? getCipher(name) : undefined;
  return cipher?.suite === undefined ? undefined : cipher.keyLengths[0];
}

/** How many bytes a handshake derives or delivers for a cipher. */
export const temporalKeyLength = (cipher: string): number | undefined =>
  KEY_LENGTHS.get(cipher) ?? vendorKeyLength(cipher);
