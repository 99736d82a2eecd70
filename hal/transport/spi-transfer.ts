/** The layout of one SPI transfer, which is the same in both directions. */
import type { ByteQueue } from './byte-queue.ts';

export const Magic = { host: 0x4857, module: 0x4d57 } as const;
export const SPI_HEADER_LENGTH = 8;
/** Within spidev's 4096 bytes, and one DMA descriptor of an ESP32. */
export const MAX_TRANSFER_LENGTH = 4092;
const MAX_STREAM_BYTES = MAX_TRANSFER_LENGTH - SPI_HEADER_LENGTH;

/** The shortest transfer, in whole words, that carries so many stream bytes or all that it can. */
export const transferLength = (streamBytes: number): number =>
  SPI_HEADER_LENGTH + 4 * Math.ceil(Math.min(streamBytes, MAX_STREAM_BYTES) / 4);

/** Fills `transfer` from the front of `queue`, and says how many stream bytes it holds. */
export function writeTransfer(transfer: Buffer, magic: number, queue: ByteQueue): number {
  const length = queue.peekInto(transfer.subarray(SPI_HEADER_LENGTH));
  const backlog = magic === Magic.module ? Math.min(queue.length, 0xffff) : 0;
  transfer.writeUInt16LE(magic, 0);
  transfer.writeUInt16LE(length, 2);
  transfer.writeUInt16LE(backlog, 4);
  transfer.writeUInt16LE(length ^ backlog ^ 0xffff, 6);
  return length;
}

/** The stream bytes that were clocked, and how many more wait. Undefined for a bad header. */
export function readTransfer(
  transfer: Buffer,
  magic: number,
): { bytes: Buffer; remainder: number } | undefined {
  if (transfer.length < SPI_HEADER_LENGTH || transfer.readUInt16LE(0) !== magic) return undefined;
  const length = transfer.readUInt16LE(2);
  const backlog = transfer.readUInt16LE(4);
  if (length > MAX_STREAM_BYTES || (length ^ backlog ^ transfer.readUInt16LE(6)) !== 0xffff) {
    return undefined;
  }
  const bytes = transfer.subarray(SPI_HEADER_LENGTH, SPI_HEADER_LENGTH + length);
  return { bytes, remainder: Math.max(0, backlog - bytes.length) };
}
