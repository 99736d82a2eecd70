/** What a station and an access point settle on when they associate. */
import { type KeySuite, keySuite } from '../../crypto/kdf/suites.ts';
import { type Element, ElementId, findElement } from '../../wire/elements.ts';
import type { MobilityDomain } from '../../wire/ft.ts';
import {
  findRsnElement,
  type Protocol,
  RsnCapability,
  type RsnElement,
  withPmkid,
} from '../../wire/rsn.ts';
import type { PmfMode, Security } from '../wifi/options.ts';

/** The AKMs that we have: where the PMK comes from, and the EAPOL-Key descriptor version. */
export const AKMS = {
  psk: { method: 'psk', security: 'wpa2', version: 2 },
  'psk-sha256': { method: 'psk', security: 'wpa2-sha256', version: 3 },
  'ft-psk': { method: 'psk', security: 'wpa2', version: 3 },
  sae: { method: 'sae', security: 'wpa3', version: 0 },
  'ft-sae': { method: 'sae', security: 'wpa3', version: 0 },
  owe: { method: 'owe', security: 'owe', version: 0 },
  '802.1x': { method: 'eap', security: 'enterprise', version: 2 },
  '802.1x-sha256': { method: 'eap', security: 'enterprise', version: 3 },
  'ft-802.1x': { method: 'eap', security: 'enterprise', version: 3 },
} as const;
export type KnownAkm = keyof typeof AKMS;

export const isFastTransition = (akm: KnownAkm): boolean => akm.startsWith('ft-');

/** One side's elements, byte for byte. The handshake repeats them under its MIC. */
export interface SecurityElements {
  /** The RSN element, or with WPA the WPA element. */
  readonly rsn: Buffer;
  readonly rsnx: Buffer | undefined;
}

export interface Agreement {
  readonly security: Security;
  readonly protocol: Protocol;
  readonly akm: KnownAkm;
  readonly pairwiseCipher: string;
  readonly groupCipher: string;
  /** Defined if management frames are protected. */
  readonly managementCipher: string | undefined;
  /** Whether an access point delivers a BIGTK, or a station takes one. */
  readonly beaconProtection: boolean;
  readonly extendedKeyId: boolean;
  readonly hashToElement: boolean;
  /** With fast transition. */
  readonly mobilityDomain?: MobilityDomain | undefined;
  /** The Transition Disable bits that an access point sends. */
  readonly transitionDisable?: number;
  readonly station: SecurityElements;
  readonly accessPoint: SecurityElements;
}

/** Undefined if the AKM has no PMK of that length. */
export const suiteOf = (
  { akm, pairwiseCipher }: Agreement,
  pmkLength?: number,
): KeySuite | undefined =>
  keySuite(akm, pairwiseCipher === 'tkip' ? 1 : AKMS[akm].version, pmkLength);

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

/** Nothing protects an association or the beacon before it. A downgrade shows up under the MIC. */
export function repeats(
  expected: SecurityElements,
  elements: readonly Element[],
  protocol: Protocol,
): boolean {
  const found = readSecurityElements(elements, protocol);
  const join = (all: SecurityElements): Buffer => Buffer.concat(listElements(all));
  return found !== undefined && join(found).equals(join(expected));
}

/** A station's security elements, in the order of an association request. */
export const requestElementsOf = ({ station, mobilityDomain }: Agreement, fte?: Buffer): Buffer[] =>
  [station.rsn, mobilityDomain?.bytes, fte, station.rsnx].filter(
    (element) => element !== undefined,
  );

export const offeringPmkid = (agreement: Agreement, pmkid: Buffer): Agreement => ({
  ...agreement,
  station: { ...agreement.station, rsn: withPmkid(agreement.station.rsn, pmkid) },
});

export function pmfOf({ protocol, capabilities }: RsnElement): PmfMode {
  if (protocol !== 'rsn' || !(capabilities & RsnCapability.mfpCapable)) return 'off';
  return capabilities & RsnCapability.mfpRequired ? 'required' : 'optional';
}

export const hasExtendedKeyId = ({ protocol, capabilities }: RsnElement): boolean =>
  protocol === 'rsn' && (capabilities & RsnCapability.extendedKeyId) !== 0;

/** The fields that end our own RSN elements. */
export function ownCapabilities(
  pmf: PmfMode,
  managementCipher: string | undefined,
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
