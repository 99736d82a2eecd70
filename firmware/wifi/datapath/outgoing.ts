import type { Vap } from '../../../crypto/vap.ts';
import type { TxOutcome } from './drops.ts';
import type { Peer } from './peer.ts';
import { mustProtect } from './protection.ts';

/** A plaintext frame. It gets its key, packet number and sequence number only as it leaves. */
export interface Outgoing {
  readonly bytes: Buffer;
  /** Undefined for a frame outside any association. */
  readonly peer: Peer | undefined;
  /** Undefined for management, null and EAPOL frames. */
  readonly packet?: Packet | undefined;
  /** It may turn true while the frame waits. */
  readonly protect: boolean;
  /** False for data whose port has closed. */
  readonly mayLeave: boolean;
  /** It went out as its peer fell asleep, and goes once more under the same sequence number. */
  readonly repeated: boolean;
  /** Called once, with the final outcome. */
  readonly done: (outcome: TxOutcome) => void;
}

/** What the host, or a station behind an access point, wants sent. */
export interface Packet {
  readonly flow: number;
  readonly priority: number;
  readonly queuedAt: number;
  /** Its sender heeds no back-pressure, and learns of a long queue only by a loss. */
  readonly droppable: boolean;
}

/** A frame in one of our queues. */
export class Queued implements Outgoing {
  readonly bytes: Buffer;
  readonly peer: Peer | undefined;
  /** Undefined for management, null and EAPOL frames. */
  readonly packet: Packet | undefined;
  readonly #vap: Vap;
  readonly #protect: boolean | undefined;
  readonly #done: (outcome: TxOutcome) => void;
  repeated = false;
  /** Told of the outcome first, while the radio has the frame. */
  onReturn: (() => void) | undefined;

  /** Only a handshake says whether to `protect`. For any other frame the link decides. */
  constructor(
    vap: Vap,
    frame: {
      bytes: Buffer;
      peer?: Peer | undefined;
      packet?: Packet;
      protect?: boolean | undefined;
    },
    done: (outcome: TxOutcome) => void,
  ) {
    this.bytes = frame.bytes;
    this.peer = frame.peer;
    this.packet = frame.packet;
    this.#vap = vap;
    this.#protect = frame.protect;
    this.#done = done;
  }

  get protect(): boolean {
    return this.#protect ?? mustProtect(this.#vap, this.bytes, this.peer);
  }

  get mayLeave(): boolean {
    return !this.packet || this.peer?.authorized === true;
  }

  readonly done = (outcome: TxOutcome): void => {
    const { onReturn } = this;
    this.onReturn = undefined;
    onReturn?.();
    this.#done(outcome);
  };
}
