/** What pcap and pcapng have in common. */

export const LinkType = {
  bsdLoopback: 0,
  ethernet: 1,
  rawIp: 101,
  ieee80211: 105,
  linuxCooked: 113,
  prism: 119,
  radiotap: 127,
  tzsp: 128,
  avs: 163,
  ppi: 192,
  ipv4: 228,
  ipv6: 229,
  linuxCooked2: 276,
} as const;

/** The longest packet read or written, which is also tcpdump's default snap length. */
export const MAX_PACKET_LENGTH = 262_144;
export const NANOSECONDS_PER_SECOND = 1_000_000_000n;

export interface CaptureRecord {
  /** From 1, as Wireshark counts. */
  readonly number: number;
  readonly linkType: number;
  /** Since 1970. */
  readonly timeNs: bigint;
  /** A view of the parser's input. */
  readonly bytes: Buffer;
  /** More than `bytes.length` if the snap length cut the packet. */
  readonly originalLength: number;
  readonly comment?: string | undefined;
}

/** The input is no capture, or breaks its format. The message names the cause. */
export class CaptureFormatError extends Error {
  override readonly name = 'CaptureFormatError';
}

/** A file format, as a run of units (headers, packets, blocks) that each start with their length. */
export interface Container {
  readonly format: 'pcap' | 'pcapng';
  /** How many bytes of the next unit `measure` needs. */
  readonly prefixLength: number;
  /** The length of the unit that starts at `at`: at least `prefixLength`, and within a limit. */
  measure(bytes: Buffer, at: number): number;
  /** Gives the unit's packet, if it has one. */
  read(bytes: Buffer, at: number, length: number): CaptureRecord | undefined;
}

export const readU16 = (bytes: Buffer, at: number, littleEndian: boolean): number =>
  littleEndian ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);

export const readU32 = (bytes: Buffer, at: number, littleEndian: boolean): number =>
  littleEndian ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);

export const padTo4 = (length: number): number => (length + 3) & ~3;

export const totalLength = (parts: readonly Uint8Array[]): number =>
  parts.reduce((sum, part) => sum + part.length, 0);

export function checkPacketLength(number: number, length: number): number {
  if (length <= MAX_PACKET_LENGTH) return length;
  throw new CaptureFormatError(
    `frame ${number} claims a length of ${length} bytes, past the limit of ${MAX_PACKET_LENGTH}`,
  );
}
