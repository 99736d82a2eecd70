/** Which secrets each security mode takes, and the checks of them. */
import { PSK_LENGTH } from '../../crypto/kdf/psk.ts';
import type { Role } from '../../hal/radio.ts';
import type { NetworkOptions, Security } from '../wifi/options.ts';
import { ENTERPRISE_OPTIONS } from './eap/options.ts';
import { refuse } from './network-error.ts';

const PASSPHRASE_LENGTH = { min: 8, max: 63 } as const;
const MAX_SAE_PASSWORD_LENGTH = 256;
const WEP_KEY_LENGTHS = [5, 13];

export const usesHandshake = (security: Security): boolean =>
  security !== 'open' && security !== 'wep';
export const usesSae = (security: Security): boolean =>
  security === 'wpa3' || security === 'wpa2-wpa3';
export const usesEap = (security: Security): boolean => security.endsWith('enterprise');
export const isWpa3 = (security: Security): boolean => security.startsWith('wpa3');

/** A station in transition mode can do without SAE. An access point promises it. */
export const needsSae = (security: Security, role: Role): boolean =>
  role === 'station' ? security === 'wpa3' : usesSae(security);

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

export function checkSecrets(options: NetworkOptions, security: Security, role: Role): void {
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
