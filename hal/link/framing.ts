/** Packets on a byte stream: a header, a CRC-32 and COBS. See docs/link-protocol.md. */
import { crc32 } from '../../wire/crc32.ts';

export const VERSION = 1;

export const Message = {
  hello: 0x01,
  open: 0x02,
  command: 0x03,
  transmit: 0x04,
  poll: 0x05,
  info: 0x81,
  noSession: 0x82,
  reply: 0x83,
  status: 0x84,
  receive: 0x85,
} as const;

export interface Packet {
  readonly type: number;
  readonly session: number;
  readonly sequence: number;
  readonly body: Buffer;
}

const HEADER_LENGTH = 9;
const CRC_LENGTH = 4;
const FULL_BLOCK = 255;
/** After the opening zero and the first code. */
const START = 2;
export const MAX_PACKET_LENGTH = 12_288;

/** The most that COBS adds to `length` bytes. */
const stuffing = (length: number): number => 1 + Math.floor(length / (FULL_BLOCK - 1));
const MAX_ENCODED_LENGTH = MAX_PACKET_LENGTH + stuffing(MAX_PACKET_LENGTH);

/** A packet as it goes on the wire, with a zero at each end. Its body is `parts`, joined. */
export function encodePacket(
  type: number,
  session: number,
  sequence: number,
  ...parts: Uint8Array[]
): Buffer {
  let length = HEADER_LENGTH + CRC_LENGTH;
  for (const part of parts) length += part.length;
  const size = 1 + stuffing(length) + length + 1;
  // A command can hold a key, so it stays out of Buffer's shared pool.
  const wire = type === Message.command ? Buffer.alloc(size) : Buffer.allocUnsafe(size);

  wire[START] = type;
  wire.writeUInt32LE(session, START + 1);
  let at = wire.writeUInt32LE(sequence, START + 5);
  for (const part of parts) {
    wire.set(part, at);
    at += part.length;
  }
  const end = wire.writeUInt32LE(crc32(wire.subarray(START, at)), at);
  return wire.subarray(0, stuffInPlace(wire, end));
}

/** Each zero becomes the code of the block after it, so bytes move only after a full block. */
function stuffInPlace(wire: Buffer, end: number): number {
  wire[0] = 0;
  let at = START - 1;
  while (at < end) {
    const codeAt = at++;
    const limit = Math.min(end, codeAt + FULL_BLOCK);
    while (at < limit && wire[at] !== 0) at++;
    wire[codeAt] = at - codeAt;
    if (at - codeAt === FULL_BLOCK) wire.copyWithin(at + 1, at, end++);
  }
  wire[end] = 0;
  return end + 1;
}

function decodePacket(wire: Buffer, start: number, end: number): Packet | undefined {
  if (end - start > MAX_ENCODED_LENGTH) return undefined;
  const bytes = Buffer.allocUnsafe(end - start - 1);
  let length = wire.copy(bytes, 0, start + 1, end);
  let code = wire[start]!;
  let at = code - 1;
  for (; at < length; at += code - 1) {
    const hadZero = code !== FULL_BLOCK;
    code = bytes[at]!;
    if (hadZero) bytes[at++] = 0;
    else bytes.copyWithin(at, at + 1, length--);
  }
  if (at > length) return undefined;
  if (length < HEADER_LENGTH + CRC_LENGTH || length > MAX_PACKET_LENGTH) return undefined;
  const crcAt = length - CRC_LENGTH;
  if (crc32(bytes.subarray(0, crcAt)) !== bytes.readUInt32LE(crcAt)) return undefined;
  return {
    type: bytes[0]!,
    session: bytes.readUInt32LE(1),
    sequence: bytes.readUInt32LE(5),
    body: bytes.subarray(HEADER_LENGTH, crcAt),
  };
}

/** Finds packets in a stream that arrives in any pieces. It holds one packet's bytes at most. */
export class PacketDecoder {
  readonly #onPacket: (packet: Packet) => void;
  readonly #onDamage: () => void;
  #partial: Buffer | undefined;
  /** Bytes since the last zero. Those past the limit are counted, not kept. */
  #held = 0;

  /** Each packet's body is the callback's to keep. */
  constructor(onPacket: (packet: Packet) => void, onDamage: () => void) {
    this.#onPacket = onPacket;
    this.#onDamage = onDamage;
  }

  push(bytes: Buffer): void {
    for (let at = 0; at < bytes.length;) {
      const zero = bytes[at] === 0 ? at : bytes.indexOf(0, at);
      if (zero < 0) {
        this.#hold(bytes, at, bytes.length);
        return;
      }
      if (this.#held > 0) {
        const partial = this.#hold(bytes, at, zero);
        const length = this.#held;
        this.#held = 0;
        this.#deliver(decodePacket(partial, 0, length));
      } else if (zero > at) {
        this.#deliver(decodePacket(bytes, at, zero));
      }
      at = zero + 1;
    }
  }

  #hold(bytes: Buffer, start: number, end: number): Buffer {
    this.#partial ??= Buffer.allocUnsafeSlow(MAX_ENCODED_LENGTH);
    if (this.#held < MAX_ENCODED_LENGTH) bytes.copy(this.#partial, this.#held, start, end);
    this.#held += end - start;
    return this.#partial;
  }

  #deliver(packet: Packet | undefined): void {
    if (packet) this.#onPacket(packet);
    else this.#onDamage();
  }
}
