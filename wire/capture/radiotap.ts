/** The radiotap header (radiotap.org), as far as its flags, channel and signal. */

export const RadiotapFlag = {
  encrypted: 0x04,
  fcs: 0x10,
  dataPadding: 0x20,
  badFcs: 0x40,
} as const;

const Present = { tsft: 1 << 0, flags: 1 << 1, channel: 1 << 3, signal: 1 << 5 } as const;
const ANOTHER_BITMAP = 0x80;
const FIXED_LENGTH = 8;
const Band = { twoGhz: 0x0080, fiveGhz: 0x0100 } as const;

interface Radiotap {
  readonly length: number;
  readonly flags: number;
  /** Where the Flags field is, if there is one. */
  readonly flagsAt: number | undefined;
}

export function parseRadiotap(bytes: Buffer): Radiotap | undefined {
  if (bytes.length < FIXED_LENGTH || bytes[0] !== 0) return undefined;
  const length = bytes.readUInt16LE(2);
  if (length < FIXED_LENGTH || length > bytes.length) return undefined;
  let at = FIXED_LENGTH;
  while (bytes[at - 1]! & ANOTHER_BITMAP) {
    at += 4;
    if (at > length) return undefined;
  }
  if (!(bytes[4]! & Present.flags)) return { length, flags: 0, flagsAt: undefined };
  // Only TSFT can come ahead of the flags. It is aligned to its own size.
  if (bytes[4]! & Present.tsft) at = ((at + 7) & ~7) + 8;
  return at < length ? { length, flags: bytes[at]!, flagsAt: at } : undefined;
}

function frequencyMhz(channel: number): number {
  if (channel === 14) return 2484;
  return (channel < 14 ? 2407 : 5000) + 5 * channel;
}

/** The header for a frame without FCS. */
export function buildRadiotap(radio: { channel: number; signalDbm?: number | undefined }): Buffer {
  const { channel, signalDbm } = radio;
  const hasSignal = signalDbm !== undefined;
  const header = Buffer.allocUnsafe(hasSignal ? 15 : 14).fill(0);
  header.writeUInt16LE(header.length, 2);
  header[4] = Present.flags | Present.channel | (hasSignal ? Present.signal : 0);
  header.writeUInt16LE(frequencyMhz(channel), 10);
  header.writeUInt16LE(channel <= 14 ? Band.twoGhz : Band.fiveGhz, 12);
  if (hasSignal) header[14] = signalDbm;
  return header;
}
