import { BROADCAST, type MacAddress } from '../../../wire/mac.ts';
import type { Rate } from '../../../wire/rates.ts';
import type { Abilities } from '../abilities.ts';
import type { RateControl } from '../rates/rate-control.ts';
import type { TxOutcome } from './drops.ts';
import { DuplicateFilter } from './duplicates.ts';
import type { HandKeys } from './hand-keys.ts';
import { Outbox } from './outbox.ts';
import { Reassembly } from './reassembly.ts';

export interface PeerOptions {
  readonly address: MacAddress;
  readonly bssid: MacAddress;
  /** Whether the network calls for keys. */
  readonly keyed: boolean;
  readonly pmf: boolean;
  /** What both sides can do. */
  readonly abilities: Abilities;
}

/** The data path's state for one association. A new association starts with a new one. */
export class Peer {
  readonly address: MacAddress;
  readonly bssid: MacAddress;
  readonly pmf: boolean;
  readonly abilities: Abilities;
  readonly duplicates = new DuplicateFilter();
  readonly reassembly: Reassembly;
  readonly outbox = new Outbox();
  lastHeardAt = 0;
  signalDbm: number | undefined;
  /** From its first data frame on, if the radio lets us choose rates. */
  rateControl: RateControl | undefined;
  /** Hears what became of each unicast frame that was queued for this peer. */
  onOutcome: ((outcome: TxOutcome) => void) | undefined;
  readonly #handKeys: HandKeys;
  #keyed: boolean;
  #groupKeyed = false;
  #authorized = false;
  #wasAuthorized = false;

  constructor(options: PeerOptions, handKeys: HandKeys, onAbandonedFragments: () => void) {
    this.address = options.address;
    this.bssid = options.bssid;
    this.pmf = options.pmf;
    this.abilities = options.abilities;
    this.reassembly = new Reassembly(onAbandonedFragments);
    this.#handKeys = handKeys;
    this.#keyed = options.keyed;
  }

  get qos(): boolean {
    return this.abilities.qos;
  }

  get rates(): readonly Rate[] {
    return this.abilities.rates;
  }

  get basicRates(): readonly Rate[] {
    return this.abilities.basicRates;
  }

  /** The 802.1X port: no data passes while it is closed. */
  get authorized(): boolean {
    return this.#authorized;
  }

  set authorized(open: boolean) {
    this.#authorized = open;
    this.#wasAuthorized ||= open;
  }

  /** Whether data must be protected. A key set by hand turns it on, and nothing turns it off. */
  get keyed(): boolean {
    const hand = this.#handKeys;
    return (this.#keyed ||=
      this.address === BROADCAST ? hand.coverGroup() : hand.coverUnicast(this.address));
  }

  /** The same for the group-addressed data that this peer sends. */
  get groupKeyed(): boolean {
    return (this.#groupKeyed ||= this.keyed || this.#handKeys.coverGroup());
  }

  /** Whether robust management frames must be protected: from the end of the handshake on. */
  get protectsManagement(): boolean {
    return this.pmf && this.#wasAuthorized;
  }
}
