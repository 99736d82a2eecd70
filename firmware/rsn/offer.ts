/** The security that a beacon or a probe response offers. */
import { HASH_TO_ELEMENT_ONLY, readRates } from '../../wire/bss-elements.ts';
import { type Element, parseElements } from '../../wire/elements.ts';
import { findMobilityDomain, type MobilityDomain } from '../../wire/ft.ts';
import { Capability } from '../../wire/management.ts';
import { findOweTwin, type OweTwin } from '../../wire/owe.ts';
import { parseRsn, type Protocol, type RsnElement } from '../../wire/rsn.ts';
import type { ScanResult } from '../wifi/status.ts';
import { AKMS, pmfOf, readSecurityElements, type SecurityElements } from './agreement.ts';
import { isDataCipher, VENDOR_SUITES } from './ciphers.ts';

interface OfferedSuites {
  readonly elements: SecurityElements;
  /** Undefined if the element is malformed. */
  readonly parsed: RsnElement | undefined;
}

export interface Offer {
  /** False for an ad hoc or mesh network. */
  readonly infrastructure: boolean;
  readonly privacy: boolean;
  readonly hashToElementOnly: boolean;
  readonly rsn: OfferedSuites | undefined;
  readonly wpa: OfferedSuites | undefined;
  readonly mobilityDomain: MobilityDomain | undefined;
  /** In OWE's transition mode, the open and the OWE network each name the other. */
  readonly oweTransition: OweTwin | undefined;
}

/** The offer keeps no reference to the frame. */
export function readOffer(capabilities: number, all: readonly Element[]): Offer {
  const suites = (protocol: Protocol): OfferedSuites | undefined => {
    const elements = readSecurityElements(all, protocol);
    return (
      elements && { elements, parsed: parseRsn(parseElements(elements.rsn)[0]!, VENDOR_SUITES) }
    );
  };
  const domain = findMobilityDomain(all);
  return {
    infrastructure: (capabilities & Capability.ess) !== 0,
    privacy: (capabilities & Capability.privacy) !== 0,
    hashToElementOnly: readRates(all).includes(HASH_TO_ELEMENT_ONLY),
    rsn: suites('rsn'),
    wpa: suites('wpa'),
    mobilityDomain: domain && { id: Buffer.from(domain.id), bytes: Buffer.from(domain.bytes) },
    oweTransition: findOweTwin(all),
  };
}

/** One of the `Security` modes, or `unknown`. */
export function securityOf(offer: Offer): string {
  if (!offer.rsn && !offer.wpa) return offer.privacy ? 'wep' : 'open';
  const akms = offer.rsn?.parsed?.akms ?? [];
  const wpaAkms = offer.wpa?.parsed?.akms ?? [];
  const hasPsk = akms.includes('psk') || akms.includes('psk-sha256') || akms.includes('ft-psk');
  if (akms.includes('sae') || akms.includes('ft-sae')) return hasPsk ? 'wpa2-wpa3' : 'wpa3';
  if (hasPsk) return akms.includes('psk-sha256') && !akms.includes('psk') ? 'wpa2-sha256' : 'wpa2';
  if (wpaAkms.includes('psk')) return 'wpa';
  if (akms.includes('owe')) return 'owe';
  const needsServer = [...akms, ...wpaAkms].some((akm) => /802\.1x|suite-b|fils/.test(akm));
  return needsServer ? 'enterprise' : 'unknown';
}

export function describeOffer(
  offer: Offer,
): Pick<ScanResult, 'security' | 'pairwiseCiphers' | 'groupCipher' | 'pmf' | 'supported'> {
  const security = securityOf(offer);
  const suites = (security === 'wpa' ? offer.wpa : (offer.rsn ?? offer.wpa))?.parsed;
  const hasCiphers =
    !suites || (isDataCipher(suites.groupCipher) && suites.pairwiseCiphers.some(isDataCipher));
  const hasAkm =
    security === 'enterprise'
      ? offer.rsn?.parsed?.akms.some((akm) => akm in AKMS) === true
      : security !== 'unknown';
  return {
    security,
    pairwiseCiphers: suites?.pairwiseCiphers ?? [],
    groupCipher: security === 'wep' ? 'wep' : suites?.groupCipher,
    pmf: suites ? pmfOf(suites) : 'off',
    supported: offer.infrastructure && hasCiphers && hasAkm,
  };
}
