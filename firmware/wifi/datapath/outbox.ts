import { Queue } from '../../../base/queue.ts';
import type { TxOutcome } from './drops.ts';
import type { Peer } from './peer.ts';

/** A plaintext frame. It gets its key, packet number and sequence number only as it leaves. */
export interface Outgoing {
  readonly bytes: Buffer;
  /** Undefined for a frame outside any association. */
  readonly peer: Peer | undefined;
  /** It may turn true while the frame waits. */
  readonly protect: boolean;
  readonly done: (outcome: TxOutcome) => void;
}

/** The frames that wait for one peer. */
export class Outbox {
  readonly data = new Queue<Outgoing>();
  /** EAPOL and management frames, kept here only while the peer sleeps. */
  readonly control = new Queue<Outgoing>();
  /** Data waits, as it must for the moment of a rekey. */
  held = false;
  asleep = false;
  /** How many frames the sleeping peer has asked for. */
  requested = 0;
  /** Whether it stands in the scheduler's line. */
  scheduled = false;

  get length(): number {
    return this.data.length + this.control.length;
  }

  get hasFrameToSend(): boolean {
    if (this.asleep && this.requested === 0) return false;
    return this.control.length > 0 || (this.data.length > 0 && !this.held);
  }
}
