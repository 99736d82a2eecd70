import type { Vap } from '../../../crypto/vap.ts';
import { buildFrame, DataSubtype, FrameType } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Reassembly } from './reassembly.ts';
import { DuplicateFilter } from './duplicates.ts';
import { Outbox } from './outbox.ts';

export interface PeerOptions {
  readonly vap: Vap;
  readonly address: MacAddress;
  readonly bssid: MacAddress;
  /** Whether the network calls for keys. */
  readonly keyed: boolean;
  readonly pmf: boolean;
  readonly qos: boolean;
  readonly onAbandonedFragments: () => void;
}

/** The data path's state for one association. A new association starts with a new one. */
export class Peer {
  readonly address: MacAddress;
  readonly bssid: MacAddress;
  readonly pmf: boolean;
  readonly qos: boolean;
  readonly duplicates = new DuplicateFilter();
  readonly reassembly: Reassembly;
  readonly outbox = new Outbox();
  /** The 802.1X port: no data passes while it is closed. */
  authorized = false;
  lastHeardAt = 0;
  signalDbm: number | undefined;
  readonly #vap: Vap;
  readonly #header: Buffer;
  #keyed: boolean;

  constructor(options: PeerOptions) {
    this.address = options.address;
    this.bssid = options.bssid;
    this.pmf = options.pmf;
    this.qos = options.qos;
    this.reassembly = new Reassembly(options.onAbandonedFragments);
    this.#vap = options.vap;
    this.#keyed = options.keyed;
    this.#header = buildFrame({
      type: FrameType.data,
      subtype: DataSubtype.plain,
      address1: options.address,
      address2: options.vap.address,
      address3: options.bssid,
    });
  }

  /** A key set by hand makes an open link keyed too. Deleting it never brings plaintext back. */
  get keyed(): boolean {
    return (this.#keyed ||= this.#vap.transmitKey(this.#header) !== undefined);
  }

  /** Whether robust management frames must be protected by now. */
  get protectsManagement(): boolean {
    return this.pmf && this.authorized;
  }
}
