/** Finds the UDP datagrams in a wired capture, and joins those that IP split. */
import { VLAN_TYPES } from '../ethernet.ts';
import { type CaptureRecord, LinkType, NANOSECONDS_PER_SECOND } from './record.ts';

const EtherType = { ipv4: 0x0800, ipv6: 0x86dd } as const;
const Protocol = { udp: 17, fragment: 44 } as const;
/** Hop-by-hop options, routing and destination options. */
const IPV6_OPTIONS = [0, 43, 60];
const UDP_HEADER_LENGTH = 8;
const MAX_DATAGRAM_LENGTH = 0xffff;
const MAX_PARTIAL = 64;
const MAX_PIECES = 64;
/** After this, an identifier is taken for a new datagram's. */
const PARTIAL_LIFETIME_NS = 30n * NANOSECONDS_PER_SECOND;

/** Where a link header has its EtherType, if it has one, and where it ends. */
const LINK_HEADERS = new Map<number, { typeAt?: number; length: number }>([
  [LinkType.ethernet, { typeAt: 12, length: 14 }],
  [LinkType.linuxCooked, { typeAt: 14, length: 16 }],
  [LinkType.linuxCooked2, { typeAt: 0, length: 20 }],
  [LinkType.bsdLoopback, { length: 4 }],
  [LinkType.rawIp, { length: 0 }],
  [LinkType.ipv4, { length: 0 }],
  [LinkType.ipv6, { length: 0 }],
]);

export const carriesIp = (linkType: number): boolean => LINK_HEADERS.has(linkType);

export interface Datagram {
  readonly ports: readonly [number, number];
  readonly payload: Buffer;
  /** More than the payload has, if some of it was not captured. */
  readonly length: number;
  /** How many packets it came in. */
  readonly packets: number;
}

/** An IP packet's payload. */
interface Piece {
  /** As much as was captured. */
  readonly bytes: Buffer;
  readonly length: number;
  readonly offset: number;
  readonly more: boolean;
  /** The two addresses and the identifier, if it is a fragment. */
  readonly id: string | undefined;
}

function ipPacket({ linkType, bytes }: CaptureRecord): Buffer | undefined {
  const header = LINK_HEADERS.get(linkType);
  if (!header) return undefined;
  let { typeAt, length } = header;
  while (typeAt !== undefined && length <= bytes.length) {
    const type = bytes.readUInt16BE(typeAt);
    if (type === EtherType.ipv4 || type === EtherType.ipv6) break;
    if (!VLAN_TYPES.includes(type)) return undefined;
    typeAt = length + 2;
    length += 4;
  }
  return bytes.subarray(length);
}

function ipv4Piece(packet: Buffer): Piece | undefined {
  const start = 4 * (packet[0]! & 15);
  if (start < 20 || packet.length < start || packet[9] !== Protocol.udp) return undefined;
  const end = packet.readUInt16BE(2);
  const field = packet.readUInt16BE(6);
  const [offset, more] = [8 * (field & 0x1fff), (field & 0x2000) !== 0];
  const id =
    more || offset > 0 ? packet.toString('hex', 12, 20) + packet.toString('hex', 4, 6) : undefined;
  return { bytes: packet.subarray(start, end), length: end - start, offset, more, id };
}

function ipv6Piece(packet: Buffer): Piece | undefined {
  let [next, start] = [packet[6]!, 40];
  while (IPV6_OPTIONS.includes(next) && start + 8 <= packet.length) {
    next = packet[start]!;
    start += 8 * (packet[start + 1]! + 1);
  }
  if (start + 8 > packet.length) return undefined;
  let field = 0;
  let id: string | undefined;
  if (next === Protocol.fragment) {
    next = packet[start]!;
    field = packet.readUInt16BE(start + 2);
    id = packet.toString('hex', 8, 40) + packet.toString('hex', start + 4, start + 8);
    start += 8;
  }
  if (next !== Protocol.udp) return undefined;
  const end = 40 + packet.readUInt16BE(4);
  const [offset, more] = [field & ~7, (field & 1) !== 0];
  return { bytes: packet.subarray(start, end), length: end - start, offset, more, id };
}

function datagramOf(udp: Buffer, packets: number): Datagram | undefined {
  const end = udp.length < UDP_HEADER_LENGTH ? 0 : udp.readUInt16BE(4);
  if (end < UDP_HEADER_LENGTH) return undefined;
  return {
    ports: [udp.readUInt16BE(0), udp.readUInt16BE(2)],
    payload: udp.subarray(UDP_HEADER_LENGTH, end),
    length: end - UDP_HEADER_LENGTH,
    packets,
  };
}

/** The fragments of one datagram. */
class Fragments {
  readonly id: string;
  readonly #startedNs: bigint;
  /** By offset, and never overlapping. */
  readonly #pieces: Piece[] = [];

  constructor(id: string, startedNs: bigint) {
    this.id = id;
    this.#startedNs = startedNs;
  }

  /** Time also runs backwards, where files were joined out of order. */
  isNear(timeNs: bigint): boolean {
    const age = timeNs - this.#startedNs;
    return -PARTIAL_LIFETIME_NS < age && age < PARTIAL_LIFETIME_NS;
  }

  add(piece: Piece): void {
    const end = piece.offset + piece.length;
    const overlaps = ({ offset, length }: Piece): boolean =>
      offset < end && piece.offset < offset + length;
    if (end > MAX_DATAGRAM_LENGTH || this.#pieces.length === MAX_PIECES) return;
    if (this.#pieces.some(overlaps)) return;
    this.#pieces.push({ ...piece, bytes: Buffer.alloc(piece.bytes.length, piece.bytes) });
    this.#pieces.sort((a, b) => a.offset - b.offset);
  }

  get complete(): boolean {
    const run = this.#run();
    return run.length > 0 && !run.at(-1)!.more;
  }

  /** As far as its bytes go without a gap. */
  datagram(): Datagram | undefined {
    const run = this.#run();
    const cutAt = run.findIndex(({ bytes, length }) => bytes.length < length);
    const usable = cutAt < 0 ? run : run.slice(0, cutAt + 1);
    return datagramOf(Buffer.concat(usable.map(({ bytes }) => bytes)), this.#pieces.length);
  }

  #run(): Piece[] {
    let end = 0;
    return this.#pieces.filter(({ offset, length }) => offset === end && (end += length) > 0);
  }
}

export class Datagrams {
  /** The oldest first. A Map that keeps losing entries leaves its tables in the old generation. */
  readonly #partials: Fragments[] = [];
  readonly #onIncomplete: (start: Datagram) => void;

  constructor(onIncomplete: (start: Datagram) => void) {
    this.#onIncomplete = onIncomplete;
  }

  /** The datagram that a record holds or completes. It may share the record's memory. */
  read(record: CaptureRecord): Datagram | undefined {
    const packet = ipPacket(record);
    const version = (packet?.[0] ?? 0) >> 4;
    if (!packet || (version !== 4 && version !== 6)) return undefined;
    const piece = version === 4 ? ipv4Piece(packet) : ipv6Piece(packet);
    if (!piece || piece.bytes.length === 0) return undefined;
    if (piece.id === undefined) return datagramOf(piece.bytes, 1);

    const partial = this.#partialFor(piece.id, record.timeNs);
    partial.add(piece);
    return partial.complete ? this.#take(partial) : undefined;
  }

  finish(): void {
    while (this.#partials[0]) this.#giveUp(this.#partials[0]);
  }

  #partialFor(id: string, timeNs: bigint): Fragments {
    const known = this.#partials.find((partial) => partial.id === id);
    if (known?.isNear(timeNs)) return known;
    if (known) this.#giveUp(known);
    if (this.#partials.length === MAX_PARTIAL) this.#giveUp(this.#partials[0]!);
    const partial = new Fragments(id, timeNs);
    this.#partials.push(partial);
    return partial;
  }

  #take(partial: Fragments): Datagram | undefined {
    this.#partials.splice(this.#partials.indexOf(partial), 1);
    return partial.datagram();
  }

  #giveUp(partial: Fragments): void {
    const start = this.#take(partial);
    if (start) this.#onIncomplete(start);
  }
}
