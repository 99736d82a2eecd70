/** What a station and an access point settle on when they associate. */
import { type Element, ElementId, findElement } from '../../wire/elements.ts';
import { findRsnElement, type Protocol, RsnCapability, type RsnElement } from '../../wire/rsn.ts';
import type { DataCipher, ManagementCipher, PmfMode, Security } from '../wifi/options.ts';

export type PersonalAkm = 'psk' | 'psk-sha256' | 'sae';

/** One side's elements, byte for byte. The handshake repeats them under its MIC. */
export interface SecurityElements {
  /** The RSN element, or with WPA the WPA element. */
  readonly rsn: Buffer;
  readonly rsnx: Buffer | undefined;
}

export interface Agreement {
  readonly security: Security;
  readonly protocol: Protocol;
  readonly akm: PersonalAkm;
  readonly pairwiseCipher: DataCipher;
  readonly groupCipher: DataCipher;
  /** Defined if management frames are protected. */
  readonly managementCipher: ManagementCipher | undefined;
  readonly extendedKeyId: boolean;
  readonly hashToElement: boolean;
  readonly station: SecurityElements;
  readonly accessPoint: SecurityElements;
}

export const SECURITY_OF_AKM = {
  psk: 'wpa2',
  'psk-sha256': 'wpa2-sha256',
  sae: 'wpa3',
} as const satisfies Record<PersonalAkm, Security>;

export const DEFAULT_MANAGEMENT_CIPHER = 'bip-cmac';

/** Copies of the elements, or undefined if the protocol's own is missing. */
export function readSecurityElements(
  elements: readonly Element[],
  protocol: Protocol,
): SecurityElements | undefined {
  const rsn = findRsnElement(elements, protocol);
  const rsnx = protocol === 'rsn' ? findElement(elements, ElementId.rsnx) : undefined;
  return rsn && { rsn: Buffer.from(rsn.bytes), rsnx: rsnx && Buffer.from(rsnx.bytes) };
}

export const listElements = ({ rsn, rsnx }: SecurityElements): Buffer[] =>
  rsnx ? [rsn, rsnx] : [rsn];

export function pmfOf({ protocol, capabilities }: RsnElement): PmfMode {
  if (protocol !== 'rsn' || !(capabilities & RsnCapability.mfpCapable)) return 'off';
  return capabilities & RsnCapability.mfpRequired ? 'required' : 'optional';
}

export const hasExtendedKeyId = ({ protocol, capabilities }: RsnElement): boolean =>
  protocol === 'rsn' && (capabilities & RsnCapability.extendedKeyId) !== 0;

/** The fields that end our own RSN elements. */
export function ownCapabilities(
  pmf: PmfMode,
  managementCipher: ManagementCipher | undefined,
  extendedKeyId: boolean,
): Pick<RsnElement, 'capabilities' | 'pmkids' | 'managementCipher'> {
  let capabilities: number = RsnCapability.sixteenReplayCounters;
  if (managementCipher) capabilities |= RsnCapability.mfpCapable;
  if (pmf === 'required') capabilities |= RsnCapability.mfpRequired;
  if (extendedKeyId) capabilities |= RsnCapability.extendedKeyId;
  return {
    capabilities,
    pmkids: [],
    managementCipher: managementCipher === DEFAULT_MANAGEMENT_CIPHER ? undefined : managementCipher,
  };
}
