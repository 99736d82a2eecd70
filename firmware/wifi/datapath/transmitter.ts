/** The transmit path. Frames wait here as plaintext, and meet a key only when the radio has room. */
import type { Clock, Timer } from '../../../base/clock.ts';
import type { TxFrame } from '../../../crypto/driver/hooks.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { Radio } from '../../../hal/radio.ts';
import { ETHERTYPE_EAPOL, msduParts, RFC1042_PREFIX, toEthernet } from '../../../wire/ethernet.ts';
import {
  buildFrame,
  DataSubtype,
  destinationOffset,
  FrameType,
  headerLength,
  sourceOffset,
} from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { classify } from '../../../wire/traffic-class.ts';
import { dataFrame, fromEthernet, isAccessPoint } from './data-frame.ts';
import type { TxFailure, TxOutcome } from './drops.ts';
import { MpduSender } from './mpdu-sender.ts';
import { Queued } from './outgoing.ts';
import type { Peer } from './peer.ts';
import { RadioBacklog } from './radio-backlog.ts';
import { type Handling, Scheduler } from './scheduler.ts';

const EAPOL_TYPE = Uint8Array.of(ETHERTYPE_EAPOL >> 8, ETHERTYPE_EAPOL & 0xff);
/** A station that is held for this long, or leaves this many frames unanswered, congests nobody. */
const STALLED_AFTER_MS = 100;
const STALLED_AFTER_FRAMES = 2;

interface TransmitterOptions {
  readonly radio: Radio;
  readonly vap: Vap;
  readonly clock: Clock;
  readonly channel: () => number | undefined;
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
  /** By default the link with `peer` decides, as the frame leaves. */
  readonly protect?: boolean;
}

export class Transmitter {
  readonly #options: TransmitterOptions;
  readonly #scheduler: Scheduler;
  readonly #sender: MpduSender;
  readonly #backlog: RadioBacklog;
  readonly #holdTimers = new Map<Peer, Timer>();
  #radioDown = false;
  #pumping = false;
  #pumpDue = false;
  #owesDrain = false;

  constructor(options: TransmitterOptions) {
    this.#options = options;
    const { clock } = options;
    this.#scheduler = new Scheduler(clock);
    this.#backlog = new RadioBacklog(clock);
    this.#sender = new MpduSender({ ...options, onReady: () => this.pump() });
  }

  get congested(): boolean {
    return this.#scheduler.congested;
  }

  /** False if there was no room for it. A `droppable` frame may be given up to keep its flow short. */
  sendData(peer: Peer, ethernet: Buffer, droppable = false): boolean {
    const accepted = this.#addData(peer, ethernet, droppable);
    this.pump();
    return accepted;
  }

  /** Whether the radio takes it whole. */
  fitsOneFrame(peer: Peer, ethernet: Buffer): boolean {
    const header = dataFrame(this.#options.vap.address, peer, {}, []);
    const length = msduParts(ethernet).reduce((sum, part) => sum + part.length, header.length);
    return this.#sender.sealedLength(header, length) <= this.#options.radio.info.maxFrameLength;
  }

  /** Passes the closed port, and goes out even during a key update: message 4 has to. */
  sendEapol(peer: Peer, body: Buffer, protect: boolean): Promise<TxOutcome> {
    const bytes = dataFrame(this.#options.vap.address, peer, {}, [
      RFC1042_PREFIX,
      EAPOL_TYPE,
      body,
    ]);
    return this.#sendControl(bytes, protect, { peer, provoked: peer.authorized && !protect });
  }

  /** A frame without a body, which says "I am here" or "I am going to sleep". */
  sendNull(
    peer: Peer,
    { flags = 0, provoked = false, evenAsleep = true } = {},
  ): Promise<TxOutcome> {
    const bytes = dataFrame(
      this.#options.vap.address,
      peer,
      { subtype: DataSubtype.noData, flags },
      [],
    );
    return this.#sendControl(bytes, undefined, { peer, provoked, evenAsleep });
  }

  /** Never rejects. */
  sendManagement(frame: Management): Promise<TxOutcome> {
    const { subtype, to, bssid, body, protect } = frame;
    const addresses = { address1: to, address2: this.#options.vap.address, address3: bssid };
    const bytes = buildFrame({ type: FrameType.management, subtype, ...addresses }, body);
    return this.#sendControl(bytes, protect, frame);
  }

  hold(peer: Peer, held: boolean): void {
    if (held === peer.outbox.held) return;
    this.#cancelHoldTimer(peer);
    if (held && !isAccessPoint(peer)) {
      const stall = (): void => {
        this.#scheduler.set(peer, { stalled: true });
        this.pump();
      };
      this.#holdTimers.set(peer, this.#options.clock.after(STALLED_AFTER_MS, stall));
    }
    this.#scheduler.set(peer, held ? { held } : { held, stalled: false });
    this.pump();
  }

  setAsleep(peer: Peer, asleep: boolean): void {
    this.#scheduler.set(peer, { asleep, requested: 0 });
    this.pump();
  }

  /** Lets up to `frames` through to a peer that goes on sleeping. */
  release(peer: Peer, frames: number): void {
    const { length, requested } = peer.outbox;
    this.#scheduler.set(peer, { requested: Math.min(length, requested + frames) });
    this.pump();
  }

  /** In a roam, the data that waits for one access point goes to the next. */
  handOver(from: Peer, to: Peer): void {
    for (const { bytes, packet } of this.#scheduler.takeData(from)) {
      const msdu = bytes.subarray(headerLength(bytes));
      const ethernet = toEthernet(bytes, destinationOffset(bytes), sourceOffset(bytes), msdu);
      this.#addData(to, ethernet, packet!.droppable);
    }
    this.pump();
  }

  flush(peer: Peer): void {
    this.#cancelHoldTimer(peer);
    this.#scheduler.flush(peer);
    // What the radio still holds for it must not be kept for its waking.
    this.#scheduler.set(peer, { asleep: false });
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
      while (radio.transmitRoom > 0 && !this.#sender.waiting) {
        if (this.#sender.inBurst) {
          this.#sender.sendNextFragment();
          continue;
        }
        const frame = this.#scheduler.next(!vap.device.updating && this.#backlog.hasRoom);
        if (!frame) break;
        if (frame.peer) frame.peer.outbox.lastOut = frame.packet;
        if (frame.packet) this.#watch(frame, frame.peer!);
        this.#sender.send(frame);
      }
    } finally {
      this.#pumping = false;
    }
    const owed = this.#owesDrain;
    this.#owesDrain = this.congested;
    if (owed && !this.#owesDrain) this.#options.onDrain();
  }

  #addData(peer: Peer, ethernet: Buffer, droppable: boolean): boolean {
    const { vap, clock, onSent } = this.#options;
    const { length } = ethernet;
    const { flow, priority } = classify(ethernet);
    const bytes = fromEthernet(vap.address, peer, ethernet, priority);
    const packet = { flow, priority, droppable, queuedAt: clock.now() };
    const frame = new Queued(vap, { bytes, peer, packet }, (outcome) => {
      if (this.#finish(frame, outcome, true) && outcome === 'sent') onSent(length);
    });
    return this.#scheduler.addData(frame, peer);
  }

  #sendControl(
    bytes: Buffer,
    protect: boolean | undefined,
    handling: Handling,
  ): Promise<TxOutcome> {
    return new Promise((resolve) => {
      const { peer, evenAsleep } = handling;
      const frame = new Queued(this.#options.vap, { bytes, peer, protect }, (outcome) => {
        if (this.#finish(frame, outcome, !evenAsleep)) resolve(outcome);
      });
      if (this.#radioDown) return frame.done('radio-down');
      this.#scheduler.addControl(frame, handling);
      this.pump();
    });
  }

  /** It may have arrived after all, and a peer spots a repeat only of the last MPDU that it took. */
  #mayRepeat({ bytes, packet, peer, repeated }: Queued): boolean {
    if (repeated) return false;
    if (!packet) return true;
    const wentWhole = this.#sender.sealedLength(bytes) <= this.#sender.fragmentLimit;
    return peer!.outbox.lastOut === packet && wentWhole;
  }

  #watch(frame: Queued, peer: Peer): void {
    const returned = this.#backlog.add(frame.bytes.length);
    const settle = this.#scheduler.charge(peer);
    frame.onReturn = () => {
      settle(returned());
      this.#pumpSoon();
    };
  }

  /** Once for all the results that arrive together. */
  #pumpSoon(): void {
    if (this.#pumpDue) return;
    this.#pumpDue = true;
    queueMicrotask(() => {
      this.#pumpDue = false;
      this.pump();
    });
  }

  /** False if the frame is not finished after all, but kept for a peer that has fallen asleep. */
  #finish(frame: Queued, outcome: TxOutcome, bufferable: boolean): boolean {
    const { peer } = frame;
    if (outcome === 'no-ack' && bufferable && peer?.outbox.asleep && this.#mayRepeat(frame)) {
      frame.repeated = true;
      this.#scheduler.putBack(frame, peer);
      return false;
    }
    if (outcome !== 'sent') this.#options.onFailure(outcome);
    if (peer && !isAccessPoint(peer)) this.#noteAnswer(peer, outcome);
    peer?.onOutcome?.(outcome);
    return true;
  }

  #noteAnswer(peer: Peer, outcome: TxOutcome): void {
    const { outbox } = peer;
    if (outcome === 'sent') outbox.unanswered = 0;
    if (outcome === 'no-ack') outbox.unanswered++;
    const stalled = outbox.unanswered >= STALLED_AFTER_FRAMES;
    if (!outbox.held && stalled !== outbox.stalled) this.#scheduler.set(peer, { stalled });
  }

  #cancelHoldTimer(peer: Peer): void {
    this.#holdTimers.get(peer)?.cancel();
    this.#holdTimers.delete(peer);
  }
}
