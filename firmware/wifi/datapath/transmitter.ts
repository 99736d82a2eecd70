/** The transmit path. Frames wait here as plaintext, and meet a key only when the radio has room. */
import type { TxFrame } from '../../../crypto/driver/hooks.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { Radio } from '../../../hal/radio.ts';
import { ETHERTYPE_EAPOL, msduParts, RFC1042_PREFIX } from '../../../wire/ethernet.ts';
import {
  buildFrame,
  DataSubtype,
  Flag,
  FrameType,
  isGroupAddressed,
  Offset,
} from '../../../wire/header.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../../../wire/mac.ts';
import type { TxFailure, TxOutcome } from './drops.ts';
import { MpduSender } from './mpdu-sender.ts';
import type { Peer } from './peer.ts';
import { type Handling, Scheduler } from './scheduler.ts';

const EAPOL_TYPE = Uint8Array.of(ETHERTYPE_EAPOL >> 8, ETHERTYPE_EAPOL & 0xff);

interface TransmitterOptions {
  readonly radio: Radio;
  readonly vap: Vap;
  readonly fragmentThreshold: number;
  readonly onTransmit: (frame: TxFrame) => void;
  /** The radio confirmed an Ethernet frame of this length. */
  readonly onSent: (length: number) => void;
  readonly onFailure: (failure: TxFailure) => void;
  readonly onDrain: () => void;
}

export interface Management extends Handling {
  readonly subtype: number;
  readonly to: MacAddress;
  readonly bssid: MacAddress;
  readonly body: Uint8Array;
  readonly protect?: boolean;
}

export class Transmitter {
  readonly #options: TransmitterOptions;
  readonly #scheduler = new Scheduler();
  readonly #sender: MpduSender;
  #radioDown = false;
  #pumping = false;
  #owesDrain = false;

  constructor(options: TransmitterOptions) {
    this.#options = options;
    const { radio, vap, fragmentThreshold, onTransmit } = options;
    this.#sender = new MpduSender(radio, vap, fragmentThreshold, onTransmit);
  }

  get congested(): boolean {
    return this.#scheduler.congested;
  }

  /** False if there was no room for it. */
  sendData(peer: Peer, ethernet: Buffer): boolean {
    const { length } = ethernet;
    const farEnd = readMac(ethernet, this.#isStation(peer) ? 0 : MAC_LENGTH);
    const bytes = this.#dataFrame(peer, farEnd, 0, 0, msduParts(ethernet));
    // One peer stands for every group address.
    if (isGroupAddressed(bytes)) ethernet.copy(bytes, Offset.address1, 0, MAC_LENGTH);
    const done = (outcome: TxOutcome): void => {
      if (outcome === 'sent') this.#options.onSent(length);
      else this.#options.onFailure(outcome);
      peer.onOutcome?.(outcome);
    };
    const accepted = this.#scheduler.addData({ bytes, peer, protect: peer.keyed, done }, peer);
    this.pump();
    return accepted;
  }

  /** Passes the closed port, and goes out even during a key update: message 4 has to. */
  async sendEapol(peer: Peer, body: Buffer, protect: boolean): Promise<void> {
    const bytes = this.#dataFrame(peer, peer.bssid, 0, 0, [RFC1042_PREFIX, EAPOL_TYPE, body]);
    await this.#sendControl(bytes, protect, { peer, provoked: peer.authorized && !protect });
  }

  /** A frame without a body, which says "I am here" or "I am going to sleep". */
  sendNull(peer: Peer, { flags = 0, provoked = false } = {}): Promise<TxOutcome> {
    const bytes = this.#dataFrame(peer, peer.bssid, DataSubtype.noData, flags, []);
    return this.#sendControl(bytes, false, { peer, provoked, evenAsleep: true });
  }

  /** Never rejects. */
  sendManagement(frame: Management): Promise<TxOutcome> {
    const { subtype, to, bssid, body, protect = false } = frame;
    const addresses = { address1: to, address2: this.#options.vap.address, address3: bssid };
    const bytes = buildFrame({ type: FrameType.management, subtype, ...addresses }, body);
    return this.#sendControl(bytes, protect, frame);
  }

  hold(peer: Peer, held: boolean): void {
    this.#scheduler.hold(peer, held);
    this.pump();
  }

  setAsleep(peer: Peer, asleep: boolean): void {
    this.#scheduler.setAsleep(peer, asleep);
    this.pump();
  }

  release(peer: Peer, frames: number): void {
    this.#scheduler.release(peer, frames);
    this.pump();
  }

  flush(peer: Peer): void {
    this.#scheduler.flush(peer);
    this.pump();
  }

  /** Data waits for the radio to come back. Control frames fail: their senders may hold the lock. */
  setRadioDown(down: boolean): void {
    this.#radioDown = down;
    if (down) {
      this.#sender.abortBurst('radio-down');
      this.#scheduler.failControl('radio-down');
    }
    this.pump();
  }

  /** Feeds the radio. Call it whenever the radio has room again, or the update lock is free. */
  pump(): void {
    if (this.#pumping) return;
    this.#pumping = true;
    const { radio, vap } = this.#options;
    try {
      while (radio.transmitRoom > 0) {
        if (this.#sender.inBurst) {
          this.#sender.sendNextFragment();
          continue;
        }
        const frame = this.#scheduler.next(!vap.device.updating);
        if (!frame) break;
        this.#sender.send(frame);
      }
    } finally {
      this.#pumping = false;
    }
    const owed = this.#owesDrain;
    this.#owesDrain = this.congested;
    if (owed && !this.#owesDrain) this.#options.onDrain();
  }

  #sendControl(bytes: Buffer, protect: boolean, handling: Handling): Promise<TxOutcome> {
    return new Promise((resolve) => {
      const done = (outcome: TxOutcome): void => {
        if (outcome !== 'sent') this.#options.onFailure(outcome);
        handling.peer?.onOutcome?.(outcome);
        resolve(outcome);
      };
      if (this.#radioDown) return done('radio-down');
      this.#scheduler.addControl({ bytes, peer: handling.peer, protect, done }, handling);
      this.pump();
    });
  }

  #isStation(peer: Peer): boolean {
    return peer.bssid === peer.address;
  }

  /** `farEnd` is address 3: the destination when a station sends, the source otherwise. */
  #dataFrame(
    peer: Peer,
    farEnd: MacAddress,
    subtype: number,
    flags: number,
    body: Uint8Array[],
  ): Buffer {
    const header = {
      type: FrameType.data,
      subtype: subtype | (peer.qos ? DataSubtype.qos : 0),
      flags: flags | (this.#isStation(peer) ? Flag.toDs : Flag.fromDs),
      address1: peer.address,
      address2: this.#options.vap.address,
      address3: farEnd,
    };
    return buildFrame(header, ...body);
  }
}
