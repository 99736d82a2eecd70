/** Checks what a user says about a network, fills in the defaults, and derives the PSK. */
import { derivePsk } from '../../crypto/kdf/psk.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { Role } from '../../hal/radio.ts';
import { CURVE_GROUPS, type CurveGroup, isCurveGroup } from '../../wire/curves.ts';
import { isGroupAddress, type MacAddress, parseMac } from '../../wire/mac.ts';
import { MAX_SSID_LENGTH } from '../../wire/ssid.ts';
import {
  DATA_CIPHERS,
  type NetworkOptions,
  PMF_MODES,
  type PmfMode,
  SAE_METHODS,
  type SaeMethod,
  type Security,
  SECURITY_MODES,
} from '../wifi/options.ts';
import { isDataCipher, protectsManagement } from './ciphers.ts';
import {
  checkEnterprise,
  type EnterpriseProfile,
  resolveEnterprise,
  wipeEnterprise,
} from './eap/options.ts';
import { canLoad, loadEapCredentials } from './load.ts';
import { type Option, refuse } from './network-error.ts';
import { checkSecrets, isWpa3, needsSae, usesEap, usesHandshake, usesSae } from './secrets.ts';

export { NetworkError } from './network-error.ts';

/** The settings in effect. None of them is secret. */
export interface NetworkSettings {
  readonly ssid: Buffer;
  readonly security: Security;
  /** Undefined where there is no handshake, and where a station takes the best on offer. */
  readonly cipher: string | undefined;
  readonly allowTkip: boolean;
  readonly pmf: PmfMode;
  readonly saeMethod: SaeMethod;
  readonly saeGroups: readonly CurveGroup[];
  readonly oweGroups: readonly CurveGroup[];
  readonly beaconProtection: boolean;
  readonly pmksaCaching: boolean;
  readonly fastTransition: boolean;
  readonly disableTransition: boolean;
  readonly extendedKeyId: boolean;
  readonly hidden: boolean;
  readonly bssid: MacAddress | undefined;
  readonly wepKeyIndex: number;
}

/** It owns its secrets, and has only those that its security mode can use. */
export interface NetworkProfile extends NetworkSettings {
  readonly psk: Buffer | undefined;
  /** For SAE. */
  readonly password: Buffer | undefined;
  readonly wepKey: Buffer | undefined;
  readonly enterprise: EnterpriseProfile | undefined;
}

const WEP_KEY_INDEXES = [0, 1, 2, 3];
const BOOLEAN = [true, false];

function oneOf<O extends Option>(
  options: NetworkOptions,
  option: O,
  allowed: readonly (string | number | boolean)[],
): NetworkOptions[O] {
  const value = options[option];
  if (value === undefined || allowed.some((known) => known === value)) return value;
  return refuse(option, `${option} must be one of: ${allowed.join(', ')}`);
}

function checkSsid(ssid: unknown): Buffer {
  if (typeof ssid !== 'string' && !(ssid instanceof Uint8Array)) {
    refuse('ssid', 'a network needs an SSID, as text or bytes');
  }
  const bytes = Buffer.from(ssid);
  if (bytes.length === 0 || bytes.length > MAX_SSID_LENGTH) {
    refuse('ssid', `an SSID has 1 to ${MAX_SSID_LENGTH} bytes, not ${bytes.length}`);
  }
  return bytes;
}

function checkCipher(options: NetworkOptions, security: Security, role: Role): string | undefined {
  const { cipher } = options;
  if (cipher !== undefined && !isDataCipher(cipher)) {
    refuse('cipher', `cipher must be one of: ${DATA_CIPHERS.join(', ')}`);
  }
  if (cipher !== undefined && !protectsManagement(cipher) && cipher !== 'tkip') {
    if (options.pmf === 'required' || needsSae(security, role) || isWpa3(security)) {
      refuse('cipher', `${cipher} cannot protect management frames, which these settings require`);
    }
  }
  const isModern = ['wpa2-sha256', 'owe', 'wpa3-enterprise'].includes(security);
  if (cipher === 'tkip' && (needsSae(security, role) || isModern)) {
    refuse('cipher', `security "${security}" does not allow TKIP`);
  }
  if (security === 'wpa' && cipher !== undefined && cipher !== 'tkip' && cipher !== 'ccmp') {
    refuse('cipher', 'security "wpa" has only the ciphers tkip and ccmp');
  }
  return cipher ?? (role === 'access-point' && usesHandshake(security) ? 'ccmp' : undefined);
}

function checkPmf(options: NetworkOptions, security: Security, role: Role): PmfMode {
  const pmf = oneOf(options, 'pmf', PMF_MODES);
  if (
    !usesHandshake(security) ||
    security === 'wpa' ||
    !protectsManagement(options.cipher ?? 'ccmp')
  ) {
    if (pmf !== 'required') return 'off';
    refuse('pmf', 'protected management frames need WPA2 or WPA3, and a cipher other than TKIP');
  }
  if (isWpa3(security)) {
    if (pmf === undefined || pmf === 'required') return 'required';
    refuse('pmf', `security "${security}" always requires protected management frames`);
  }
  if (pmf === 'off' && needsSae(security, role)) {
    refuse('pmf', 'WPA3 stations need protected management frames, so pmf cannot be "off"');
  }
  return pmf ?? (security === 'owe' && role !== 'station' ? 'required' : 'optional');
}

function checkGroups(options: NetworkOptions, option: 'saeGroups' | 'oweGroups'): CurveGroup[] {
  const groups: unknown = options[option] ?? CURVE_GROUPS;
  if (Array.isArray(groups) && groups.length > 0 && groups.every(isCurveGroup)) {
    return [...new Set(groups)];
  }
  return refuse(option, `${option} must list one or more of: ${CURVE_GROUPS.join(', ')}`);
}

function checkDisableTransition(options: NetworkOptions, security: Security, role: Role): boolean {
  const wanted = oneOf(options, 'disableTransition', BOOLEAN) ?? false;
  if (!wanted || (role !== 'station' && (usesSae(security) || security === 'owe'))) return wanted;
  return refuse(
    'disableTransition',
    'only an access point with WPA3 or OWE can set disableTransition',
  );
}

function checkBssid(text: unknown, role: Role): MacAddress | undefined {
  if (text === undefined) return undefined;
  if (role !== 'station') refuse('bssid', "an access point's BSSID is its radio's address");
  const bssid = typeof text === 'string' ? parseMac(text) : undefined;
  if (bssid !== undefined && !isGroupAddress(bssid)) return bssid;
  return refuse('bssid', "bssid must be an access point's address, such as 02:00:00:00:01:00");
}

/** Throws a `NetworkError` for the first mistake. */
export function checkNetwork(options: NetworkOptions, role: Role): NetworkSettings {
  const ssid = checkSsid(options.ssid);
  const security =
    oneOf(options, 'security', SECURITY_MODES) ?? (role === 'station' ? 'wpa2-wpa3' : 'wpa2');
  if (role !== 'station' && (security === 'wep' || security === 'wpa')) {
    refuse('security', `security "${security}" is broken, and only a station may use it`);
  }
  if (role !== 'station' && usesEap(security)) {
    refuse('security', 'only a station can use an Enterprise network: we have no EAP server');
  }
  checkSecrets(options, security, role);
  if (usesEap(security)) checkEnterprise(options, refuse);
  const cipher = checkCipher(options, security, role);
  const allowTkip = oneOf(options, 'allowTkip', BOOLEAN) ?? false;
  if (allowTkip && role !== 'station' && cipher !== 'tkip') {
    refuse('allowTkip', 'only a station can allow TKIP beside another cipher');
  }
  return {
    ssid,
    security,
    cipher,
    allowTkip: allowTkip || security === 'wpa' || cipher === 'tkip',
    pmf: checkPmf(options, security, role),
    saeMethod: oneOf(options, 'saeMethod', SAE_METHODS) ?? 'both',
    saeGroups: checkGroups(options, 'saeGroups'),
    oweGroups: checkGroups(options, 'oweGroups'),
    beaconProtection: oneOf(options, 'beaconProtection', BOOLEAN) ?? true,
    pmksaCaching: oneOf(options, 'pmksaCaching', BOOLEAN) ?? true,
    fastTransition: oneOf(options, 'fastTransition', BOOLEAN) ?? true,
    disableTransition: checkDisableTransition(options, security, role),
    extendedKeyId: oneOf(options, 'extendedKeyId', BOOLEAN) ?? true,
    hidden: oneOf(options, 'hidden', BOOLEAN) ?? false,
    bssid: checkBssid(options.bssid, role),
    wepKeyIndex: oneOf(options, 'wepKeyIndex', WEP_KEY_INDEXES) ?? 0,
  };
}

export function resolveNetwork(options: NetworkOptions, role: Role): NetworkProfile {
  const settings = checkNetwork(options, role);
  const { security, ssid } = settings;
  const { passphrase, psk, wepKey } = options;
  const enterprise = usesEap(security) ? resolveEnterprise(options, refuse) : undefined;
  // Where EAP cannot be loaded yet, bad credentials show when the station joins.
  if (enterprise && canLoad()) loadEapCredentials().checkCredentials(enterprise, refuse);
  const secrets = { enterprise, psk: psk && copySecret(psk), wepKey: wepKey && copySecret(wepKey) };
  if (passphrase === undefined) return { ...settings, ...secrets, password: undefined };
  return {
    ...settings,
    ...secrets,
    psk: security === 'wpa3' ? undefined : derivePsk(passphrase, ssid),
    password: usesSae(security)
      ? Buffer.alloc(Buffer.byteLength(passphrase), passphrase)
      : undefined,
  };
}

export function wipeProfile(profile: NetworkProfile): void {
  wipe(profile.psk, profile.password, profile.wepKey);
  if (profile.enterprise) wipeEnterprise(profile.enterprise);
}
