/** Finds the 802.11 frame in a captured packet: behind a radio header, without padding or FCS. */
import { crc32 } from '../crc32.ts';
import { FCS_LENGTH, headerLength } from '../header.ts';
import { parseRadiotap, RadiotapFlag } from './radiotap.ts';
import { type CaptureRecord, LinkType, padTo4 } from './record.ts';

/** `flags` are radiotap's, whichever header gave them. */
interface RadioHeader {
  readonly length: number;
  readonly flags: number;
  readonly flagsAt?: number | undefined;
}

/** Flags that no longer hold once the frame has been replaced. */
const STALE_FLAGS =
  RadiotapFlag.encrypted | RadiotapFlag.fcs | RadiotapFlag.dataPadding | RadiotapFlag.badFcs;
const PRISM_LENGTH = 144;
const AVS_MAGIC = 0x8021100;
const Ppi = { fixedLength: 8, aligned: 1, commonField: 2, fcs: 1, badFcs: 4 } as const;

const isAvs = (bytes: Buffer): boolean =>
  bytes.length >= 8 && bytes.readUInt32BE(0) >>> 4 === AVS_MAGIC;

function parseAvs(bytes: Buffer): RadioHeader | undefined {
  return isAvs(bytes) ? { length: bytes.readUInt32BE(4), flags: 0 } : undefined;
}

/** Some drivers put an AVS header under Prism's link type. */
function parsePrism(bytes: Buffer): RadioHeader | undefined {
  return parseAvs(bytes) ?? { length: PRISM_LENGTH, flags: 0 };
}

function parsePpi(bytes: Buffer): RadioHeader | undefined {
  if (bytes.length < Ppi.fixedLength || bytes[0] !== 0) return undefined;
  const length = bytes.readUInt16LE(2);
  if (length < Ppi.fixedLength || length > bytes.length) return undefined;
  if (bytes.readUInt32LE(4) !== LinkType.ieee80211) return undefined;
  let flags = 0;
  for (let at: number = Ppi.fixedLength; at + 4 <= length;) {
    // The common field's flags follow its type, length and 8-byte timer.
    if (bytes.readUInt16LE(at) === Ppi.commonField && at + 14 <= length) {
      const common = bytes.readUInt16LE(at + 12);
      if (common & Ppi.fcs) flags |= RadiotapFlag.fcs;
      if (common & Ppi.badFcs) flags |= RadiotapFlag.badFcs;
    }
    at += 4 + bytes.readUInt16LE(at + 2);
    if (bytes[1]! & Ppi.aligned) at = padTo4(at);
  }
  return { length, flags };
}

const NO_HEADER: RadioHeader = { length: 0, flags: 0 };
const PARSERS = new Map<number, (bytes: Buffer) => RadioHeader | undefined>([
  [LinkType.ieee80211, () => NO_HEADER],
  [LinkType.radiotap, parseRadiotap],
  [LinkType.prism, parsePrism],
  [LinkType.avs, parseAvs],
  [LinkType.ppi, parsePpi],
]);

export const isWireless = (linkType: number): boolean => PARSERS.has(linkType);

function endsInFcs(frame: Buffer): boolean {
  const end = frame.length - FCS_LENGTH;
  return end > 0 && crc32(frame.subarray(0, end)) === frame.readUInt32LE(end);
}

function withoutPadding(frame: Buffer, trailer: number): Buffer {
  const header = headerLength(frame);
  // A frame without a body gets no padding.
  if (header === undefined || header % 4 === 0 || frame.length - trailer < padTo4(header)) {
    return frame;
  }
  return Buffer.concat([frame.subarray(0, header), frame.subarray(padTo4(header))]);
}

/** The 802.11 frame in a record. It shares the record's memory. */
export class CapturedFrame {
  /** The snap length took some of the MPDU. */
  readonly cut: boolean;
  readonly #record: CaptureRecord;
  readonly #header: RadioHeader;
  /** With its FCS, if that was captured. */
  readonly #frame: Buffer;
  readonly #whole: boolean;
  #mpdu: Buffer | undefined;

  /** Undefined if the record is no 802.11 frame, or its radio header is broken. */
  static from(record: CaptureRecord): CapturedFrame | undefined {
    const header = PARSERS.get(record.linkType)?.(record.bytes);
    if (!header || header.length > record.bytes.length) return undefined;
    return new CapturedFrame(record, header);
  }

  private constructor(record: CaptureRecord, header: RadioHeader) {
    const missing = Math.max(record.originalLength - record.bytes.length, 0);
    const announced = header.flags & RadiotapFlag.fcs ? FCS_LENGTH : 0;
    const trailer = Math.max(announced - missing, 0);
    const frame = record.bytes.subarray(header.length);
    this.#record = record;
    this.#header = header;
    this.#frame = header.flags & RadiotapFlag.dataPadding ? withoutPadding(frame, trailer) : frame;
    this.#whole = missing === 0;
    this.cut = missing > announced;
    if (announced > 0 || missing > 0) {
      this.#mpdu = this.#frame.subarray(0, Math.max(this.#frame.length - trailer, 0));
    }
  }

  /** The frame as far as its header goes. Unlike `mpdu`, it never costs a checksum. */
  get head(): Buffer {
    return this.#frame;
  }

  /** Without FCS. One that nothing announces gives itself away by being right. */
  get mpdu(): Buffer {
    this.#mpdu ??= endsInFcs(this.#frame) ? this.#frame.subarray(0, -FCS_LENGTH) : this.#frame;
    return this.#mpdu;
  }

  /** The frame less its last four bytes, if those may be an FCS that is unannounced and wrong. */
  get mpduWithoutTail(): Buffer | undefined {
    const unknown = this.#header.flagsAt === undefined && this.mpdu === this.#frame;
    return unknown ? this.#frame.subarray(0, -FCS_LENGTH) : undefined;
  }

  /** Whether the radio, or an announced FCS, says that the frame was damaged on the air. */
  get damaged(): boolean {
    const { flags } = this.#header;
    if (flags & RadiotapFlag.badFcs) return true;
    return this.#whole && (flags & RadiotapFlag.fcs) !== 0 && !endsInFcs(this.#frame);
  }

  /** The packet that holds another MPDU, given in parts, under this one's radio header. */
  rewrap(...mpdu: Buffer[]): Buffer[] {
    const { length, flags, flagsAt } = this.#header;
    let header = this.#record.bytes.subarray(0, length);
    if (flagsAt !== undefined && flags !== 0) {
      header = Buffer.from(header);
      header[flagsAt] = flags & ~STALE_FLAGS;
    } else if (flags & RadiotapFlag.fcs) {
      const fcs = Buffer.allocUnsafe(FCS_LENGTH);
      fcs.writeUInt32LE(mpdu.reduce((sum, part) => crc32(part, sum), 0));
      return [header, ...mpdu, fcs];
    }
    return [header, ...mpdu];
  }
}
