import { Queue } from '../../../base/queue.ts';
import { FlowQueue } from './flow-queue.ts';
import type { Packet, Queued } from './outgoing.ts';

/** The frames that wait for one peer. */
export class Outbox {
  readonly data = new FlowQueue();
  /** Data that the peer missed as it fell asleep. It is older than all in `data`. */
  readonly missed = new Queue<Queued>();
  /** EAPOL and management frames, kept here only while the peer sleeps. */
  readonly control = new Queue<Queued>();
  /** Its last frame that went to the radio, if that was the host's data. */
  lastOut: Packet | undefined;
  /** Data waits, as it must for the moment of a rekey. */
  held = false;
  asleep = false;
  /** A station that has been held for long, or does not answer. Nobody should wait for it. */
  stalled = false;
  unanswered = 0;
  /** How many frames the sleeping peer has asked for. */
  requested = 0;
  /** Whether it stands in the scheduler's line. */
  scheduled = false;
  /** The radio's time that it has used and not yet sat out. */
  debtMs = 0;
  /** What its last frames took of it, each. */
  costMs = 0;

  get length(): number {
    return this.data.length + this.missed.length + this.control.length;
  }

  /** Whether its frames may wait for long, through no fault of the radio's. */
  get parked(): boolean {
    return this.asleep || this.stalled;
  }

  get hasFrameToSend(): boolean {
    if (this.asleep && this.requested === 0) return false;
    return this.held ? this.control.length > 0 : this.length > 0;
  }
}
