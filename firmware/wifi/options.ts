/** What users say about a network, and about the interface that joins or serves it. */
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import type { OffloadPolicy } from '../../crypto/driver/placement.ts';
import type { Radio } from '../../hal/radio.ts';
import type { MacAddress } from '../../wire/mac.ts';
import type { EnterpriseOptions } from '../rsn/eap/options.ts';

export const SECURITY_MODES = [
  'open',
  'wep',
  'wpa',
  'wpa2',
  'wpa2-sha256',
  'wpa3',
  'wpa2-wpa3',
  'owe',
  'enterprise',
  'wpa3-enterprise',
] as const;
export type Security = (typeof SECURITY_MODES)[number];

/** Strongest first. */
export const DATA_CIPHERS = ['gcmp-256', 'ccmp-256', 'gcmp', 'ccmp', 'tkip'] as const;
export type DataCipher = (typeof DATA_CIPHERS)[number];

export const MANAGEMENT_CIPHERS = ['bip-cmac', 'bip-cmac-256', 'bip-gmac', 'bip-gmac-256'] as const;
export type ManagementCipher = (typeof MANAGEMENT_CIPHERS)[number];

/** The name of a registered cipher that has a `suite`. */
export type VendorCipher = string & Record<never, never>;

export const PMF_MODES = ['off', 'optional', 'required'] as const;
export type PmfMode = (typeof PMF_MODES)[number];

export const SAE_METHODS = ['both', 'hash-to-element', 'hunting-and-pecking'] as const;
export type SaeMethod = (typeof SAE_METHODS)[number];

/** The highest association id, and so the most stations that an access point can have. */
export const MAX_AID = 2007;

export const ACCESS_POINT_DEFAULTS = {
  managementCipher: 'bip-cmac',
  maxStations: 128,
  groupRekeyMs: 3_600_000,
  pairwiseRekeyMs: 0,
  antiCloggingThreshold: 5,
} as const;

export interface NetworkOptions extends EnterpriseOptions {
  /** 1 to 32 bytes. A string is taken as UTF-8. */
  readonly ssid: string | Uint8Array;
  /**
   * A station defaults to `wpa2-wpa3` (the best of SAE, PSK-SHA256 and PSK on offer), an access
   * point to `wpa2`. `open` must be asked for. `wep`, `wpa` and the Enterprise modes are for
   * stations only. `enterprise` takes WPA2 or WPA3, whichever is on offer.
   */
  readonly security?: Security | undefined;
  readonly passphrase?: string | undefined;
  /** 32 bytes in place of a passphrase. It cannot serve WPA3. */
  readonly psk?: Uint8Array | undefined;
  /** 5 or 13 bytes. */
  readonly wepKey?: Uint8Array | undefined;
  readonly wepKeyIndex?: number | undefined;
  /** The only pairwise cipher. Default: an access point uses CCMP, a station the best on offer. */
  readonly cipher?: DataCipher | VendorCipher | undefined;
  /** Lets a station accept TKIP, as group or pairwise cipher. `wpa` and `cipher: 'tkip'` imply it. */
  readonly allowTkip?: boolean | undefined;
  /** Protected management frames. Default `optional`; `required` for WPA3 and to serve OWE; `off` with TKIP. */
  readonly pmf?: PmfMode | undefined;
  readonly saeMethod?: SaeMethod | undefined;
  /** Of 19, 20 and 21; default all. A station tries them in this order. */
  readonly saeGroups?: readonly number[] | undefined;
  readonly oweGroups?: readonly number[] | undefined;
  /** Default true: used when management frames are protected, and the peer has it too. */
  readonly beaconProtection?: boolean | undefined;
  /** Default true: a peer that returns within 12 hours skips SAE, OWE's exchange or EAP. */
  readonly pmksaCaching?: boolean | undefined;
  /** Default true: a station uses 802.11r where the access point has it. */
  readonly fastTransition?: boolean | undefined;
  /** An access point with WPA3 or OWE tells its stations never to accept less under this SSID. */
  readonly disableTransition?: boolean | undefined;
  /** Default true: used when the peer has it too. */
  readonly extendedKeyId?: boolean | undefined;
  /** A station probes for it by name; an access point keeps its name out of beacons. */
  readonly hidden?: boolean | undefined;
  /** A station joins only this access point. */
  readonly bssid?: MacAddress | undefined;
}

export interface InterfaceOptions {
  /** Already open. The caller closes it, after `stop`. */
  readonly radio: Radio;
  readonly offload?: OffloadPolicy | undefined;
  readonly country?: string | undefined;
  /** Unicast MPDUs longer than this are fragmented. From 256; default: the radio's limit. */
  readonly fragmentThreshold?: number | undefined;
  readonly clock?: Clock | undefined;
  readonly random?: RandomSource | undefined;
}

/**
 * Where a station keeps, by SSID, the bits of the Transition Disable indications that it has had.
 * Both calls are synchronous and must not throw.
 */
export interface TransitionDisableStore {
  /** Zero if there are none. It is asked before each join. */
  get(ssid: Buffer): number;
  set(ssid: Buffer, bits: number): void;
}

export interface StationOptions extends InterfaceOptions {
  /** Default: in memory, for as long as the `Station` lives. */
  readonly transitionDisable?: TransitionDisableStore | undefined;
  /** In order of priority. May be empty, for a station that only scans. */
  readonly networks: readonly NetworkOptions[];
  /** The channels to scan. Default: all of the radio's. */
  readonly channels?: readonly number[] | undefined;
}

export interface AccessPointOptions extends InterfaceOptions {
  readonly network: NetworkOptions;
  readonly channel: number;
  /** Default `bip-cmac`. */
  readonly managementCipher?: ManagementCipher | VendorCipher | undefined;
  /** From 1 to 2007; default 128. */
  readonly maxStations?: number | undefined;
  /** Default one hour. Zero turns it off. */
  readonly groupRekeyMs?: number | undefined;
  /** Off by default. */
  readonly pairwiseRekeyMs?: number | undefined;
  /** Open SAE exchanges from which a commit needs an anti-clogging token. Default 5. */
  readonly antiCloggingThreshold?: number | undefined;
}
