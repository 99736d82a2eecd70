/** What every way to get a PMK looks like to a station that is joining. */
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import type { Ptk, PtkInputs } from '../../crypto/kdf/ptk.ts';
import type { KeySuite } from '../../crypto/kdf/suites.ts';
import type { Element } from '../../wire/elements.ts';
import type { GroupKeyData } from '../../wire/key-data.ts';
import type { MacAddress } from '../../wire/mac.ts';
import type { Authentication } from '../../wire/management.ts';
import type { Agreement } from './agreement.ts';
import type { Failure } from './failure.ts';
import type { NetworkProfile } from './profile.ts';

export interface Attempt {
  readonly profile: NetworkProfile;
  readonly agreement: Agreement;
  readonly local: MacAddress;
  readonly peer: MacAddress;
  readonly clock: Clock;
  readonly random: RandomSource;
}

/** How fast transition changes the 4-way handshake. */
export interface PmkBinding {
  /** The Key Data of message 2. */
  readonly elements: Buffer[];
  /** Whether message 3 has what it should. */
  accepts(elements: readonly Element[]): boolean;
  derivePtk(suite: KeySuite, pmk: Uint8Array, inputs: PtkInputs, tkLength: number): Ptk;
}

/** The keys of a fast transition, which needs no handshake. Whoever takes them wipes them. */
export interface TransitionKeys {
  readonly ptk: Ptk;
  readonly groupKeys: GroupKeyData;
  /** The GTK's last packet number. */
  readonly rsc: number;
}

/** What an association starts with. */
export interface Keying {
  /** With our elements as the association request had them. */
  readonly agreement: Agreement;
  /** Lent. Undefined where EAP has yet to give it. */
  readonly pmk: Buffer | undefined;
  /** If the PMK can be cached, or was. */
  readonly pmkid?: Buffer | undefined;
  readonly transition?: TransitionKeys & { readonly binding: PmkBinding };
}

/** The authentication exchange, for a source that has an algorithm of its own. */
export interface Exchange {
  /** Sends the body of an Authentication frame once. */
  readonly send: (body: Buffer) => void;
  /** Sends it until `done`, `refused` or `fail`, or until it is time to give up. */
  readonly request: (body: Buffer) => void;
  readonly done: () => void;
  readonly refused: (status: number) => void;
  readonly fail: (failure: Failure) => void;
}

export interface KeySource {
  /** Without it, authentication is Open System. */
  authenticate?(exchange: Exchange): void;
  onAuthentication?(frame: Authentication): void;
  /** The security elements of the association request. */
  elements(): Buffer[];
  /** Takes the elements of a successful response. Undefined if it is forged, and to be ignored. */
  accept(response: readonly Element[]): Keying | Failure | undefined;
  /** The access point wants the request again later, which says nothing against this source. */
  onComeback?(): void;
  /** Whether the next source may do better after this status, or without one, after silence. */
  givesWay?(status: number | undefined): boolean;
  /** Wipes its secrets. */
  close?(): void;
}
