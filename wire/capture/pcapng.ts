/** Reads pcapng: sections in either byte order, each with its own interfaces. */
import {
  BLOCK_OVERHEAD,
  BlockType,
  BYTE_ORDER_MAGIC,
  MAJOR_VERSION,
  OptionCode,
  PACKET_OFFSET,
} from './pcapng-codes.ts';
import {
  CaptureFormatError,
  type CaptureRecord,
  checkPacketLength,
  type Container,
  NANOSECONDS_PER_SECOND,
  padTo4,
  readU16,
  readU32,
} from './record.ts';

const MAX_BLOCK_LENGTH = 16 << 20;
const MAX_INTERFACES = 4096;
const POWER_OF_TWO = 0x80;

const MINIMUM_LENGTHS = new Map<number, number>([
  [BlockType.section, 28],
  [BlockType.interface, 20],
  [BlockType.simplePacket, 16],
  [BlockType.obsoletePacket, PACKET_OFFSET + 4],
  [BlockType.enhancedPacket, PACKET_OFFSET + 4],
]);

/** Journal entries and custom blocks, which Wireshark gives a frame number like any packet. */
const NUMBERED_BLOCKS = new Set([9, 0x00000bad, 0x40000bad]);

interface Interface {
  readonly linkType: number;
  readonly snapLength: number;
  readonly ticksPerSecond: bigint;
  readonly offsetNs: bigint;
}

class Pcapng implements Container {
  readonly format = 'pcapng';
  readonly prefixLength = BLOCK_OVERHEAD;
  #count = 0;
  #littleEndian = true;
  #interfaces: Interface[] = [];

  measure(bytes: Buffer, at: number): number {
    const type = this.#u32(bytes, at);
    if (type === BlockType.section) {
      this.#littleEndian = bytes.readUInt32LE(at + 8) === BYTE_ORDER_MAGIC;
      if (this.#u32(bytes, at + 8) !== BYTE_ORDER_MAGIC) this.#refuse('names no byte order');
    }
    const length = this.#u32(bytes, at + 4);
    if (length > MAX_BLOCK_LENGTH) {
      this.#refuse(`claims a length of ${length} bytes, past the limit of ${MAX_BLOCK_LENGTH}`);
    }
    if (length % 4 !== 0 || length < (MINIMUM_LENGTHS.get(type) ?? BLOCK_OVERHEAD)) {
      this.#refuse(`claims an impossible length of ${length} bytes`);
    }
    return length;
  }

  read(bytes: Buffer, at: number, length: number): CaptureRecord | undefined {
    const end = at + length - 4;
    if (this.#u32(bytes, end) !== length) this.#refuse('gives two different lengths');
    const type = this.#u32(bytes, at);
    switch (type) {
      case BlockType.enhancedPacket:
        return this.#readPacket(this.#u32(bytes, at + 8), bytes, at, end);
      case BlockType.obsoletePacket:
        return this.#readPacket(this.#u16(bytes, at + 8), bytes, at, end);
      case BlockType.simplePacket:
        return this.#readSimplePacket(bytes, at, end);
    }
    if (type === BlockType.section) this.#readSection(bytes, at);
    else if (type === BlockType.interface) this.#readInterface(bytes, at, end);
    else if (NUMBERED_BLOCKS.has(type)) this.#count++;
    return undefined;
  }

  #readSection(bytes: Buffer, at: number): void {
    const version = this.#u16(bytes, at + 12);
    if (version !== MAJOR_VERSION) {
      throw new CaptureFormatError(`pcapng version ${version} is not supported`);
    }
    this.#interfaces = [];
  }

  #readInterface(bytes: Buffer, at: number, end: number): void {
    if (this.#interfaces.length === MAX_INTERFACES) {
      this.#refuse(`adds an interface past the limit of ${MAX_INTERFACES}`);
    }
    const resolution = this.#option(OptionCode.timeResolution, bytes, at + 16, end)?.[0] ?? 6;
    const offset = this.#option(OptionCode.timeOffset, bytes, at + 16, end);
    let offsetSeconds = 0n;
    if (offset?.length === 8) {
      offsetSeconds = this.#littleEndian ? offset.readBigInt64LE() : offset.readBigInt64BE();
    }
    this.#interfaces.push({
      linkType: this.#u16(bytes, at + 8),
      snapLength: this.#u32(bytes, at + 12) || Infinity,
      ticksPerSecond: (resolution & POWER_OF_TWO ? 2n : 10n) ** BigInt(resolution & ~POWER_OF_TWO),
      offsetNs: offsetSeconds * NANOSECONDS_PER_SECOND,
    });
  }

  #readPacket(id: number, bytes: Buffer, at: number, end: number): CaptureRecord {
    const { linkType, ticksPerSecond, offsetNs } = this.#interface(id);
    const ticks = (BigInt(this.#u32(bytes, at + 12)) << 32n) | BigInt(this.#u32(bytes, at + 16));
    const captured = this.#u32(bytes, at + 20);
    const packet = this.#packet(bytes, at + PACKET_OFFSET, captured, end);
    const optionsAt = at + PACKET_OFFSET + padTo4(captured);
    return {
      number: ++this.#count,
      linkType,
      timeNs: (ticks * NANOSECONDS_PER_SECOND) / ticksPerSecond + offsetNs,
      bytes: packet,
      originalLength: this.#u32(bytes, at + 24),
      comment: this.#option(OptionCode.comment, bytes, optionsAt, end)?.toString(),
    };
  }

  #readSimplePacket(bytes: Buffer, at: number, end: number): CaptureRecord {
    const { linkType, snapLength } = this.#interface(0);
    const originalLength = this.#u32(bytes, at + 8);
    const packet = this.#packet(bytes, at + 12, Math.min(originalLength, snapLength), end);
    return { number: ++this.#count, linkType, timeNs: 0n, bytes: packet, originalLength };
  }

  #packet(bytes: Buffer, at: number, length: number, end: number): Buffer {
    checkPacketLength(this.#count + 1, length);
    if (at + length > end) this.#refuse(`is too short for its packet of ${length} bytes`);
    return bytes.subarray(at, at + length);
  }

  #interface(id: number): Interface {
    return this.#interfaces[id] ?? this.#refuse(`names interface ${id}, which nothing describes`);
  }

  #option(code: number, bytes: Buffer, from: number, end: number): Buffer | undefined {
    for (let at = from; at + 4 <= end;) {
      const found = this.#u16(bytes, at);
      const length = this.#u16(bytes, at + 2);
      if (found === OptionCode.end || at + 4 + length > end) break;
      if (found === code) return bytes.subarray(at + 4, at + 4 + length);
      at += 4 + padTo4(length);
    }
    return undefined;
  }

  #u16(bytes: Buffer, at: number): number {
    return readU16(bytes, at, this.#littleEndian);
  }

  #u32(bytes: Buffer, at: number): number {
    return readU32(bytes, at, this.#littleEndian);
  }

  #refuse(fault: string): never {
    const place = this.#count === 0 ? 'ahead of the first frame' : `after frame ${this.#count}`;
    throw new CaptureFormatError(`a pcapng block ${place} ${fault}`);
  }
}

/** A reader for the file that starts with these four bytes, if it is pcapng. */
export function openPcapng(magic: Buffer): Container | undefined {
  return magic.readUInt32LE(0) === BlockType.section ? new Pcapng() : undefined;
}
