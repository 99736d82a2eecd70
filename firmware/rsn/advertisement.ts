/** The security that an access point advertises, and its check of what a station asks for. */
import { WavekeyError } from '../../base/errors.ts';
import { HASH_TO_ELEMENT_ONLY } from '../../wire/bss-elements.ts';
import { Status } from '../../wire/codes.ts';
import type { Element } from '../../wire/elements.ts';
import { buildExtendedCapabilities, ExtendedCapability } from '../../wire/extended-capabilities.ts';
import {
  announcesHashToElement,
  buildRsn,
  findRsn,
  HASH_TO_ELEMENT_RSNX,
  type RsnElement,
} from '../../wire/rsn.ts';
import { MANAGEMENT_CIPHERS, type PmfMode, type Security } from '../wifi/options.ts';
import {
  type Agreement,
  AKMS,
  DEFAULT_MANAGEMENT_CIPHER,
  hasExtendedKeyId,
  type KnownAkm,
  listElements,
  ownCapabilities,
  pmfOf,
  readSecurityElements,
  type SecurityElements,
} from './agreement.ts';
import { isManagementCipher, VENDOR_SUITES } from './ciphers.ts';
import { type Refusal, refuse } from './failure.ts';
import type { NetworkSettings } from './profile.ts';
import type { SaeResult } from './sae/exchange.ts';
import { bitFor } from './transition-disable.ts';

interface Policy {
  readonly akms: readonly KnownAkm[];
  /** Both pairwise and group. */
  readonly cipher: string;
  readonly pmf: PmfMode;
  readonly extendedKeyId: boolean;
  readonly transitionDisable: number;
  readonly own: SecurityElements;
}

export interface Advertisement {
  /** The capability bit. */
  readonly privacy: boolean;
  /** For beacons and probe responses. */
  readonly elements: Buffer[];
  /** To list among the rates. */
  readonly rateSelectors: number[];
  readonly groupCipher: string | undefined;
  readonly managementCipher: string | undefined;
  readonly beaconProtection: boolean;
  readonly sae: boolean;
  /** Undefined on an open network. */
  readonly policy: Policy | undefined;
}

const OFFERED_AKMS: Readonly<Partial<Record<Security, readonly KnownAkm[]>>> = {
  wpa2: ['psk'],
  'wpa2-sha256': ['psk-sha256'],
  wpa3: ['sae'],
  'wpa2-wpa3': ['psk', 'sae'],
  owe: ['owe'],
};

const OPEN: Advertisement = {
  privacy: false,
  elements: [],
  rateSelectors: [],
  groupCipher: undefined,
  managementCipher: undefined,
  beaconProtection: false,
  sae: false,
  policy: undefined,
};

export function advertise(
  settings: NetworkSettings,
  wanted: string = DEFAULT_MANAGEMENT_CIPHER,
): Advertisement {
  if (!isManagementCipher(wanted)) {
    const names = MANAGEMENT_CIPHERS.join(', ');
    throw new WavekeyError('bad-argument', `managementCipher must be one of: ${names}`);
  }
  const { security, cipher, pmf, saeMethod } = settings;
  if (security === 'open') return OPEN;
  const akms = OFFERED_AKMS[security];
  if (!akms || !cipher) {
    throw new WavekeyError('bad-argument', 'these network settings were checked for a station');
  }
  const sae = akms.includes('sae');
  const managementCipher = pmf === 'off' ? undefined : wanted;
  const extendedKeyId = settings.extendedKeyId && cipher !== 'tkip';
  const own = {
    rsn: buildRsn(
      {
        protocol: 'rsn',
        groupCipher: cipher,
        pairwiseCiphers: [cipher],
        akms,
        ...ownCapabilities(pmf, managementCipher, extendedKeyId),
      },
      VENDOR_SUITES,
    ),
    rsnx: sae && saeMethod !== 'hunting-and-pecking' ? HASH_TO_ELEMENT_RSNX : undefined,
  };
  // In transition mode the selector would shut out WPA2 stations too.
  const hashesOnly = security === 'wpa3' && saeMethod === 'hash-to-element';
  const beaconProtection = settings.beaconProtection && managementCipher !== undefined;
  const elements = listElements(own);
  if (beaconProtection) {
    elements.splice(1, 0, buildExtendedCapabilities(ExtendedCapability.beaconProtection));
  }
  const transitionDisable = settings.disableTransition ? bitFor(security) : 0;
  return {
    privacy: true,
    elements,
    rateSelectors: hashesOnly ? [HASH_TO_ELEMENT_ONLY] : [],
    groupCipher: cipher,
    managementCipher,
    beaconProtection,
    sae,
    policy: { akms, cipher, pmf, extendedKeyId, transitionDisable, own },
  };
}

export type Admission = { readonly ok: true; readonly agreement: Agreement | undefined } | Refusal;

const only = <T>(list: readonly T[]): T | undefined => (list.length === 1 ? list[0] : undefined);

/** Whether the way that the station authenticated fits what it now asks for. */
function refuseAuthentication(
  policy: Policy,
  asked: RsnElement,
  station: SecurityElements,
  sae: Pick<SaeResult, 'hashToElement'> | undefined,
  isCached: boolean,
): Admission | undefined {
  if (!asked.akms.includes('sae')) {
    return sae && refuse(Status.invalidAkm, 'it authenticated with SAE but asks for WPA2');
  }
  if (!sae) {
    if (isCached) return undefined;
    // Status 53 makes the station drop its PMK and run SAE.
    return asked.pmkids.length > 0
      ? refuse(Status.invalidPmkid, 'it offers a key that we do not have, and must run SAE again')
      : refuse(Status.unsupportedAlgorithm, 'it asks for WPA3 but has not run SAE');
  }
  const bothCanHash = [policy.own, station].every(({ rsnx }) => announcesHashToElement(rsnx));
  return bothCanHash && !sae.hashToElement
    ? refuse(Status.unspecified, 'it has SAE hash-to-element but was led not to use it')
    : undefined;
}

/**
 * `sae` is the outcome of the station's SAE exchange, if that is how it authenticated.
 * `isCached` says that it names a PMK which we hold for it.
 */
export function checkAssociation(
  advertisement: Advertisement,
  elements: readonly Element[],
  sae: Pick<SaeResult, 'hashToElement'> | undefined,
  isCached = false,
): Admission {
  const { policy } = advertisement;
  if (!policy) return { ok: true, agreement: undefined };
  const station = readSecurityElements(elements, 'rsn');
  const asked = findRsn(elements, VENDOR_SUITES);
  if (!station || !asked) return refuse(Status.invalidElement, 'it sent no valid RSN element');

  const { cipher } = policy;
  const akm = policy.akms.find((name) => name === only(asked.akms));
  if (!akm) return refuse(Status.invalidAkm, 'it asks for key management that we do not offer');
  if (asked.groupCipher !== cipher) {
    return refuse(Status.invalidGroupCipher, `it asks for a group cipher other than ${cipher}`);
  }
  if (only(asked.pairwiseCiphers) !== cipher) {
    return refuse(Status.invalidPairwiseCipher, `it asks for a cipher other than ${cipher}`);
  }

  const theirPmf = pmfOf(asked);
  const managementCipher = theirPmf === 'off' ? undefined : advertisement.managementCipher;
  if (!managementCipher && (policy.pmf === 'required' || akm === 'sae')) {
    return refuse(Status.managementPolicy, 'it does not protect management frames');
  }
  if (!managementCipher && theirPmf === 'required') {
    return refuse(Status.managementPolicy, 'it requires protected management frames');
  }
  const askedCipher = asked.managementCipher ?? DEFAULT_MANAGEMENT_CIPHER;
  if (managementCipher && askedCipher !== managementCipher) {
    return refuse(Status.cipherPolicy, `it asks for ${askedCipher}, not ${managementCipher}`);
  }

  return (
    refuseAuthentication(policy, asked, station, sae, isCached) ?? {
      ok: true,
      agreement: {
        security: AKMS[akm].security,
        protocol: 'rsn',
        akm,
        pairwiseCipher: cipher,
        groupCipher: cipher,
        managementCipher,
        beaconProtection: advertisement.beaconProtection && managementCipher !== undefined,
        transitionDisable: policy.transitionDisable,
        extendedKeyId: policy.extendedKeyId && hasExtendedKeyId(asked),
        hashToElement: sae?.hashToElement ?? false,
        station,
        accessPoint: policy.own,
      },
    }
  );
}
