/** The classic pcap format: one file header, then packets that each have a short header. */
import {
  CaptureFormatError,
  type CaptureRecord,
  checkPacketLength,
  type Container,
  MAX_PACKET_LENGTH,
  NANOSECONDS_PER_SECOND,
  readU16,
  readU32,
  totalLength,
} from './record.ts';

const FILE_HEADER_LENGTH = 24;
const PACKET_HEADER_LENGTH = 16;
const MICROSECOND_MAGIC = 0xa1b2c3d4;
const MAJOR_VERSION = 2;

interface Variant {
  readonly tickNs: number;
  readonly packetHeaderLength: number;
}

const VARIANTS = new Map<number, Variant>([
  [MICROSECOND_MAGIC, { tickNs: 1000, packetHeaderLength: PACKET_HEADER_LENGTH }],
  [0xa1b23c4d, { tickNs: 1, packetHeaderLength: PACKET_HEADER_LENGTH }],
  // The "modified" pcap of some routers.
  [0xa1b2cd34, { tickNs: 1000, packetHeaderLength: PACKET_HEADER_LENGTH + 8 }],
]);

class Pcap implements Container {
  readonly format = 'pcap';
  prefixLength = FILE_HEADER_LENGTH;
  #count = 0;
  readonly #variant: Variant;
  readonly #littleEndian: boolean;
  #linkType: number | undefined;

  constructor(variant: Variant, littleEndian: boolean) {
    this.#variant = variant;
    this.#littleEndian = littleEndian;
  }

  measure(bytes: Buffer, at: number): number {
    if (this.#linkType === undefined) return FILE_HEADER_LENGTH;
    const captured = readU32(bytes, at + 8, this.#littleEndian);
    return this.prefixLength + checkPacketLength(this.#count + 1, captured);
  }

  read(bytes: Buffer, at: number, length: number): CaptureRecord | undefined {
    if (this.#linkType === undefined) {
      this.#readFileHeader(bytes, at);
      return undefined;
    }
    const seconds = readU32(bytes, at, this.#littleEndian);
    const ticks = readU32(bytes, at + 4, this.#littleEndian);
    return {
      number: ++this.#count,
      linkType: this.#linkType,
      timeNs: BigInt(seconds) * NANOSECONDS_PER_SECOND + BigInt(ticks * this.#variant.tickNs),
      bytes: bytes.subarray(at + this.prefixLength, at + length),
      originalLength: readU32(bytes, at + 12, this.#littleEndian),
    };
  }

  #readFileHeader(bytes: Buffer, at: number): void {
    const version = readU16(bytes, at + 4, this.#littleEndian);
    if (version !== MAJOR_VERSION) {
      throw new CaptureFormatError(`pcap version ${version} is not supported`);
    }
    // The upper half may announce an FCS, which its own checksum gives away in any case.
    this.#linkType = readU32(bytes, at + 20, this.#littleEndian) & 0xffff;
    this.prefixLength = this.#variant.packetHeaderLength;
  }
}

/** A reader for the file that starts with these four bytes, if it is pcap. */
export function openPcap(magic: Buffer): Container | undefined {
  for (const littleEndian of [true, false]) {
    const variant = VARIANTS.get(readU32(magic, 0, littleEndian));
    if (variant) return new Pcap(variant, littleEndian);
  }
  return undefined;
}

export function pcapHeader(linkType: number): Buffer {
  const header = Buffer.alloc(FILE_HEADER_LENGTH);
  header.writeUInt32LE(MICROSECOND_MAGIC, 0);
  header.writeUInt16LE(MAJOR_VERSION, 4);
  header.writeUInt16LE(4, 6);
  header.writeUInt32LE(MAX_PACKET_LENGTH, 16);
  header.writeUInt32LE(linkType, 20);
  return header;
}

/** A packet made of `parts`, at a time in milliseconds since 1970 that may have a fraction. */
export function pcapPacket(timeMs: number, ...parts: Uint8Array[]): Buffer {
  const microseconds = Math.round(timeMs * 1000);
  const length = totalLength(parts);
  const header = Buffer.allocUnsafe(PACKET_HEADER_LENGTH);
  header.writeUInt32LE(Math.floor(microseconds / 1e6), 0);
  header.writeUInt32LE(microseconds % 1e6, 4);
  header.writeUInt32LE(length, 8);
  header.writeUInt32LE(length, 12);
  return Buffer.concat([header, ...parts]);
}
