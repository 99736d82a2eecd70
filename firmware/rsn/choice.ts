/** A station's pick from what an access point offers. */
import {
  announcesHashToElement,
  buildRsn,
  HASH_TO_ELEMENT_RSNX,
  type RsnElement,
} from '../../wire/rsn.ts';
import {
  type Agreement,
  AKMS,
  DEFAULT_MANAGEMENT_CIPHER,
  hasExtendedKeyId,
  isFastTransition,
  type KnownAkm,
  ownCapabilities,
  pmfOf,
} from './agreement.ts';
import {
  bestCipher,
  isDataCipher,
  isManagementCipher,
  protectsManagement,
  VENDOR_SUITES,
} from './ciphers.ts';
import { describeOffer, type Offer, securityOf } from './offer.ts';
import type { NetworkProfile } from './profile.ts';
import { forbids } from './transition-disable.ts';

export type Choice =
  | {
      readonly ok: true;
      /** Undefined on an open or a WEP network, which has no handshake. */
      readonly agreement: Agreement | undefined;
    }
  | { readonly ok: false; readonly reason: string };

const cannot = (reason: string): Choice => ({ ok: false, reason });

const SET_SECURITY: Readonly<Partial<Record<string, string>>> = {
  enterprise: 'it is an Enterprise (802.1X) network: set `security` to "enterprise"',
  owe: 'it is an OWE (Enhanced Open) network: set `security` to "owe"',
};

function wrongMode(profile: NetworkProfile, offer: Offer): Choice {
  const { security: offered, supported } = describeOffer(offer);
  const { security } = profile;
  if (offered === 'unknown' || (offered === 'enterprise' && !supported)) {
    const kind = offered === 'unknown' ? 'security' : 'Enterprise security';
    return cannot(`it uses a kind of ${kind} that wavekey does not support`);
  }
  if (offered === 'wpa3' && security === 'wpa2-wpa3' && !profile.password) {
    return cannot('it offers only WPA3, which needs the passphrase itself, not a psk');
  }
  if (!profile.fastTransition && offer.rsn?.parsed?.akms.every((akm) => akm.startsWith('ft-'))) {
    return cannot('it offers only fast transition: remove `fast_transition = false`');
  }
  if (offered === 'enterprise' && security === 'wpa3-enterprise') {
    return cannot('it offers only WPA2-Enterprise: set `security` to "enterprise"');
  }
  return cannot(
    (offered === security ? undefined : SET_SECURITY[offered]) ??
      `its security is "${offered}", but ours is set to "${security}"`,
  );
}

type Ciphers = Pick<Agreement, 'pairwiseCipher' | 'groupCipher' | 'managementCipher'>;

/** The ciphers, or why there are none. */
function chooseCiphers(profile: NetworkProfile, offered: RsnElement): Ciphers | string {
  const pairwiseCipher = bestCipher(
    offered.pairwiseCiphers.filter((cipher) => cipher === (profile.cipher ?? cipher)),
  );
  if (!pairwiseCipher) {
    const names = [...new Set(offered.pairwiseCiphers)].join(', ') || 'none';
    return `it does not offer ${profile.cipher ?? 'a cipher that we have'} (it offers ${names})`;
  }
  const { groupCipher } = offered;
  if (!isDataCipher(groupCipher))
    return `its group cipher (${offered.groupCipher}) is not supported`;
  if (!profile.allowTkip && (pairwiseCipher === 'tkip' || groupCipher === 'tkip')) {
    const use = pairwiseCipher === 'tkip' ? 'only cipher' : 'group cipher';
    return `its ${use} is TKIP, which is weak: turn TKIP off on the access point, or set \`allow_tkip = true\` for this network`;
  }

  const theirPmf = pmfOf(offered);
  const named = offered.managementCipher ?? DEFAULT_MANAGEMENT_CIPHER;
  const canProtect = protectsManagement(pairwiseCipher) && isManagementCipher(named);
  const managementCipher =
    profile.pmf !== 'off' && theirPmf !== 'off' && canProtect ? named : undefined;
  if (!managementCipher && profile.pmf === 'required') {
    return 'it does not offer protected management frames, which our settings require: turn them on there, or change `pmf`';
  }
  if (!managementCipher && theirPmf === 'required') {
    return profile.pmf === 'off'
      ? 'it requires protected management frames, which our settings turn off: remove `pmf`'
      : 'it requires protected management frames with a cipher that we do not have';
  }
  return { pairwiseCipher, groupCipher, managementCipher };
}

/** Best first. Access points tie the newer AKMs to protected management frames. */
const RANKED: Readonly<Record<'withPmf' | 'withoutPmf', readonly KnownAkm[]>> = {
  withPmf: [
    'ft-sae',
    'sae',
    'ft-psk',
    'psk-sha256',
    'psk',
    'owe',
    'ft-802.1x',
    '802.1x-sha256',
    '802.1x',
  ],
  withoutPmf: [
    'ft-psk',
    'psk',
    'psk-sha256',
    'ft-sae',
    'sae',
    'owe',
    'ft-802.1x',
    '802.1x',
    '802.1x-sha256',
  ],
};

function canUse(profile: NetworkProfile, offer: Offer, akm: KnownAkm): boolean {
  const { security, psk, password, enterprise } = profile;
  if (isFastTransition(akm) && !(profile.fastTransition && offer.mobilityDomain)) return false;
  if (security === 'wpa') return akm === 'psk';
  if (security === 'wpa2-sha256') return akm === 'psk-sha256';
  if (security === 'wpa3-enterprise' && akm === '802.1x') return false;
  return !!{ psk, sae: password, eap: enterprise, owe: security === 'owe' }[AKMS[akm].method];
}

/** `disabled` holds the Transition Disable bits that this network has sent us before. */
export function chooseSecurity(profile: NetworkProfile, offer: Offer, disabled = 0): Choice {
  const choice = chooseFreely(profile, offer);
  const ban = choice.ok && forbids(disabled, profile.security, choice.agreement);
  return ban ? cannot(ban) : choice;
}

function chooseFreely(profile: NetworkProfile, offer: Offer): Choice {
  if (!offer.infrastructure) return cannot('it is an ad hoc or mesh network, not an access point');
  if (profile.security === 'open' || profile.security === 'wep') {
    return securityOf(offer) === profile.security
      ? { ok: true, agreement: undefined }
      : wrongMode(profile, offer);
  }
  const protocol = profile.security === 'wpa' ? 'wpa' : 'rsn';
  const { parsed, elements: accessPoint } = offer[protocol] ?? {};
  const isPossible = (akm: KnownAkm): boolean =>
    !!parsed?.akms.includes(akm) && canUse(profile, offer, akm);
  if (!parsed || !accessPoint || !RANKED.withPmf.some(isPossible)) return wrongMode(profile, offer);

  const ciphers = chooseCiphers(profile, parsed);
  if (typeof ciphers === 'string') return cannot(ciphers);
  const akm = RANKED[ciphers.managementCipher ? 'withPmf' : 'withoutPmf']
    // Only the first AKMs have a descriptor version for TKIP.
    .filter((name) => ciphers.pairwiseCipher !== 'tkip' || AKMS[name].version === 2)
    .find(isPossible);
  if (!akm) return wrongMode(profile, offer);

  const isSae = AKMS[akm].method === 'sae';
  const canHash = offer.hashToElementOnly || announcesHashToElement(accessPoint.rsnx);
  const hashToElement = isSae && canHash && profile.saeMethod !== 'hunting-and-pecking';
  if (isSae && !hashToElement) {
    if (offer.hashToElementOnly)
      return cannot('it requires SAE hash-to-element, which is off here');
    if (profile.saeMethod === 'hash-to-element') {
      return cannot('it does not offer SAE hash-to-element, which our settings require');
    }
  }

  const extendedKeyId =
    profile.extendedKeyId && hasExtendedKeyId(parsed) && ciphers.pairwiseCipher !== 'tkip';
  const station = {
    rsn: buildRsn(
      {
        protocol,
        groupCipher: ciphers.groupCipher,
        pairwiseCiphers: [ciphers.pairwiseCipher],
        akms: [akm],
        ...ownCapabilities(profile.pmf, ciphers.managementCipher, extendedKeyId),
      },
      VENDOR_SUITES,
    ),
    rsnx: hashToElement ? HASH_TO_ELEMENT_RSNX : undefined,
  };
  const isNamedByProfile = protocol === 'wpa' || profile.security === 'wpa3-enterprise';
  const agreement: Agreement = {
    security: isNamedByProfile ? profile.security : AKMS[akm].security,
    protocol,
    akm,
    ...ciphers,
    // The beacon's word that it is protected could be forged away, so only the handshake counts.
    beaconProtection: profile.beaconProtection && ciphers.managementCipher !== undefined,
    extendedKeyId,
    hashToElement,
    mobilityDomain: isFastTransition(akm) ? offer.mobilityDomain : undefined,
    station,
    accessPoint,
  };
  return { ok: true, agreement };
}
