/** The forms that outcomes are written in. */
import { interfaceBlock, packetBlock, sectionBlock } from '../../../wire/capture/pcapng-writer.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { headerLength } from '../../../wire/header.ts';
import { Duplicates } from './duplicates.ts';
import { ethernetPieces } from './msdus.ts';
import { type Outcome, shownResult } from './outcome.ts';
import type { Sink } from './sink.ts';

export interface Output {
  readonly sink: Sink;
  write(outcome: Outcome): void;
  /** The capture was read to its end. */
  finish?(): void;
}

/** One line for each protected frame. */
export class JsonLines implements Output {
  readonly sink: Sink;

  constructor(sink: Sink) {
    this.sink = sink;
  }

  write(outcome: Outcome): void {
    const { record, plain } = outcome;
    const result = shownResult(outcome);
    if (result === undefined || this.sink.abandoned) return;
    const body = plain ? `,"body":"${plain.toString('hex', headerLength(plain))}"` : '';
    const line = `{"frame":${record.number},"result":"${result}"${body}}\n`;
    this.sink.reserve(line.length).write(line, 'latin1');
  }
}

/** A pcapng file with one interface for each link type. */
abstract class Pcapng implements Output {
  readonly sink: Sink;
  /** How many frames it has written. */
  count = 0;
  readonly #linkTypes: number[] = [];
  protected abstract readonly defaultLinkType: number;

  constructor(sink: Sink) {
    this.sink = sink;
  }

  abstract write(outcome: Outcome): void;

  finish(): void {
    if (this.count === 0) this.#interfaceFor(this.defaultLinkType);
  }

  protected packet(
    linkType: number,
    timeNs: bigint,
    parts: Buffer[],
    missing = 0,
    comment?: string,
  ): void {
    const interfaceId = this.#interfaceFor(linkType);
    packetBlock({ interfaceId, timeNs, parts, missing, comment }, this.sink.reserve);
    this.count++;
  }

  #interfaceFor(linkType: number): number {
    if (!this.#linkTypes.includes(linkType)) {
      if (this.#linkTypes.length === 0) this.sink.write(sectionBlock());
      this.sink.write(interfaceBlock(linkType));
      this.#linkTypes.push(linkType);
    }
    return this.#linkTypes.indexOf(linkType);
  }
}

function commentOf(outcome: Outcome): string | undefined {
  const { comment } = outcome.record;
  const result = shownResult(outcome);
  if (result === undefined || result === 'ok') return comment;
  const note = outcome.plain ? result : `left encrypted: ${result}`;
  return comment === undefined ? note : `${comment}; ${note}`;
}

/** Every frame under its own radio header, decrypted where it could be. */
export class WirelessPcapng extends Pcapng {
  protected readonly defaultLinkType = LinkType.ieee80211;

  write(outcome: Outcome): void {
    const { record, frame, plain } = outcome;
    const parts = plain ? frame!.rewrap(plain) : [record.bytes];
    const missing = plain ? 0 : Math.max(record.originalLength - record.bytes.length, 0);
    this.packet(record.linkType, record.timeNs, parts, missing, commentOf(outcome));
  }
}

/** What a network interface would have delivered: each MSDU once. */
export class EthernetPcapng extends Pcapng {
  protected readonly defaultLinkType = LinkType.ethernet;
  readonly #duplicates = new Duplicates();

  write(outcome: Outcome): void {
    const { record, whole } = outcome;
    if (!whole || this.#duplicates.isRepeat(whole, outcome)) return;
    for (const pieces of ethernetPieces(whole)) {
      this.packet(LinkType.ethernet, record.timeNs, pieces);
    }
  }
}
