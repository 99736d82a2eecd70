/** One `[[network]]` table. */
import type { Role } from '../../hal/radio.ts';
import { parseHex } from '../../wire/bytes.ts';
import type { CurveGroup } from '../../wire/curves.ts';
import { NetworkError, checkNetwork, resolveNetwork, wipeProfile } from '../rsn/profile.ts';
import {
  DATA_CIPHERS,
  type NetworkOptions,
  PMF_MODES,
  SAE_METHODS,
  SECURITY_MODES,
} from '../wifi/options.ts';
import { readEnterprise } from './enterprise.ts';
import { snakeCase } from './names.ts';
import { type SecretReader, secretForms } from './secrets.ts';
import type { Section } from './section.ts';

function readSsid(section: Section): string | Buffer {
  const setting = section.oneOf('ssid', 'ssid_hex');
  if (setting === undefined) throw section.error('ssid', 'the network needs an ssid');
  const text = section.string(setting)!;
  const ssid = setting === 'ssid' ? text : parseHex(text);
  if (ssid === undefined) throw section.error(setting, 'ssid_hex must be pairs of hex digits');
  return ssid;
}

/** Routers show a WEP key as 10 or 26 hex digits, or as 5 or 13 characters. */
function wepKeyBytes(text: string): Buffer {
  const length = Buffer.byteLength(text);
  const hex = length === 5 || length === 13 ? undefined : parseHex(text);
  return hex ?? Buffer.alloc(length, text);
}

/** Other software, and most people, call both kinds of secret a password. */
function checkSecretName(section: Section, enterprise: boolean): void {
  const [wrong, right] = enterprise ? ['passphrase', 'password'] : ['password', 'passphrase'];
  const setting = secretForms(wrong).find((form) => section.has(form));
  if (setting === undefined) return;
  const kind = enterprise ? 'networks with one shared secret' : 'security "enterprise"';
  const meant = setting.replace(wrong, right);
  throw section.error(setting, `${setting} is for ${kind}: did you mean "${meant}"?`);
}

/** The setting in the file that gave a library option. */
function settingOf(section: Section, option: string): string {
  const name = snakeCase(option);
  const others = name === 'pkcs12' ? ['private_key', 'client_cert'] : [`${name}_hex`];
  return [...secretForms(name), ...others].find((form) => section.has(form)) ?? name;
}

export function readNetwork(section: Section, role: Role, secrets: SecretReader): NetworkOptions {
  const security = section.choice('security', SECURITY_MODES);
  const enterprise = security?.endsWith('enterprise') ?? false;
  if (enterprise || !(section.has('eap') || section.has('identity')))
    checkSecretName(section, enterprise);
  const groups = (name: string): CurveGroup[] | undefined =>
    section.integers(name, 19, 21) as CurveGroup[] | undefined;
  const psk = secrets.read(section, 'psk', '11'.repeat(32));
  const wepKey = secrets.read(section, 'wep_key', '11'.repeat(5));
  const network: NetworkOptions = {
    ssid: readSsid(section),
    security,
    passphrase: secrets.read(section, 'passphrase', 'not read yet'),
    // What is not hex fails the check below by its length.
    psk: psk === undefined ? undefined : (parseHex(psk.trim()) ?? Buffer.alloc(0)),
    wepKey: wepKey === undefined ? undefined : wepKeyBytes(wepKey),
    wepKeyIndex: section.integer('wep_key_index', 0, 3),
    cipher: section.choice('cipher', DATA_CIPHERS),
    allowTkip: section.boolean('allow_tkip'),
    pmf: section.choice('pmf', PMF_MODES),
    saeMethod: section.choice('sae_method', SAE_METHODS),
    saeGroups: groups('sae_groups'),
    oweGroups: groups('owe_groups'),
    beaconProtection: section.boolean('beacon_protection'),
    pmksaCaching: section.boolean('pmksa_caching'),
    fastTransition: section.boolean('fast_transition'),
    disableTransition: section.boolean('disable_transition'),
    extendedKeyId: section.boolean('extended_key_id'),
    hidden: section.boolean('hidden'),
    bssid: section.string('bssid'),
    ...readEnterprise(section, secrets),
  };
  try {
    // Only this opens the certificates and keys.
    if (enterprise && secrets.reads) wipeProfile(resolveNetwork(network, role));
    return { ...network, bssid: checkNetwork(network, role).bssid };
  } catch (error) {
    if (!(error instanceof NetworkError)) throw error;
    const setting = settingOf(section, error.option);
    const hint =
      error.option === 'psk' && network.psk?.length === 0 ? '; a password goes in passphrase' : '';
    throw section.error(setting, snakeCase(error.message) + hint);
  }
}
