/** A station's pick from what an access point offers. */
import {
  announcesHashToElement,
  buildRsn,
  HASH_TO_ELEMENT_RSNX,
  type RsnElement,
} from '../../wire/rsn.ts';
import { DATA_CIPHERS, MANAGEMENT_CIPHERS } from '../wifi/options.ts';
import {
  type Agreement,
  DEFAULT_MANAGEMENT_CIPHER,
  hasExtendedKeyId,
  listElements,
  ownCapabilities,
  type PersonalAkm,
  pmfOf,
  SECURITY_OF_AKM,
} from './agreement.ts';
import { type Offer, securityOf } from './offer.ts';
import type { NetworkProfile } from './profile.ts';

export type Choice =
  | {
      readonly ok: true;
      /** Undefined on an open or a WEP network, which has no handshake. */
      readonly agreement: Agreement | undefined;
      /** For the association request. */
      readonly elements: Buffer[];
    }
  | { readonly ok: false; readonly reason: string };

const cannot = (reason: string): Choice => ({ ok: false, reason });

const UNSUPPORTED: Readonly<Partial<Record<string, string>>> = {
  enterprise: 'it is an Enterprise (802.1X) network, which wavekey cannot join',
  owe: 'it is an OWE (Enhanced Open) network, which wavekey cannot join',
  unknown: 'it uses a kind of security that wavekey does not support',
};

function wrongMode(profile: NetworkProfile, offered: string): Choice {
  if (offered === 'wpa3' && profile.security === 'wpa2-wpa3' && !profile.password) {
    return cannot('it offers only WPA3, which needs the passphrase itself, not a psk');
  }
  return cannot(
    UNSUPPORTED[offered] ??
      `its security is "${offered}", but ours is set to "${profile.security}"`,
  );
}

type Ciphers = Pick<Agreement, 'pairwiseCipher' | 'groupCipher' | 'managementCipher'>;

/** The ciphers, or why there are none. */
function chooseCiphers(profile: NetworkProfile, offered: RsnElement): Ciphers | string {
  const pairwiseCipher = (profile.cipher ? [profile.cipher] : DATA_CIPHERS).find((cipher) =>
    offered.pairwiseCiphers.includes(cipher),
  );
  if (!pairwiseCipher) {
    const names = [...new Set(offered.pairwiseCiphers)].join(', ') || 'none';
    return `it does not offer ${profile.cipher ?? 'a cipher that we have'} (it offers ${names})`;
  }
  const groupCipher = DATA_CIPHERS.find((cipher) => cipher === offered.groupCipher);
  if (!groupCipher) return `its group cipher (${offered.groupCipher}) is not supported`;
  if (!profile.allowTkip && (pairwiseCipher === 'tkip' || groupCipher === 'tkip')) {
    const use = pairwiseCipher === 'tkip' ? 'only cipher' : 'group cipher';
    return `its ${use} is TKIP, which is weak: allow TKIP for this network to join it`;
  }

  const theirPmf = pmfOf(offered);
  const managementCipher =
    profile.pmf === 'off' || theirPmf === 'off' || pairwiseCipher === 'tkip'
      ? undefined
      : MANAGEMENT_CIPHERS.find(
          (cipher) => cipher === (offered.managementCipher ?? DEFAULT_MANAGEMENT_CIPHER),
        );
  if (!managementCipher && profile.pmf === 'required') {
    return 'it does not offer protected management frames, which our settings require';
  }
  if (!managementCipher && theirPmf === 'required') {
    return profile.pmf === 'off'
      ? 'it requires protected management frames, which our settings turn off'
      : 'it requires protected management frames with a cipher that we do not have';
  }
  return { pairwiseCipher, groupCipher, managementCipher };
}

/** Best first. */
function acceptableAkms(profile: NetworkProfile, ciphers: Ciphers): PersonalAkm[] {
  if (profile.security === 'wpa' || ciphers.pairwiseCipher === 'tkip') return ['psk'];
  if (profile.security === 'wpa2-sha256') return ['psk-sha256'];
  // Access points tie the newer AKMs to protected management frames.
  const ranked: PersonalAkm[] = ciphers.managementCipher
    ? ['sae', 'psk-sha256', 'psk']
    : ['psk', 'psk-sha256', 'sae'];
  return ranked.filter((akm) => (akm === 'sae' ? profile.password : profile.psk));
}

export function chooseSecurity(profile: NetworkProfile, offer: Offer, _disabled = 0): Choice {
  if (!offer.infrastructure) return cannot('it is an ad hoc or mesh network, not an access point');
  const offered = securityOf(offer);
  if (profile.security === 'open' || profile.security === 'wep') {
    return offered === profile.security
      ? { ok: true, agreement: undefined, elements: [] }
      : wrongMode(profile, offered);
  }
  const protocol = profile.security === 'wpa' ? 'wpa' : 'rsn';
  const { parsed, elements: accessPoint } = offer[protocol] ?? {};
  const isPossible = parsed?.akms.some((akm) =>
    akm === 'sae' ? profile.password : akm in SECURITY_OF_AKM && profile.psk,
  );
  if (!parsed || !accessPoint || !isPossible) return wrongMode(profile, offered);

  const ciphers = chooseCiphers(profile, parsed);
  if (typeof ciphers === 'string') return cannot(ciphers);
  const akm = acceptableAkms(profile, ciphers).find((name) => parsed.akms.includes(name));
  if (!akm) return wrongMode(profile, offered);

  const canHash = offer.hashToElementOnly || announcesHashToElement(accessPoint.rsnx);
  const hashToElement = akm === 'sae' && canHash && profile.saeMethod !== 'hunting-and-pecking';
  if (akm === 'sae' && !hashToElement) {
    if (offer.hashToElementOnly)
      return cannot('it requires SAE hash-to-element, which is off here');
    if (profile.saeMethod === 'hash-to-element') {
      return cannot('it does not offer SAE hash-to-element, which our settings require');
    }
  }

  const extendedKeyId =
    profile.extendedKeyId && hasExtendedKeyId(parsed) && ciphers.pairwiseCipher !== 'tkip';
  const station = {
    rsn: buildRsn({
      protocol,
      groupCipher: ciphers.groupCipher,
      pairwiseCiphers: [ciphers.pairwiseCipher],
      akms: [akm],
      ...ownCapabilities(profile.pmf, ciphers.managementCipher, extendedKeyId),
    }),
    rsnx: hashToElement ? HASH_TO_ELEMENT_RSNX : undefined,
  };
  return {
    ok: true,
    agreement: {
      security: protocol === 'wpa' ? 'wpa' : SECURITY_OF_AKM[akm],
      protocol,
      akm,
      ...ciphers,
      extendedKeyId,
      hashToElement,
      station,
      accessPoint,
    },
    elements: listElements(station),
  };
}
