/** Builds pcapng blocks: little-endian, with nanosecond timestamps. */
import {
  BLOCK_OVERHEAD,
  BlockType,
  BYTE_ORDER_MAGIC,
  MAJOR_VERSION,
  OptionCode,
  PACKET_OFFSET,
} from './pcapng-codes.ts';
import { MAX_PACKET_LENGTH, padTo4, totalLength } from './record.ts';

interface PacketFields {
  /** Which of the file's interface blocks, from 0. */
  readonly interfaceId: number;
  readonly timeNs: bigint;
  readonly parts: readonly Uint8Array[];
  /** How many bytes were cut from the end. */
  readonly missing?: number | undefined;
  readonly direction?: 'rx' | 'tx' | undefined;
  readonly comment?: string | undefined;
}

const MAX_OPTION_LENGTH = 0xffff;
const NO_OPTIONS = Buffer.alloc(0);
/** Splits a time in two without making a bigint for each half. */
const time = new DataView(new ArrayBuffer(8));

function option(code: number, value: Uint8Array): Buffer {
  const kept = value.subarray(0, MAX_OPTION_LENGTH);
  const bytes = Buffer.alloc(4 + padTo4(kept.length));
  bytes.writeUInt16LE(code, 0);
  bytes.writeUInt16LE(kept.length, 2);
  bytes.set(kept, 4);
  return bytes;
}

const END_OF_OPTIONS = option(OptionCode.end, NO_OPTIONS);
const DIRECTIONS = {
  rx: option(OptionCode.packetFlags, Uint8Array.of(1, 0, 0, 0)),
  tx: option(OptionCode.packetFlags, Uint8Array.of(2, 0, 0, 0)),
};

/** Buffer's own method checks its arguments, nine times for each packet. */
function put32(block: Buffer, at: number, value: number): void {
  block[at] = value;
  block[at + 1] = value >>> 8;
  block[at + 2] = value >>> 16;
  block[at + 3] = value >>> 24;
}

function stamp(block: Buffer, type: number): Buffer {
  put32(block, 0, type);
  put32(block, 4, block.length);
  put32(block, block.length - 4, block.length);
  return block;
}

function blockWithOption(type: number, fields: Buffer, only: Buffer): Buffer {
  const body = Buffer.concat([fields, only, END_OF_OPTIONS]);
  const block = Buffer.alloc(BLOCK_OVERHEAD + body.length);
  block.set(body, 8);
  return stamp(block, type);
}

export function sectionBlock(): Buffer {
  // All ones is a section of unstated length.
  const fields = Buffer.alloc(16, 0xff);
  fields.writeUInt32LE(BYTE_ORDER_MAGIC, 0);
  fields.writeUInt16LE(MAJOR_VERSION, 4);
  fields.writeUInt16LE(0, 6);
  const application = option(OptionCode.application, Buffer.from('wavekey'));
  return blockWithOption(BlockType.section, fields, application);
}

export function interfaceBlock(linkType: number): Buffer {
  const fields = Buffer.alloc(8);
  fields.writeUInt16LE(linkType, 0);
  fields.writeUInt32LE(MAX_PACKET_LENGTH, 4);
  const nanoseconds = option(OptionCode.timeResolution, Uint8Array.of(9));
  return blockWithOption(BlockType.interface, fields, nanoseconds);
}

function packetOptions({ direction, comment }: PacketFields): Buffer {
  if (direction === undefined && comment === undefined) return NO_OPTIONS;
  return Buffer.concat([
    direction === undefined ? NO_OPTIONS : DIRECTIONS[direction],
    comment === undefined ? NO_OPTIONS : option(OptionCode.comment, Buffer.from(comment)),
    END_OF_OPTIONS,
  ]);
}

/** `allocate` lets a caller have the block built inside its own output buffer. */
export function packetBlock(
  packet: PacketFields,
  allocate = (length: number): Buffer => Buffer.allocUnsafe(length),
): Buffer {
  const captured = totalLength(packet.parts);
  const options = packetOptions(packet);
  const optionsAt = PACKET_OFFSET + padTo4(captured);
  const block = allocate(optionsAt + options.length + 4);
  put32(block, optionsAt - 4, 0);
  put32(block, 8, packet.interfaceId);
  time.setBigUint64(0, packet.timeNs);
  put32(block, 12, time.getUint32(0));
  put32(block, 16, time.getUint32(4));
  put32(block, 20, captured);
  put32(block, 24, captured + (packet.missing ?? 0));
  let at = PACKET_OFFSET;
  for (const part of packet.parts) {
    block.set(part, at);
    at += part.length;
  }
  if (options.length > 0) block.set(options, optionsAt);
  return stamp(block, BlockType.enhancedPacket);
}
