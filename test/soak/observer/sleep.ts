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
    const { to, hasPayload, fragment } = parseFrame(bytes);
    const polls = this.#polls.get(to);
    if (polls === undefined || !hasPayload || fragment > 0) return;
    if (polls === 0) return this.#report.violate('sleep', `${to} was sent data as it dozed`);
    this.#report.count('checked/sent to a station that polled');
    this.#polls.set(to, polls - 1);
  }

  left(station) {
    this.#polls.delete(station);
  }
}
