/** Makes the packets that hosts send, and checks the ones that they are given. */
import { isGroup } from './frame.ts';

/** IEEE's EtherType for local experiments. */
export const ETHERTYPE = '88b5';
const IP_AT = 14;
/** Behind room for IPv4 and UDP headers. */
const NUMBER_AT = IP_AT + 28;
/** From 10.0.0.1 to 10.0.0.2, on the discard port. */
const UDP_HEADERS = '45000000 00004000 40110000 0a000001 0a000002 00090009 00000000'.replaceAll(
  ' ',
  '',
);

export class TapObserver {
  packets = [];
  #report;
  #accessPoints;
  /** By receiving host, source, destination and DSCP: what was delivered, in order. */
  #flows = new Map();

  constructor(report, accessPoints) {
    this.#report = report;
    this.#accessPoints = accessPoints;
  }

  /** With a DSCP it is IPv4. */
  make(from, to, length, dscp) {
    const number = this.packets.length;
    const bytes = Buffer.allocUnsafe(NUMBER_AT + 4 + length).fill(`packet ${number} `);
    bytes.write(to + from + (dscp === undefined ? ETHERTYPE : `0800${UDP_HEADERS}`), 'hex');
    if (dscp !== undefined) {
      bytes[IP_AT + 1] = dscp << 2;
      bytes.writeUInt16BE(bytes.length - IP_AT, IP_AT + 2);
    }
    bytes.writeUInt32BE(number, NUMBER_AT);
    const packet = { number, from, to, dscp, bytes, deliveredTo: new Set(), heldBack: false };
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
    if (host === from || !(isGroup(to) || to === host || this.#accessPoints.includes(host))) {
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
    const name = host + packet.from + packet.to + packet.dscp;
    const flow = this.#flows.get(name) ?? [];
    const overtaker = flow.find(
      (earlier) =>
        earlier.number > packet.number && (!packet.heldBack || earlier.keys === packet.keys),
    );
    if (overtaker) {
      const detail = `${host} was given packet ${packet.number} after ${overtaker.number}`;
      this.#report.violate('order', detail);
    }
    this.#flows.set(name, flow).get(name).push(packet);
  }
}
