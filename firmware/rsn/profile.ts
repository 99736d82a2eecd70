/** Checks what a user says about a network, fills in the defaults, and derives the PSK. */
import { WavekeyError } from '../../base/errors.ts';
import { derivePsk, PSK_LENGTH } from '../../crypto/kdf/psk.ts';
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
  ENTERPRISE_OPTIONS,
  type EnterpriseProfile,
  resolveEnterprise,
  wipeEnterprise,
} from './eap/options.ts';
import { loadEapCredentials } from './load.ts';

type Option = keyof NetworkOptions;

export class NetworkError extends WavekeyError {
  /** The option to change. */
  readonly option: Option;

  constructor(option: Option, message: string) {
    super('bad-network', message);
    this.option = option;
  }
}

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

const PASSPHRASE_LENGTH = { min: 8, max: 63 } as const;
const MAX_SAE_PASSWORD_LENGTH = 256;
const WEP_KEY_LENGTHS = [5, 13];
const WEP_KEY_INDEXES = [0, 1, 2, 3];
const BOOLEAN = [true, false];

const usesHandshake = (security: Security): boolean => security !== 'open' && security !== 'wep';
const usesSae = (security: Security): boolean => security === 'wpa3' || security === 'wpa2-wpa3';
const usesEap = (security: Security): boolean => security.endsWith('enterprise');
const isWpa3 = (security: Security): boolean => security.startsWith('wpa3');

function refuse(option: Option, message: string): never {
  throw new NetworkError(option, message);
}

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

function checkPassphrase(passphrase: unknown, security: Security): void {
  if (typeof passphrase !== 'string') refuse('passphrase', 'the passphrase must be text');
  if (/\p{Cc}/u.test(passphrase)) {
    refuse('passphrase', 'the passphrase holds a control character, such as a line break or a tab');
  }
  const length = Buffer.byteLength(passphrase);
  if (security === 'wpa3') {
    if (length > 0 && length <= MAX_SAE_PASSWORD_LENGTH) return;
    refuse('passphrase', `a WPA3 passphrase has 1 to ${MAX_SAE_PASSWORD_LENGTH} bytes`);
  }
  const { min, max } = PASSPHRASE_LENGTH;
  if (length >= min && length <= max) return;
  let hint = '';
  if (/^[0-9a-f]{64}$/i.test(passphrase)) hint = ': give 64 hex digits as psk instead';
  else if (length !== passphrase.length) hint = ', counted in UTF-8 bytes';
  else if (length > 0 && usesSae(security)) hint = ': only security "wpa3" takes other lengths';
  refuse('passphrase', `a passphrase has ${min} to ${max} characters${hint}`);
}

function checkSecrets(options: NetworkOptions, security: Security, role: Role): void {
  const { passphrase, psk, wepKey } = options;
  const hasLength = (key: unknown, lengths: number[]): boolean =>
    key instanceof Uint8Array && lengths.includes(key.length);

  if (security === 'wep' && !hasLength(wepKey, WEP_KEY_LENGTHS)) {
    refuse('wepKey', 'security "wep" needs a WEP key of 5 or 13 bytes');
  }
  if (security !== 'wep' && wepKey !== undefined) {
    refuse('wepKey', 'a WEP key needs security "wep"');
  }
  for (const option of usesEap(security) ? [] : ENTERPRISE_OPTIONS) {
    if (options[option] === undefined) continue;
    const hint = option === 'password' ? ': a shared one is a passphrase' : '';
    refuse(option, `${option} needs security "enterprise"${hint}`);
  }
  if (!usesHandshake(security) && options.cipher !== undefined) {
    refuse('cipher', `security "${security}" takes no cipher`);
  }
  if (!usesHandshake(security) || usesEap(security) || security === 'owe') {
    for (const option of ['passphrase', 'psk'] as const) {
      if (options[option] !== undefined)
        refuse(option, `security "${security}" takes no ${option}`);
    }
  } else if (psk !== undefined) {
    if (passphrase !== undefined) refuse('psk', 'give a passphrase or a psk, not both');
    if (!hasLength(psk, [PSK_LENGTH])) refuse('psk', 'a psk has 32 bytes (64 hex digits)');
    if (!psk.some(Boolean)) refuse('psk', 'the psk is all zeros');
    if (needsSae(security, role)) refuse('psk', 'WPA3 needs the passphrase itself, not a psk');
  } else if (passphrase === undefined) {
    refuse('passphrase', 'the network needs a passphrase, or security "open" if it has none');
  } else {
    checkPassphrase(passphrase, security);
  }
}

/** A station in transition mode can do without SAE. An access point promises it. */
const needsSae = (security: Security, role: Role): boolean =>
  role === 'station' ? security === 'wpa3' : usesSae(security);

function checkCipher(
  options: NetworkOptions,
  security: Security,
  role: Role,
): string | undefined {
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
  if (!usesHandshake(security) || security === 'wpa' || !protectsManagement(options.cipher ?? 'ccmp')) {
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
  return refuse('disableTransition', 'only an access point with WPA3 or OWE can set disableTransition');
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
  if (enterprise) loadEapCredentials().checkCredentials(enterprise, refuse);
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
