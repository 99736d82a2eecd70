/**
 * The headers under which access points stream 802.11 over UDP. Users choose the ports, so each
 * format is known by its content.
 */
import { FCS_LENGTH } from '../header.ts';
import type { Datagram } from './datagrams.ts';
import { endsInFcs } from './link-layer.ts';
import { parseRadioHeader } from './radio-header.ts';
import { type RadioFacts, RadiotapFlag } from './radiotap.ts';
import { LinkType } from './record.ts';

export interface Streamed {
  /** Of what starts at `start`. */
  readonly linkType: number;
  readonly start: number;
  /** Its length before the access point sliced it. */
  readonly length?: number | undefined;
  /** For a bare frame: what the stream's header says of it, with radiotap's flags. */
  readonly radio?: RadioFacts & { readonly flags: number };
}

type Payload = Pick<Datagram, 'payload' | 'length'>;

/** That of an ACK without its FCS. */
const MIN_FRAME_LENGTH = 10;
/** Aruba marks the frames that it sent itself with this strength, and gives them no FCS. */
const OWN_FRAME_PERCENT = 100;

const Peek = { magic: 0x00ffabcd, crcError: 2, oldLength: 20, newLength: 55 } as const;
const PEEK_PORTS = [5000, 5555];

function peekFlags(flags: number, percent: number): number {
  const fcs = percent === OWN_FRAME_PERCENT ? 0 : RadiotapFlag.fcs;
  return fcs | (flags & Peek.crcError ? RadiotapFlag.badFcs : 0);
}

/** Cisco's sniffer mode, and Aruba's type 1. Only its two lengths tell it from other data. */
function oldPeekremote({ payload, length, ports }: Datagram): Streamed | undefined {
  if (payload.length < Peek.oldLength) return undefined;
  const [whole, slice] = [payload.readUInt16BE(2), payload.readUInt16BE(4)];
  const sent = length - Peek.oldLength;
  const agrees = (stated: number): boolean => stated === sent || stated === sent + FCS_LENGTH;
  const fits = ports.some((port) => PEEK_PORTS.includes(port))
    ? agrees(whole) || agrees(slice)
    : agrees(whole) && (slice === whole || slice === 0);
  if (!fits) return undefined;
  const flags = peekFlags(payload[6]!, payload[18]!);
  const radio = { flags, channel: payload[17], signalDbm: payload.readInt8(0) };
  return { linkType: LinkType.ieee80211, start: Peek.oldLength, length: whole, radio };
}

/** Version 2, which is also Aruba's type 5, and version 3, which wraps radiotap. */
function newPeekremote({ payload }: Payload): Streamed | undefined {
  if (payload.length < 9 || payload.readUInt32BE(0) !== Peek.magic) return undefined;
  const [version, start] = [payload[4], payload.readUInt32BE(5)];
  if (version === 3) return { linkType: LinkType.radiotap, start };
  if (version !== 2 || start !== Peek.newLength || payload.length < start) {
    return { linkType: LinkType.ieee80211, start };
  }
  const radio = {
    flags: peekFlags(payload[45]!, payload[29]!),
    channel: payload.readUInt16BE(15) & 0xff,
    megahertz: payload.readUInt16BE(19) || undefined,
    signalDbm: payload.readInt8(31),
  };
  return { linkType: LinkType.ieee80211, start, length: payload.readUInt16BE(41), radio };
}

const TzspTag = { padding: 0, end: 1, signal: 10, fcsError: 17, channel: 18, length: 41 } as const;
const TZSP_LINK_TYPES = new Map<number, number>([
  [18, LinkType.ieee80211],
  [119, LinkType.prism],
  [126, LinkType.radiotap],
  [127, LinkType.avs],
]);

/** MikroTik's, among others. Types 0 and 1 carry a frame. */
export function tzsp({ payload }: Payload): Streamed | undefined {
  if (payload.length < 5 || payload[0] !== 1 || payload[1]! > 1) return undefined;
  const linkType = TZSP_LINK_TYPES.get(payload.readUInt16BE(2));
  if (linkType === undefined) return undefined;
  const tags = new Map<number, Buffer>();
  let at = 4;
  for (let tag = payload[at++]; tag !== TzspTag.end; tag = payload[at++]) {
    if (tag === undefined || at === payload.length) return undefined;
    if (tag === TzspTag.padding) continue;
    tags.set(tag, payload.subarray(at + 1, at + 1 + payload[at]!));
    at += 1 + payload[at]!;
  }
  if (linkType !== LinkType.ieee80211) return { linkType, start: at };
  const radio = {
    flags: tags.get(TzspTag.fcsError)?.[0] ? RadiotapFlag.badFcs : 0,
    channel: tags.get(TzspTag.channel)?.[0],
    signalDbm: tags.get(TzspTag.signal)?.at(-1),
  };
  const stated = tags.get(TzspTag.length);
  return { linkType, start: at, length: stated?.length === 2 ? stated.readUInt16BE() : 0, radio };
}

const Erm = { recordLength: 16, withRadioLength: 20 } as const;

/** Whether the bytes after a pcap record header are a rate, and not Frame Control. */
function hasErmRadio(payload: Buffer): boolean {
  if (endsInFcs(payload.subarray(Erm.recordLength))) return false;
  if (endsInFcs(payload.subarray(Erm.withRadioLength))) return true;
  // The only frame that starts with a zero is an association request, whose one flag is Retry.
  return payload[16] === 0 && (payload[17]! & ~8) !== 0;
}

/** Aruba's types 0 and 3: a big-endian pcap record header, and in type 3 four bytes on the radio. */
function arubaPcap({ payload, length }: Payload): Streamed | undefined {
  if (payload.length < Erm.withRadioLength) return undefined;
  const [included, whole] = [payload.readUInt32BE(8), payload.readUInt32BE(12)];
  const rest = length - included;
  if (whole < included || whole > 0xffff) return undefined;
  const starts = [Erm.recordLength - FCS_LENGTH, Erm.recordLength, Erm.withRadioLength];
  if (!starts.includes(rest)) return undefined;
  const withRadio = rest === Erm.withRadioLength || hasErmRadio(payload);
  const start = withRadio ? Erm.withRadioLength : Erm.recordLength;
  const radio = withRadio
    ? { flags: peekFlags(0, payload[19]!), channel: payload[18] }
    : { flags: 0 };
  return { linkType: LinkType.ieee80211, start, length: length - start + whole - included, radio };
}

/** Aruba's types 4 and 6, which are PPI and radiotap with nothing ahead of them. */
function bareRadioHeader({ payload }: Payload): Streamed | undefined {
  if (parseRadioHeader(LinkType.ppi, payload)) return { linkType: LinkType.ppi, start: 0 };
  const header = payload[1] === 0 && parseRadioHeader(LinkType.radiotap, payload);
  // A multicast DNS answer starts like radiotap with none of the usual fields.
  const usual = header && (payload[4] !== 0 || header.length === 8);
  return usual ? { linkType: LinkType.radiotap, start: 0 } : undefined;
}

/** The surest signs come first. */
const FORMATS = [newPeekremote, tzsp, arubaPcap, oldPeekremote, bareRadioHeader];

export function findStreamed(datagram: Datagram): Streamed | undefined {
  for (const format of FORMATS) {
    const found = format(datagram);
    if (!found) continue;
    const inner = datagram.payload.subarray(found.start);
    const header = parseRadioHeader(found.linkType, inner);
    if (header && inner.length - header.length >= MIN_FRAME_LENGTH) return found;
  }
  return undefined;
}
