/** Holds an access point to what it has been told about each station's sleep (802.11-2020, 11.2.3). */
import { macAt, parseFrame } from './frame.ts';

const PS_POLL = 0xa4;
const POWER_SAVE = 0x10;
/** The sequence number of a dozing station's null frames. Forged ones need not be believed. */
export const DOZE_SEQUENCE = 0xd00;

export class SleepObserver {
  #report;
  /** By dozing station: how many frames it has polled for and not been sent. */
  #polls = new Map();
  /** Stations to which a frame's fragments are under way. */
  #inBurst = new Set();

  constructor(report) {
    this.#report = report;
  }

  /** A frame went through the access point's receive path. */
  heard(bytes, drop) {
    const from = macAt(bytes, 10);
    const polls = this.#polls.get(from);
    if (bytes[0] === PS_POLL) {
      if (polls !== undefined) this.#polls.set(from, polls + 1);
    } else if (!(bytes[1] & POWER_SAVE)) {
      this.#polls.delete(from);
    } else if (!drop && (parseFrame(bytes).sequence & 0xf00) === DOZE_SEQUENCE) {
      this.#polls.set(from, polls ?? 0);
    }
  }

  /** The access point gave its radio a frame. */
  sent(bytes) {
    const { to, hasPayload, fragment, moreFragments } = parseFrame(bytes);
    // A frame that has left the queue is seen through, also if a new key makes it start over.
    const begun = this.#inBurst.delete(to) || fragment > 0;
    if (moreFragments) this.#inBurst.add(to);
    const polls = this.#polls.get(to);
    if (polls === undefined || !hasPayload || begun) return;
    if (polls === 0) return this.#report.violate('sleep', `${to} was sent data as it dozed`);
    this.#report.count('checked/sent to a station that polled');
    this.#polls.set(to, polls - 1);
  }

  left(station) {
    this.#polls.delete(station);
  }
}
