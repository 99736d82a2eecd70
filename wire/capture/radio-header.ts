/** The headers that capturing drivers put ahead of an 802.11 frame. */
import { parseRadiotap, RadiotapFlag } from './radiotap.ts';
import { LinkType, padTo4 } from './record.ts';

/** `flags` are radiotap's, whichever header gave them. */
export interface RadioHeader {
  readonly length: number;
  readonly flags: number;
  readonly flagsAt?: number | undefined;
}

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

/** Undefined for another link type, or if the header is broken. */
export function parseRadioHeader(linkType: number, bytes: Buffer): RadioHeader | undefined {
  const header = PARSERS.get(linkType)?.(bytes);
  return header && header.length <= bytes.length ? header : undefined;
}
