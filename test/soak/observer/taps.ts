/** Makes the packets that hosts send, and checks the ones that they are given. */
import { isGroup } from './frame.ts';

/** IEEE's EtherType for local experiments. */
export const ETHERTYPE = '88b5';
const NUMBER_AT = 14;

export class TapObserver {
  packets = [];
  #report;
  #accessPoint;
  /** By receiving host, source and destination: what was delivered, in order. */
  #flows = new Map();

  constructor(report, accessPoint) {
    this.#report = report;
    this.#accessPoint = accessPoint;
  }

  make(from, to, length) {
    const number = this.packets.length;
    const bytes = Buffer.allocUnsafe(NUMBER_AT + 4 + length).fill(`packet ${number} `);
    bytes.write(to + from + ETHERTYPE, 'hex');
    bytes.writeUInt32BE(number, NUMBER_AT);
    const packet = { number, from, to, bytes, deliveredTo: new Set(), heldBack: false };
    this.packets.push(packet);
    return packet;
  }

  /** The packet that has exactly these bytes, if a host sent one. */
  identify(ethernet) {
    const packet =
      ethernet.length >= NUMBER_AT + 4 && this.packets[ethernet.readUInt32BE(NUMBER_AT)];
    return packet && packet.bytes.equals(ethernet) ? packet : undefined;
  }

  see(host, ethernet) {
    const report = this.#report;
    const packet = this.identify(ethernet);
    report.count('checked/delivered at a TAP');
    if (!packet) return report.violate('delivery', `${host} was given a frame that nobody sent`);
    const { number, from, to, deliveredTo } = packet;
    report.log?.(`${host} is given packet ${number}`);
    // An access point is a bridge: what it cannot pass to a station goes to its own host.
    if (host === from || !(isGroup(to) || to === host || host === this.#accessPoint)) {
      return report.violate('delivery', `${host} was given packet ${number}, which is not for it`);
    }
    if (deliveredTo.has(host)) {
      return report.violate('delivery', `${host} was given packet ${number} twice`);
    }
    deliveredTo.add(host);
    this.#checkOrder(host, packet);
  }

  /**
   * Each key has counters of its own, and two keys can receive at once. So 802.11 cannot order a
   * frame that was kept from its receiver and sent later against frames under another key.
   */
  #checkOrder(host, packet) {
    const name = host + packet.from + packet.to;
    const flow = this.#flows.get(name) ?? [];
    const overtaker = flow.find(
      (earlier) =>
        earlier.number > packet.number && (!packet.heldBack || earlier.keys === packet.keys),
    );
    if (overtaker) {
      const detail = `${host} was given packet ${packet.number} after ${overtaker.number}`;
      this.#report.violate('order', detail);
    }
    this.#flows.set(name, [...flow, packet]);
  }
}
