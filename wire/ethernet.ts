/** Ethernet frames, and their form inside an 802.11 MSDU (RFC 1042 and IEEE 802.1H). */
import { BROADCAST, MAC_LENGTH, type MacAddress, macBytes } from './mac.ts';

export const ETHERNET_HEADER_LENGTH = 14;
export const SNAP_LENGTH = 8;
export const ETHERTYPE_EAPOL = 0x888e;

const TYPE_OFFSET = 2 * MAC_LENGTH;
export const FIRST_ETHERTYPE = 0x0600;
export const RFC1042_PREFIX: Buffer = Buffer.from('aaaa03000000', 'hex');
const BRIDGE_TUNNEL_PREFIX = Buffer.from('aaaa030000f8', 'hex');
/** AppleTalk ARP and IPX, which IEEE 802.1H tunnels. */
const isTunnelled = (type: number): boolean => type === 0x80f3 || type === 0x8137;

const startsAsSnap = (bytes: Buffer, at: number): boolean =>
  bytes.readUInt32BE(at) === 0xaaaa0300 &&
  bytes[at + 4] === 0 &&
  [0, 0xf8].includes(bytes[at + 5]!);

export const etherType = (ethernet: Buffer): number => ethernet.readUInt16BE(TYPE_OFFSET);

export const VLAN_TYPES = [0x8100, 0x88a8, 0x9100];
const VLAN_TAG_LENGTH = 4;

/** Where the last type field lies, behind any stack of VLAN tags and 802.3 SNAP headers. */
export function innerTypeOffset(ethernet: Buffer): number {
  for (let at = TYPE_OFFSET; ;) {
    const type = ethernet.readUInt16BE(at);
    const room = ethernet.length - at - 2;
    if (type < FIRST_ETHERTYPE && room >= SNAP_LENGTH && startsAsSnap(ethernet, at + 2))
      at += SNAP_LENGTH;
    else if (VLAN_TYPES.includes(type) && room >= VLAN_TAG_LENGTH) at += VLAN_TAG_LENGTH;
    else return at;
  }
}

/** However it is wrapped: a receiver may unwrap more than we would. */
export const carriesEapol = (ethernet: Buffer): boolean =>
  ethernet.readUInt16BE(innerTypeOffset(ethernet)) === ETHERTYPE_EAPOL;

/** The pieces of the MSDU that carries an Ethernet frame of at least 14 bytes. */
export function msduParts(ethernet: Buffer): Buffer[] {
  const type = etherType(ethernet);
  if (type < FIRST_ETHERTYPE) {
    return [ethernet.subarray(ETHERNET_HEADER_LENGTH, ETHERNET_HEADER_LENGTH + type)];
  }
  return [
    isTunnelled(type) ? BRIDGE_TUNNEL_PREFIX : RFC1042_PREFIX,
    ethernet.subarray(TYPE_OFFSET),
  ];
}

/** The EtherType in an MSDU's SNAP header, or undefined if it has none that maps to Ethernet II. */
export function snapType(msdu: Buffer): number | undefined {
  if (msdu.length < SNAP_LENGTH || !startsAsSnap(msdu, 0)) return undefined;
  const type = msdu.readUInt16BE(6);
  if (type < FIRST_ETHERTYPE) return undefined;
  return msdu[5] === 0xf8 || !isTunnelled(type) ? type : undefined;
}

/** An Ethernet frame from an MSDU and two addresses that lie in `addresses`. */
export function toEthernet(
  addresses: Buffer,
  destinationAt: number,
  sourceAt: number,
  msdu: Buffer,
): Buffer {
  const type = snapType(msdu);
  const skip = type === undefined ? 0 : SNAP_LENGTH;
  const ethernet = Buffer.allocUnsafe(ETHERNET_HEADER_LENGTH + msdu.length - skip);
  for (let i = 0; i < MAC_LENGTH; i++) {
    ethernet[i] = addresses[destinationAt + i]!;
    ethernet[MAC_LENGTH + i] = addresses[sourceAt + i]!;
  }
  // A longer length would read as an EtherType that the sender never gave.
  ethernet.writeUInt16BE(type ?? Math.min(msdu.length, FIRST_ETHERTYPE - 1), TYPE_OFFSET);
  msdu.copy(ethernet, ETHERNET_HEADER_LENGTH, skip);
  return ethernet;
}

/** An XID response from `station` to everyone, from which switches learn where it is (IEEE 802.11F). */
export const buildLayer2Update = (station: MacAddress): Buffer =>
  Buffer.concat([macBytes(BROADCAST), macBytes(station), Buffer.from('00060001af810100', 'hex')]);

/** The most subframes taken from one A-MSDU. */
const MAX_AMSDU_SUBFRAMES = 128;

/** The Ethernet frames in an A-MSDU (802.11-2020, 9.3.2.2), or undefined if it is malformed. */
export function splitAmsdu(body: Buffer): Buffer[] | undefined {
  const frames: Buffer[] = [];
  for (let at = 0; at < body.length;) {
    const start = at + ETHERNET_HEADER_LENGTH;
    if (start > body.length || frames.length === MAX_AMSDU_SUBFRAMES) return undefined;
    const end = start + body.readUInt16BE(at + TYPE_OFFSET);
    if (end > body.length) return undefined;
    frames.push(toEthernet(body, at, at + MAC_LENGTH, body.subarray(start, end)));
    at = (end + 3) & ~3;
  }
  return frames.length > 0 ? frames : undefined;
}
