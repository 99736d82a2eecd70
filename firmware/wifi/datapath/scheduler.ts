/** Decides which waiting frame goes next: control frames first, then peers by the time they have had. */
import type { Clock } from '../../../base/clock.ts';
import { Queue } from '../../../base/queue.ts';
import { Flag, setFlag } from '../../../wire/header.ts';
import type { TxFailure } from './drops.ts';
import type { Outbox } from './outbox.ts';
import type { Queued } from './outgoing.ts';
import type { Peer } from './peer.ts';

/** Room for a group rekey of 2,007 stations. */
const MAX_CONTROL_FRAMES = 2560;
export const MAX_PROVOKED_FRAMES = 128;
const MAX_FRAMES_PER_PEER = 256;
const MAX_FRAMES_PER_SLEEPER = 64;
/** For all peers that are being served, and again for all that are parked. */
const MAX_DATA_FRAMES = 1024;
/** Short, since a long queue on a slow link is only delay. */
const CONGESTED_FROM = 32;
/** The radio's time that each round of the line gives to a peer: no frame takes much less. */
const TURN_MS = 0.25;
/** A longer wait is the radio's own trouble. */
const MAX_COST_MS = 100;

/** How a frame that is not data waits. */
export interface Handling {
  /** It waits while this peer sleeps, and is dropped if the peer leaves. */
  readonly peer?: Peer | undefined;
  /** It goes out even though the peer is said to sleep, which anyone can say. */
  readonly evenAsleep?: boolean | undefined;
  /** It answers a frame that anyone can forge, so it takes turns with data instead of going first. */
  readonly provoked?: boolean | undefined;
}

interface Waiting {
  readonly frame: Queued;
  readonly evenAsleep: boolean | undefined;
}

type PeerState = Partial<Pick<Outbox, 'held' | 'asleep' | 'stalled' | 'requested'>>;

export class Scheduler {
  readonly #clock: Clock;
  readonly #control = new Queue<Waiting>();
  readonly #provoked = new Queue<Waiting>();
  #dataWentLast = false;
  readonly #line = new Queue<Peer>();
  /** The peers for which data may wait. One that has none is forgotten only when room runs out. */
  readonly #waiting = new Set<Peer>();
  #servedFrames = 0;
  #parkedFrames = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get congested(): boolean {
    return this.#servedFrames >= CONGESTED_FROM;
  }

  addControl(frame: Queued, { evenAsleep, provoked }: Handling): void {
    const queue = provoked ? this.#provoked : this.#control;
    const limit = provoked ? MAX_PROVOKED_FRAMES : MAX_CONTROL_FRAMES;
    if (queue.length >= limit) frame.done('queue-full');
    else queue.push({ frame, evenAsleep });
  }

  /** When there is no room, the longest queue pays: false if that is the frame's own. */
  addData(frame: Queued, peer: Peer): boolean {
    const { outbox } = peer;
    const limit = outbox.asleep ? MAX_FRAMES_PER_SLEEPER : MAX_FRAMES_PER_PEER;
    const shared = outbox.parked ? this.#parkedFrames : this.#servedFrames;
    if (outbox.data.length >= limit || shared >= MAX_DATA_FRAMES) {
      const payer = outbox.data.length >= limit ? peer : this.#longestBeside(peer);
      const { data } = payer.outbox;
      const evicted = this.#change(payer, () => data.evictFor(payer === peer ? frame : undefined));
      (evicted ?? frame).done('queue-full');
      if (!evicted) return false;
    }
    this.#waiting.add(peer);
    this.#change(peer, () => outbox.data.push(frame));
    return true;
  }

  /** Keeps a frame that did not reach a peer because it had just fallen asleep. */
  putBack(frame: Queued, peer: Peer): void {
    if (frame.packet) this.#change(peer, () => peer.outbox.missed.push(frame));
    else this.#keepForSleeper(frame, peer);
  }

  next(dataAllowed: boolean): Queued | undefined {
    const control = this.#nextOf(this.#control);
    if (control) return control;
    const provoked = this.#dataWentLast ? this.#nextOf(this.#provoked) : undefined;
    const data = !provoked && dataAllowed ? this.#nextData() : undefined;
    this.#dataWentLast = data !== undefined;
    return provoked ?? data ?? this.#nextOf(this.#provoked);
  }

  /**
   * For a frame that goes to the radio. Call the result with the time that it took there: a slow or
   * silent station then waits while the others have as long. Until then it is taken to cost as the last did.
   */
  charge({ outbox }: Peer): (usedMs: number) => void {
    const prepaid = outbox.costMs;
    outbox.debtMs += prepaid;
    return (usedMs) => {
      const cost = Math.min(MAX_COST_MS, usedMs);
      outbox.debtMs += cost - prepaid;
      outbox.costMs += (cost - outbox.costMs) / 2;
    };
  }

  set(peer: Peer, state: PeerState): void {
    this.#change(peer, () => Object.assign(peer.outbox, state));
  }

  /** Takes out the data that waits for a peer. */
  takeData(peer: Peer): Queued[] {
    const { missed, data } = peer.outbox;
    return this.#change(peer, () => [...missed.clear(), ...data.clear()]);
  }

  /** Drops all that waits for a peer that has left. */
  flush(peer: Peer): void {
    const control = this.#change(peer, () => peer.outbox.control.clear());
    peer.outbox.requested = 0;
    this.#waiting.delete(peer);
    for (const frame of [...control, ...this.takeData(peer)]) frame.done('no-link');
    this.failControl('no-link', peer);
  }

  /** Drops waiting control frames: all of them, or one peer's. */
  failControl(failure: TxFailure, only?: Peer): void {
    const failed: Queued[] = [];
    for (const queue of [this.#control, this.#provoked]) {
      for (const entry of queue.clear()) {
        if (only && entry.frame.peer !== only) queue.push(entry);
        else failed.push(entry.frame);
      }
    }
    for (const frame of failed) frame.done(failure);
  }

  #nextOf(queue: Queue<Waiting>): Queued | undefined {
    for (let entry; (entry = queue.shift());) {
      const { frame, evenAsleep } = entry;
      if (!frame.peer?.outbox.asleep || evenAsleep) return frame;
      this.#keepForSleeper(frame, frame.peer);
    }
    return undefined;
  }

  #keepForSleeper(frame: Queued, peer: Peer): void {
    const { control } = peer.outbox;
    if (control.length >= MAX_FRAMES_PER_SLEEPER) frame.done('queue-full');
    else this.#change(peer, () => control.push(frame));
  }

  #nextData(): Queued | undefined {
    for (let peer; (peer = this.#line.shift());) {
      const { outbox } = peer;
      outbox.debtMs = this.#line.length > 0 ? Math.max(0, outbox.debtMs - TURN_MS) : 0;
      if (outbox.debtMs > 0 && outbox.hasFrameToSend) {
        this.#line.push(peer);
        continue;
      }
      outbox.scheduled = false;
      const frame = outbox.hasFrameToSend ? this.#take(peer) : undefined;
      // A peer spots a repeat only of the last MPDU that it took.
      if (frame?.repeated && frame.packet && frame.packet !== outbox.lastOut) {
        frame.done('no-ack');
        continue;
      }
      // The port may have closed while the frame waited.
      if (frame?.mayLeave) return frame;
      frame?.done('no-link');
    }
    return undefined;
  }

  #take(peer: Peer): Queued {
    const { outbox } = peer;
    const stale: Queued[] = [];
    // A sleeper's frames are meant to wait.
    const now = outbox.asleep ? undefined : this.#clock.now();
    const frame = this.#change(peer, () => {
      if (outbox.asleep) outbox.requested--;
      return outbox.missed.shift() ?? outbox.control.shift() ?? outbox.data.shift(now, stale)!;
    });
    if (outbox.asleep) setFlag(frame.bytes, Flag.moreData, outbox.length > 0);
    for (const dropped of stale) dropped.done('queue-delay');
    return frame;
  }

  #longestBeside(peer: Peer): Peer {
    let longest = peer;
    for (const other of this.#waiting) {
      const { parked, data } = other.outbox;
      if (data.length === 0) this.#waiting.delete(other);
      if (parked === peer.outbox.parked && data.length > longest.outbox.data.length)
        longest = other;
    }
    return longest;
  }

  /** Every change to an outbox goes through here, which keeps the totals and the line true. */
  #change<T>(peer: Peer, edit: () => T): T {
    const { outbox } = peer;
    this.#count(outbox, -outbox.length);
    const result = edit();
    this.#count(outbox, outbox.length);
    if (!outbox.scheduled && outbox.hasFrameToSend) {
      outbox.scheduled = true;
      this.#line.push(peer);
    }
    return result;
  }

  #count(outbox: Outbox, change: number): void {
    if (outbox.parked) this.#parkedFrames += change;
    else this.#servedFrames += change;
  }
}
