/** The security that an access point advertises, and its check of what a station asks for. */
import { WavekeyError } from '../../base/errors.ts';
import { HASH_TO_ELEMENT_ONLY } from '../../wire/bss-elements.ts';
import { Status } from '../../wire/codes.ts';
import type { Element } from '../../wire/elements.ts';
import {
  announcesHashToElement,
  buildRsn,
  findRsn,
  HASH_TO_ELEMENT_RSNX,
  type RsnElement,
} from '../../wire/rsn.ts';
import {
  type DataCipher,
  MANAGEMENT_CIPHERS,
  type ManagementCipher,
  type PmfMode,
  type Security,
} from '../wifi/options.ts';
import {
  type Agreement,
  DEFAULT_MANAGEMENT_CIPHER,
  hasExtendedKeyId,
  listElements,
  ownCapabilities,
  type PersonalAkm,
  pmfOf,
  readSecurityElements,
  SECURITY_OF_AKM,
  type SecurityElements,
} from './agreement.ts';
import type { NetworkSettings } from './profile.ts';
import type { SaeResult } from './sae/exchange.ts';

interface Policy {
  readonly akms: readonly PersonalAkm[];
  /** Both pairwise and group. */
  readonly cipher: DataCipher;
  readonly pmf: PmfMode;
  readonly extendedKeyId: boolean;
  readonly own: SecurityElements;
}

export interface Advertisement {
  /** The capability bit. */
  readonly privacy: boolean;
  /** For beacons and probe responses. */
  readonly elements: Buffer[];
  /** To list among the rates. */
  readonly rateSelectors: number[];
  readonly groupCipher: DataCipher | undefined;
  readonly managementCipher: ManagementCipher | undefined;
  readonly sae: boolean;
  /** Undefined on an open network. */
  readonly policy: Policy | undefined;
}

const AKMS: Readonly<Partial<Record<Security, readonly PersonalAkm[]>>> = {
  wpa2: ['psk'],
  'wpa2-sha256': ['psk-sha256'],
  wpa3: ['sae'],
  'wpa2-wpa3': ['psk', 'sae'],
};

const OPEN: Advertisement = {
  privacy: false,
  elements: [],
  rateSelectors: [],
  groupCipher: undefined,
  managementCipher: undefined,
  sae: false,
  policy: undefined,
};

export function advertise(
  settings: NetworkSettings,
  wanted: ManagementCipher = DEFAULT_MANAGEMENT_CIPHER,
): Advertisement {
  if (!MANAGEMENT_CIPHERS.includes(wanted)) {
    const names = MANAGEMENT_CIPHERS.join(', ');
    throw new WavekeyError('bad-argument', `managementCipher must be one of: ${names}`);
  }
  const { security, cipher, pmf, saeMethod } = settings;
  if (security === 'open') return OPEN;
  const akms = AKMS[security];
  if (!akms || !cipher) {
    throw new WavekeyError('bad-argument', 'these network settings were checked for a station');
  }
  const sae = akms.includes('sae');
  const managementCipher = pmf === 'off' ? undefined : wanted;
  const extendedKeyId = settings.extendedKeyId && cipher !== 'tkip';
  const own = {
    rsn: buildRsn({
      protocol: 'rsn',
      groupCipher: cipher,
      pairwiseCiphers: [cipher],
      akms,
      ...ownCapabilities(pmf, managementCipher, extendedKeyId),
    }),
    rsnx: sae && saeMethod !== 'hunting-and-pecking' ? HASH_TO_ELEMENT_RSNX : undefined,
  };
  // In transition mode the selector would shut out WPA2 stations too.
  const hashesOnly = security === 'wpa3' && saeMethod === 'hash-to-element';
  return {
    privacy: true,
    elements: listElements(own),
    rateSelectors: hashesOnly ? [HASH_TO_ELEMENT_ONLY] : [],
    groupCipher: cipher,
    managementCipher,
    sae,
    policy: { akms, cipher, pmf, extendedKeyId, own },
  };
}

export type Admission =
  | { readonly ok: true; readonly agreement: Agreement | undefined }
  | { readonly ok: false; readonly status: number; readonly reason: string };

const refuse = (status: number, reason: string): Admission => ({ ok: false, status, reason });

const only = <T>(list: readonly T[]): T | undefined => (list.length === 1 ? list[0] : undefined);

/** Whether the way that the station authenticated fits what it now asks for. */
function refuseAuthentication(
  policy: Policy,
  asked: RsnElement,
  station: SecurityElements,
  sae: Pick<SaeResult, 'hashToElement'> | undefined,
): Admission | undefined {
  if (!asked.akms.includes('sae')) {
    return sae && refuse(Status.invalidAkm, 'it authenticated with SAE but asks for WPA2');
  }
  if (!sae) {
    // We cache no PMKs. Status 53 makes the station drop its own and run SAE.
    return asked.pmkids.length > 0
      ? refuse(Status.invalidPmkid, 'it offers a cached key, and must run SAE again')
      : refuse(Status.unsupportedAlgorithm, 'it asks for WPA3 but has not run SAE');
  }
  const bothCanHash = [policy.own, station].every(({ rsnx }) => announcesHashToElement(rsnx));
  return bothCanHash && !sae.hashToElement
    ? refuse(Status.unspecified, 'it has SAE hash-to-element but was led not to use it')
    : undefined;
}

/** `sae` is the outcome of the station's SAE exchange, if that is how it authenticated. */
export function checkAssociation(
  advertisement: Advertisement,
  elements: readonly Element[],
  sae: Pick<SaeResult, 'hashToElement'> | undefined,
): Admission {
  const { policy } = advertisement;
  if (!policy) return { ok: true, agreement: undefined };
  const station = readSecurityElements(elements, 'rsn');
  const asked = findRsn(elements);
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
    refuseAuthentication(policy, asked, station, sae) ?? {
      ok: true,
      agreement: {
        security: SECURITY_OF_AKM[akm],
        protocol: 'rsn',
        akm,
        pairwiseCipher: cipher,
        groupCipher: cipher,
        managementCipher,
        extendedKeyId: policy.extendedKeyId && hasExtendedKeyId(asked),
        hashToElement: sae?.hashToElement ?? false,
        station,
        accessPoint: policy.own,
      },
    }
  );
}
