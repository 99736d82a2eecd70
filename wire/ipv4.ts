/** Just enough IPv4 to give simulated traffic a shape that Wireshark shows. */
import { type MacAddress, macBytes } from './mac.ts';

export const ETHERTYPE_IPV4 = 0x0800;
export const IPV4_HEADER_LENGTH = 20;

/** RFC 1071. */
export function internetChecksum(bytes: Uint8Array): number {
  let sum = 0;
  for (let at = 0; at < bytes.length; at += 2) sum += (bytes[at]! << 8) | (bytes[at + 1] ?? 0);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >>> 16);
  return ~sum & 0xffff;
}

export interface Host {
  readonly mac: MacAddress;
  /** In dotted form. */
  readonly ip: string;
}

export const ipBytes = (ip: string): Buffer => Buffer.from(ip.split('.').map(Number));

/** An Ethernet frame that holds one IPv4 packet. */
export function buildIpv4(from: Host, to: Host, protocol: number, payload: Uint8Array): Buffer {
  const header = Buffer.alloc(IPV4_HEADER_LENGTH);
  header[0] = 0x45;
  header.writeUInt16BE(IPV4_HEADER_LENGTH + payload.length, 2);
  header[8] = 64;
  header[9] = protocol;
  header.set(ipBytes(from.ip), 12);
  header.set(ipBytes(to.ip), 16);
  header.writeUInt16BE(internetChecksum(header), 10);
  const type = Uint8Array.of(ETHERTYPE_IPV4 >> 8, ETHERTYPE_IPV4 & 0xff);
  return Buffer.concat([macBytes(to.mac), macBytes(from.mac), type, header, payload]);
}
