/** Finds the 802.11 frame in a captured packet: behind a radio header, without padding or FCS. */
import { crc32 } from '../crc32.ts';
import { FCS_LENGTH, headerLength } from '../header.ts';
import { bodyLikeness } from './body-start.ts';
import { parseRadioHeader, type RadioHeader } from './radio-header.ts';
import { RadiotapFlag } from './radiotap.ts';
import { type CaptureRecord, padTo4 } from './record.ts';

/** What a radio header may be wrong about, either way. A set of these is one way to read a frame. */
export const Lie = { none: 0, fcs: 1, padding: 2 } as const;

/** Flags that no longer hold once the frame has been replaced. */
const STALE_FLAGS =
  RadiotapFlag.encrypted | RadiotapFlag.fcs | RadiotapFlag.dataPadding | RadiotapFlag.badFcs;

export function endsInFcs(frame: Buffer): boolean {
  const end = frame.length - FCS_LENGTH;
  return end > 0 && crc32(frame.subarray(0, end)) === frame.readUInt32LE(end);
}

/** The 802.11 frame in a record. It shares the record's memory. */
export class CapturedFrame {
  /** The frame as it was captured. Only its MAC header is sure to be in place. */
  readonly head: Buffer;
  /** The snap length took some of the MPDU. */
  readonly cut: boolean;
  readonly #record: CaptureRecord;
  readonly #header: RadioHeader;
  readonly #missing: number;
  #paddingLie: number | undefined;
  #fcsHolds: boolean | undefined;
  #mpdu: Buffer | undefined;

  /** Undefined if the record is no 802.11 frame, or its radio header is broken. */
  static from(record: CaptureRecord): CapturedFrame | undefined {
    const header = parseRadioHeader(record.linkType, record.bytes);
    return header && new CapturedFrame(record, header);
  }

  private constructor(record: CaptureRecord, header: RadioHeader) {
    this.#record = record;
    this.#header = header;
    this.#missing = Math.max(record.originalLength - record.bytes.length, 0);
    this.head = header.length === 0 ? record.bytes : record.bytes.subarray(header.length);
    this.cut = this.#missing > (header.flags & RadiotapFlag.fcs ? FCS_LENGTH : 0);
  }

  /** The MPDU if the radio header tells these lies. It costs no checksum. */
  reading(lies: number): Buffer {
    const hasFcs = this.#says(RadiotapFlag.fcs) !== ((lies & Lie.fcs) !== 0);
    const trailer = hasFcs ? Math.max(FCS_LENGTH - this.#missing, 0) : 0;
    const frame = this.#unpadded(lies, trailer);
    return trailer === 0 ? frame : frame.subarray(0, Math.max(frame.length - trailer, 0));
  }

  /** Each set of lies that a MIC may yet prove, the likeliest first. */
  possibleLies(): number[] {
    const likeliest = this.#likeliestLies();
    const aboutFcs = this.#endsInFcs() ? [likeliest] : [likeliest, likeliest ^ Lie.fcs];
    if (this.#paddingAt(0) === undefined) return aboutFcs;
    return [...aboutFcs, ...aboutFcs.map((lies) => lies ^ Lie.padding)];
  }

  /** The likeliest reading. An FCS that nothing announces gives itself away by being right. */
  get mpdu(): Buffer {
    return (this.#mpdu ??= this.reading(this.#likeliestLies()));
  }

  /** Like `mpdu`, but it keeps an FCS that is wrong, which may be the frame's own last bytes. */
  get longest(): Buffer {
    return this.fcs === 'wrong' ? this.reading(this.#likeliestLies() ^ Lie.fcs) : this.mpdu;
  }

  /** Undefined unless one was announced and captured. */
  get fcs(): 'right' | 'wrong' | undefined {
    if (!this.#says(RadiotapFlag.fcs) || this.#missing > 0) return undefined;
    return this.#endsInFcs() ? 'right' : 'wrong';
  }

  /** Whether the radio itself found the FCS wrong. */
  get markedBad(): boolean {
    return this.#says(RadiotapFlag.badFcs);
  }

  /** Whether the radio, or an announced FCS, says that the frame was damaged on the air. */
  get damaged(): boolean {
    return this.markedBad || this.fcs === 'wrong';
  }

  /** The packet that holds another MPDU under this one's radio header, in parts. */
  rewrap(mpdu: Buffer): Buffer[] {
    const { length, flags, flagsAt } = this.#header;
    let header = this.#record.bytes.subarray(0, length);
    if (flagsAt !== undefined && flags !== 0) {
      header = Buffer.from(header);
      header[flagsAt] = flags & ~STALE_FLAGS;
    } else if (flags & RadiotapFlag.fcs) {
      const fcs = Buffer.allocUnsafe(FCS_LENGTH);
      fcs.writeUInt32LE(crc32(mpdu));
      return [header, mpdu, fcs];
    }
    return [header, mpdu];
  }

  #says(flag: number): boolean {
    return (this.#header.flags & flag) !== 0;
  }

  /** A frame without a body gets no padding. */
  #paddingAt(trailer: number): number | undefined {
    const header = headerLength(this.head);
    if (header === undefined || header % 4 === 0) return undefined;
    return this.head.length - trailer < padTo4(header) ? undefined : header;
  }

  #unpadded(lies: number, trailer: number): Buffer {
    const { head } = this;
    const padded = this.#says(RadiotapFlag.dataPadding) !== ((lies & Lie.padding) !== 0);
    const at = padded ? this.#paddingAt(trailer) : undefined;
    return at === undefined
      ? head
      : Buffer.concat([head.subarray(0, at), head.subarray(padTo4(at))]);
  }

  #likeliestLies(): number {
    const unannounced = !this.#says(RadiotapFlag.fcs) && this.#endsInFcs();
    return this.#likelyPaddingLie() | (unannounced ? Lie.fcs : Lie.none);
  }

  #likelyPaddingLie(): number {
    if (this.#paddingLie !== undefined) return this.#paddingLie;
    const at = this.#paddingAt(0);
    const lead =
      at === undefined ? 0 : bodyLikeness(this.head, padTo4(at)) - bodyLikeness(this.head, at);
    const contradicted = this.#says(RadiotapFlag.dataPadding) ? lead < 0 : lead > 0;
    return (this.#paddingLie = contradicted ? Lie.padding : Lie.none);
  }

  /** The air's FCS does not cover padding, but one that a driver made up may. */
  #endsInFcs(): boolean {
    if (this.#fcsHolds !== undefined) return this.#fcsHolds;
    const frame = this.#unpadded(this.#likelyPaddingLie(), FCS_LENGTH);
    const holds = (): boolean => endsInFcs(frame) || (frame !== this.head && endsInFcs(this.head));
    return (this.#fcsHolds = this.#missing === 0 && holds());
  }
}
