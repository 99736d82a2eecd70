/** The ciphers that can be negotiated: the standard's, and users' own under a vendor suite. */
import { cipherAvailable, cipherBySuite, getCipher } from '../../crypto/ciphers/registry.ts';
import type { Cipher } from '../../crypto/ciphers/template.ts';
import type { VendorSuites } from '../../wire/rsn.ts';
import { DATA_CIPHERS, MANAGEMENT_CIPHERS } from '../wifi/options.ts';

function vendorCipher(name: string): Cipher | undefined {
  const cipher = cipherAvailable(name) ? getCipher(name) : undefined;
  return cipher?.suite === undefined ? undefined : cipher;
}

export const VENDOR_SUITES: VendorSuites = {
  nameOf: (selector) => cipherBySuite(selector)?.name,
  selectorOf: (name) => vendorCipher(name)?.suite,
};

export const isDataCipher = (name: string): boolean =>
  DATA_CIPHERS.some((known) => known === name) || vendorCipher(name)?.kind === 'data';

export const isManagementCipher = (name: string): boolean =>
  MANAGEMENT_CIPHERS.some((known) => known === name) || vendorCipher(name)?.kind === 'integrity';

/** Whether a link with this pairwise cipher can have protected management frames. */
export function protectsManagement(name: string): boolean {
  const vendor = vendorCipher(name);
  return vendor ? vendor.kind === 'data' && vendor.protectsManagement === true : name !== 'tkip';
}

/** The best of `offered`. We cannot judge a vendor's, so it beats only TKIP. */
export const bestCipher = (offered: readonly string[]): string | undefined =>
  DATA_CIPHERS.find((name) => name !== 'tkip' && offered.includes(name)) ??
  offered.find((name) => vendorCipher(name)?.kind === 'data') ??
  offered.find((name) => name === 'tkip');
