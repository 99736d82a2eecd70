/** Takes 802.11 out of the records of other link types. */
import { FCS_LENGTH } from '../header.ts';
import { carriesIp, type Datagram, Datagrams } from './datagrams.ts';
import { endsInFcs } from './link-layer.ts';
import { isWireless } from './radio-header.ts';
import { buildRadiotap, RadiotapFlag } from './radiotap.ts';
import { type CaptureRecord, LinkType } from './record.ts';
import { findStreamed, type Streamed, tzsp } from './stream-formats.ts';

/** `tcpdump -i any` names each interface's hardware, by these numbers for a monitor. */
const MONITOR_HARDWARE = new Map<number, number>([
  [801, LinkType.ieee80211],
  [802, LinkType.prism],
  [803, LinkType.radiotap],
]);
const COOKED_HEADERS = new Map<number, { hardwareAt: number; length: number }>([
  [LinkType.linuxCooked, { hardwareAt: 2, length: 16 }],
  [LinkType.linuxCooked2, { hardwareAt: 8, length: 20 }],
]);

export const mayHoldWireless = (linkType: number): boolean =>
  isWireless(linkType) || carriesIp(linkType) || linkType === LinkType.tzsp;

function cookedMonitor({ linkType: outer, bytes }: CaptureRecord): Streamed | undefined {
  const header = COOKED_HEADERS.get(outer);
  if (!header || bytes.length < header.length) return undefined;
  const linkType = MONITOR_HARDWARE.get(bytes.readUInt16BE(header.hardwareAt));
  return linkType === undefined ? undefined : { linkType, start: header.length };
}

/** A bare frame gets a radiotap header, so that Wireshark shows its channel and signal. */
function innerRecord(
  outer: CaptureRecord,
  carrier: Pick<Datagram, 'payload' | 'length'>,
  { linkType, start, length = 0, radio }: Streamed,
): CaptureRecord {
  const inner = carrier.payload.subarray(start);
  const sent = carrier.length - start;
  // Some count an FCS that they do not send.
  const originalLength = length > sent + FCS_LENGTH ? length : sent;
  if (!radio) return { ...outer, linkType, bytes: inner, originalLength };
  let { flags } = radio;
  if (length === sent + FCS_LENGTH) flags &= ~RadiotapFlag.fcs;
  if (!(flags & RadiotapFlag.fcs) && endsInFcs(inner)) flags |= RadiotapFlag.fcs;
  const radiotap = buildRadiotap(radio, flags);
  return {
    ...outer,
    linkType: LinkType.radiotap,
    bytes: Buffer.concat([radiotap, inner]),
    originalLength: radiotap.length + originalLength,
  };
}

export class Unwrapper {
  /** Packets that were no part of an 802.11 frame. */
  foreign = 0;
  /** Streamed frames of which an IP fragment is missing. Call `finish` first. */
  incomplete = 0;
  readonly #datagrams = new Datagrams((start) => {
    if (!findStreamed(start)) return;
    this.incomplete++;
    this.foreign -= start.packets;
  });

  /** The 802.11 record that this one is, holds or completes, under the same number and time. */
  unwrap(record: CaptureRecord): CaptureRecord | undefined {
    if (isWireless(record.linkType)) return record;
    const packet = { payload: record.bytes, length: record.originalLength };
    const direct = record.linkType === LinkType.tzsp ? tzsp(packet) : cookedMonitor(record);
    if (direct) return innerRecord(record, packet, direct);

    this.foreign++;
    const datagram = this.#datagrams.read(record);
    const streamed = datagram && findStreamed(datagram);
    if (!streamed) return undefined;
    this.foreign -= datagram.packets;
    return innerRecord(record, datagram, streamed);
  }

  finish(): void {
    this.#datagrams.finish();
  }
}
