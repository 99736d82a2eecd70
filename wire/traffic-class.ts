/** Which flow an Ethernet frame belongs to, and the 802.11 priority that its DSCP asks for. */
import { FIRST_ETHERTYPE, innerTypeOffset } from './ethernet.ts';
import { ETHERTYPE_IPV4, IPV4_HEADER_LENGTH } from './ipv4.ts';
import { MAC_LENGTH } from './mac.ts';

export interface TrafficClass {
  /** The same for all packets of one connection. Two flows may share it by chance. */
  readonly flow: number;
  /** 0 to 7. */
  readonly priority: number;
}

const ETHERTYPE_IPV6 = 0x86dd;
const IPV6_HEADER_LENGTH = 40;
const FRAGMENT_BITS = 0x3fff;
/** TCP, UDP, DCCP, SCTP and UDP-Lite, which all start with two ports. */
const HAVE_PORTS = [6, 17, 33, 132, 136];
const PORTS_LENGTH = 4;

/** Where RFC 8325 departs from the top three bits of the DSCP, as Linux applies it. */
const PRIORITY_OF_DSCP: Readonly<Partial<Record<number, number>>> = {
  10: 0,
  12: 0,
  14: 0,
  16: 0,
  18: 3,
  20: 3,
  22: 3,
  24: 4,
  44: 6,
  46: 6,
  48: 7,
};

/** FNV-1a, kept to a small integer. */
function mix(hash: number, bytes: Buffer, start: number, end: number): number {
  for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at]!, 0x01000193);
  return hash & 0x3fffffff;
}

function ofPacket(
  ethernet: Buffer,
  hash: number,
  dscp: number,
  protocol: number,
  portsAt: number,
): TrafficClass {
  const hasPorts = HAVE_PORTS.includes(protocol) && portsAt + PORTS_LENGTH <= ethernet.length;
  return {
    flow: mix(hash ^ protocol, ethernet, portsAt, hasPorts ? portsAt + PORTS_LENGTH : 0),
    priority: PRIORITY_OF_DSCP[dscp] ?? dscp >> 3,
  };
}

/** What is not a well-formed IP packet forms one flow for each pair of addresses and type. */
export function classify(ethernet: Buffer): TrafficClass {
  const typeAt = innerTypeOffset(ethernet);
  const type = ethernet.readUInt16BE(typeAt);
  const at = typeAt + 2;
  const room = ethernet.length - at;
  const version = (ethernet[at] ?? 0) >> 4;
  if (type === ETHERTYPE_IPV4 && version === 4 && room >= IPV4_HEADER_LENGTH) {
    const header = 4 * (ethernet[at]! & 15);
    const length = ethernet.readUInt16BE(at + 2);
    if (header >= IPV4_HEADER_LENGTH && length >= header && length <= room) {
      // Later fragments have no ports, and must not overtake the first.
      const portsAt = ethernet.readUInt16BE(at + 6) & FRAGMENT_BITS ? Infinity : at + header;
      const hash = mix(type, ethernet, at + 12, at + IPV4_HEADER_LENGTH);
      return ofPacket(ethernet, hash, ethernet[at + 1]! >> 2, ethernet[at + 9]!, portsAt);
    }
  }
  if (type === ETHERTYPE_IPV6 && version === 6 && room >= IPV6_HEADER_LENGTH) {
    if (IPV6_HEADER_LENGTH + ethernet.readUInt16BE(at + 4) <= room) {
      const hash = mix(type, ethernet, at + 8, at + IPV6_HEADER_LENGTH);
      const dscp = (ethernet.readUInt16BE(at) >> 6) & 63;
      return ofPacket(ethernet, hash, dscp, ethernet[at + 6]!, at + IPV6_HEADER_LENGTH);
    }
  }
  const lengthOnly = type < FIRST_ETHERTYPE;
  return { flow: mix(lengthOnly ? 0 : type, ethernet, 0, 2 * MAC_LENGTH), priority: 0 };
}

/** The indexes of WMM's parameter element. */
export const AccessCategory = { bestEffort: 0, background: 1, video: 2, voice: 3 } as const;
const CATEGORY_OF_PRIORITY = [0, 1, 1, 0, 2, 2, 3, 3];
/** The priority to fall back on, for each category. */
const LOWER_PRIORITY = [2, 2, 3, 5];

export const accessCategoryOf = (priority: number): number => CATEGORY_OF_PRIORITY[priority]!;

/** `priority`, or the best below it whose category's bit is not in `admissionControl`. */
export function allowedPriority(priority: number, admissionControl: number): number {
  const category = accessCategoryOf(priority);
  if (category === AccessCategory.background || !(admissionControl & (1 << category)))
    return priority;
  return allowedPriority(LOWER_PRIORITY[category]!, admissionControl);
}
