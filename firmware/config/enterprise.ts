/** The settings of a `[[network]]` that uses 802.1X. */
import { EAP_METHODS, type EnterpriseOptions, INNER_METHODS } from '../rsn/eap/options.ts';
import type { SecretReader } from './secrets.ts';
import type { Section } from './section.ts';

/** The settings that name a file with a certificate or key, and whether it is secret. */
export const FILE_SETTINGS = {
  ca_cert: false,
  client_cert: false,
  private_key: true,
  pkcs12: true,
};

/** A DER SEQUENCE that opens with version 3, as only a PKCS#12 file does. */
const isPkcs12 = (bytes: Buffer | undefined): boolean =>
  /^30(80|81..|82....|83......)020103/.test(bytes?.toString('hex', 0, 8) ?? '');

function readDomain(section: Section): string | string[] | undefined {
  const { domain } = section.values;
  const isList = Array.isArray(domain) && domain.every((name) => typeof name === 'string');
  return isList ? domain : section.string('domain');
}

function readClient(section: Section, secrets: SecretReader): EnterpriseOptions {
  const [clientCert, privateKey, pkcs12] = (['client_cert', 'private_key', 'pkcs12'] as const).map(
    (setting) => secrets.readContents(section, setting, FILE_SETTINGS[setting]),
  );
  // wpa_supplicant and NetworkManager take a PKCS#12 file under these names, and guides say so.
  const misplaced = [clientCert, privateKey].filter((bytes) => bytes !== undefined);
  if (!pkcs12 && misplaced.length > 0 && misplaced.every(isPkcs12)) return { pkcs12: misplaced[0] };
  // Where files may not be read, one of the two alone could be just that.
  if (!pkcs12 && misplaced.length === 1 && !secrets.reads) return { pkcs12: misplaced[0] };
  return { clientCert, privateKey, pkcs12 };
}

/** Only those that the table has. */
export function readEnterprise(section: Section, secrets: SecretReader): EnterpriseOptions {
  const system = section.string('ca_cert')?.toLowerCase() === 'system';
  const options: EnterpriseOptions = {
    eap: section.choice('eap', EAP_METHODS),
    inner: section.choice('inner', INNER_METHODS),
    identity: section.string('identity'),
    anonymousIdentity: section.string('anonymous_identity'),
    password: secrets.read(section, 'password', 'not read yet'),
    caCert: system ? 'system' : secrets.readContents(section, 'ca_cert', FILE_SETTINGS.ca_cert),
    domain: readDomain(section),
    ...readClient(section, secrets),
    privateKeyPassword: secrets.read(section, 'private_key_password', 'not read yet'),
    clockAtLeast: section.date('clock_at_least'),
  };
  return Object.fromEntries(Object.entries(options).filter(([, value]) => value !== undefined));
}
