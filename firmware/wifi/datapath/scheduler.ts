/** Decides which waiting frame goes next: control frames first, then each peer's data in turn. */
import { Queue } from '../../../base/queue.ts';
import { Flag, setFlag } from '../../../wire/header.ts';
import type { TxFailure } from './drops.ts';
import type { Outbox, Outgoing } from './outbox.ts';
import type { Peer } from './peer.ts';

/** Room for a group rekey of 2,007 stations. */
const MAX_CONTROL_FRAMES = 2560;
export const MAX_PROVOKED_FRAMES = 128;
const MAX_FRAMES_PER_PEER = 256;
const MAX_FRAMES_PER_SLEEPER = 64;
/** For all peers that are awake, and again for all that sleep. */
const MAX_DATA_FRAMES = 1024;
/** Short, since a long queue on a slow link is only delay. */
const CONGESTED_FROM = 32;

/** How a frame that is not data waits. */
export interface Handling {
  /** It waits while this peer sleeps, and is dropped if the peer leaves. */
  readonly peer?: Peer | undefined;
  /** It goes out even though the peer is said to sleep, which anyone can say. */
  readonly evenAsleep?: boolean;
  /** It answers a frame that anyone can forge, so it takes turns with data instead of going first. */
  readonly provoked?: boolean;
}

interface Waiting extends Handling {
  readonly frame: Outgoing;
}

export class Scheduler {
  readonly #control = new Queue<Waiting>();
  readonly #provoked = new Queue<Waiting>();
  #dataWentLast = false;
  readonly #line = new Queue<Peer>();
  #awakeFrames = 0;
  #sleepingFrames = 0;

  get congested(): boolean {
    return this.#awakeFrames >= CONGESTED_FROM;
  }

  addControl(frame: Outgoing, { peer, evenAsleep, provoked }: Handling): void {
    const queue = provoked ? this.#provoked : this.#control;
    const limit = provoked ? MAX_PROVOKED_FRAMES : MAX_CONTROL_FRAMES;
    if (queue.length >= limit) frame.done('queue-full');
    else queue.push({ frame, peer, evenAsleep });
  }

  addData(frame: Outgoing, peer: Peer): boolean {
    return this.#store(frame, peer, peer.outbox.data);
  }

  next(dataAllowed: boolean): Outgoing | undefined {
    const control = this.#nextOf(this.#control);
    if (control) return control;
    const provoked = this.#dataWentLast ? this.#nextOf(this.#provoked) : undefined;
    const data = !provoked && dataAllowed ? this.#nextData() : undefined;
    this.#dataWentLast = data !== undefined;
    return provoked ?? data ?? this.#nextOf(this.#provoked);
  }

  hold(peer: Peer, held: boolean): void {
    peer.outbox.held = held;
    this.#schedule(peer);
  }

  setAsleep(peer: Peer, asleep: boolean): void {
    const { outbox } = peer;
    this.#count(outbox, -outbox.length);
    outbox.asleep = asleep;
    outbox.requested = 0;
    this.#count(outbox, outbox.length);
    this.#schedule(peer);
  }

  /** Lets up to `frames` through to a peer that goes on sleeping. */
  release(peer: Peer, frames: number): void {
    peer.outbox.requested = Math.min(peer.outbox.length, peer.outbox.requested + frames);
    this.#schedule(peer);
  }

  /** Drops all that waits for a peer that has left. */
  flush(peer: Peer): void {
    const { outbox } = peer;
    this.#count(outbox, -outbox.length);
    outbox.requested = 0;
    for (const frame of [...outbox.control.clear(), ...outbox.data.clear()]) frame.done('no-link');
    this.failControl('no-link', peer);
  }

  /** Drops waiting control frames: all of them, or one peer's. */
  failControl(failure: TxFailure, only?: Peer): void {
    const failed: Outgoing[] = [];
    for (const queue of [this.#control, this.#provoked]) {
      for (const entry of queue.clear()) {
        if (only && entry.peer !== only) queue.push(entry);
        else failed.push(entry.frame);
      }
    }
    for (const frame of failed) frame.done(failure);
  }

  #nextOf(queue: Queue<Waiting>): Outgoing | undefined {
    for (let entry; (entry = queue.shift());) {
      if (!entry.peer?.outbox.asleep || entry.evenAsleep) return entry.frame;
      this.#store(entry.frame, entry.peer, entry.peer.outbox.control);
    }
    return undefined;
  }

  #nextData(): Outgoing | undefined {
    for (let peer; (peer = this.#line.shift());) {
      const frame = this.#take(peer);
      if (frame) return frame;
    }
    return undefined;
  }

  #store(frame: Outgoing, peer: Peer, queue: Queue<Outgoing>): boolean {
    const { outbox } = peer;
    const limit = outbox.asleep ? MAX_FRAMES_PER_SLEEPER : MAX_FRAMES_PER_PEER;
    const shared = outbox.asleep ? this.#sleepingFrames : this.#awakeFrames;
    if (queue.length >= limit || (queue === outbox.data && shared >= MAX_DATA_FRAMES)) {
      frame.done('queue-full');
      return false;
    }
    queue.push(frame);
    this.#count(outbox, 1);
    this.#schedule(peer);
    return true;
  }

  #take(peer: Peer): Outgoing | undefined {
    const { outbox } = peer;
    outbox.scheduled = false;
    if (!outbox.hasFrameToSend) return undefined;
    const control = outbox.control.shift();
    const frame = control ?? outbox.data.shift()!;
    this.#count(outbox, -1);
    if (outbox.asleep) {
      outbox.requested--;
      setFlag(frame.bytes, Flag.moreData, outbox.length > 0);
    }
    this.#schedule(peer);
    // The port may have closed while the frame waited.
    if (control || peer.authorized) return frame;
    frame.done('no-link');
    return undefined;
  }

  #schedule(peer: Peer): void {
    if (peer.outbox.scheduled || !peer.outbox.hasFrameToSend) return;
    peer.outbox.scheduled = true;
    this.#line.push(peer);
  }

  #count(outbox: Outbox, change: number): void {
    if (outbox.asleep) this.#sleepingFrames += change;
    else this.#awakeFrames += change;
  }
}
