/** Follows each packet from hop to hop, and holds what went missing against the nodes' counters. */
import { isGroup, macAt } from './frame.ts';

/** Each TID has sequence numbers of its own. */
const nameOf = (bytes) =>
  `${bytes[0]}/${bytes.toString('hex', 4, 16)}/${bytes.readUInt16LE(22)}/${bytes[0] & 0x80 && bytes[24] & 15}`;
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** The books of one node. */
export class LossObserver {
  #report;
  #mac;
  #isAccessPoint;
  #offered = 0;
  /** Management and null frames that failed: they share the `tx-` counters with data. */
  #controlFailures = 0;
  #carried = 0;
  /** The fate of each data frame that the module passed up, by frame. */
  #arrivals = new Map();
  /** Those that the receive path has yet to see, by name. A frame's repeats share its name. */
  #underway = new Map();
  #tracedDrops = {};

  constructor(report, mac, isAccessPoint) {
    this.#report = report;
    this.#mac = mac;
    this.#isAccessPoint = isAccessPoint;
  }

  offered() {
    this.#offered++;
  }

  controlFailed() {
    this.#controlFailures++;
  }

  /** A whole packet of this node's was on the air and, if it was unicast, acknowledged. */
  carried() {
    this.#carried++;
  }

  passedUp(frame) {
    if (this.#arrivals.has(frame)) return;
    const arrival = { fate: 'link' };
    this.#arrivals.set(frame, arrival);
    const name = nameOf(frame.bytes);
    const earlier = this.#underway.get(name) ?? [];
    // A new association numbers its frames from the start, so a name can come twice.
    if (!frame.isRetry) for (const other of earlier.splice(0)) other.fate = 'unknowable';
    this.#underway.set(name, [...earlier, arrival]);
  }

  /** If the real frame was lost on the link, the next trace under its name is of this one. */
  passedUpForgery(bytes) {
    if (bytes.length < 24) return;
    for (const arrival of this.#underway.get(nameOf(bytes)) ?? []) arrival.fate = 'unknowable';
    this.#underway.delete(nameOf(bytes));
  }

  /**
   * The link session broke, or the interface stopped. Nobody can count the frames that came after
   * the last one that got through; those before it must still be counted.
   */
  stoppedListening() {
    const arrivals = [...this.#arrivals.values()];
    const last = arrivals.findLastIndex(({ fate }) => fate === 'taken' || fate === 'dropped');
    for (const arrival of arrivals.slice(last + 1)) arrival.fate = 'unheard';
  }

  /** `network` is the access point that the node belongs to, if any. */
  traced(bytes, drop, network) {
    if (drop) this.#tracedDrops[drop] = (this.#tracedDrops[drop] ?? 0) + 1;
    const arrival = bytes.length >= 24 && this.#underway.get(nameOf(bytes))?.shift();
    if (!arrival) return;
    const foreign = network !== macAt(bytes, 10) && (bytes[4] & 1) === 1;
    arrival.fate = drop ? 'dropped' : foreign ? 'foreign' : 'taken';
  }

  /** Call it after the shutdown, with the node's last status. */
  settle({ drops, link, traffic }) {
    const counted = (...names) => sum(names.map((name) => drops[name] ?? link[name] ?? 0));
    const expect = (what, missing, count) => {
      if (count >= missing) return;
      this.#report.violate('losses', `${this.#mac} counted ${count} of ${missing} ${what}`);
    };
    for (const [reason, seen] of Object.entries(this.#tracedDrops)) {
      expect(`frames dropped as ${reason}`, seen, counted(reason));
    }
    this.stoppedListening();
    const { onLink, vanished, toRelay } = this.#tally();
    expect('frames lost on the link', onLink, counted('lostIn', 'lock-overflow', 'lock-expired'));
    expect('packets taken in and never delivered', vanished, counted('fragment-abandoned'));

    const failures = counted(...Object.keys(drops).filter((name) => name.startsWith('tx-')));
    const unsent = this.#offered + toRelay - traffic.txFrames;
    expect('packets not sent', unsent, failures - this.#controlFailures);
    if (traffic.txFrames > this.#carried) {
      const detail = `${this.#mac} counts ${traffic.txFrames} packets as sent; ${this.#carried} were`;
      this.#report.violate('losses', detail);
    }
  }

  #tally() {
    const tally = { onLink: 0, vanished: 0, toRelay: 0 };
    for (const [{ packet, pieces }, { fate }] of this.#arrivals) {
      if (fate === 'link') tally.onLink++;
      if (!packet || packet.from === this.#mac) continue;
      if (!pieces.every((piece) => this.#arrivals.get(piece)?.fate === 'taken')) continue;
      const delivered = packet.deliveredTo.has(this.#mac);
      const onward = this.#isAccessPoint && packet.to !== this.#mac;
      if (onward && isGroup(packet.to) === delivered) tally.toRelay++;
      else if (!delivered) tally.vanished++;
    }
    return tally;
  }
}
