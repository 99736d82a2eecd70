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

export interface RadioFacts {
  readonly channel?: number | undefined;
  /** For a band whose channel numbers are also another's. */
  readonly megahertz?: number | undefined;
  readonly signalDbm?: number | undefined;
}

/** Without `flags`, the header for a frame without FCS. */
export function buildRadiotap({ channel, megahertz, signalDbm }: RadioFacts, flags = 0): Buffer {
  const frequency = megahertz ?? (channel ? frequencyMhz(channel) : undefined);
  const signalAt = frequency ? 14 : 9;
  const hasSignal = signalDbm !== undefined;
  const header = Buffer.allocUnsafe(signalAt + (hasSignal ? 1 : 0)).fill(0);
  header.writeUInt16LE(header.length, 2);
  header[4] = Present.flags | (frequency ? Present.channel : 0) | (hasSignal ? Present.signal : 0);
  header[FIXED_LENGTH] = flags;
  if (frequency) {
    header.writeUInt16LE(frequency, 10);
    header.writeUInt16LE(frequency < 2500 ? Band.twoGhz : Band.fiveGhz, 12);
  }
  if (hasSignal) header[signalAt] = signalDbm;
  return header;
}
