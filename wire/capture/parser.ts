/** Reads pcap or pcapng from chunks of any size, and holds at most one block between them. */
import { OtherFormatError } from './other-formats.ts';
import { openPcap } from './pcap.ts';
import { openPcapng } from './pcapng.ts';
import { CaptureFormatError, type CaptureRecord, type Container } from './record.ts';

const MAGIC_LENGTH = 4;

export class CaptureParser {
  #container: Container | undefined;
  #pastHeader = false;
  /** The start of a unit that the last chunk ended in. */
  #partial = Buffer.alloc(4096);
  #held = 0;

  get format(): Container['format'] | undefined {
    return this.#container?.format;
  }

  /**
   * Every record that `chunk` makes whole, each lent until the next. Take them all before the next
   * chunk, and give none after a `CaptureFormatError`.
   */
  *records(chunk: Buffer): Generator<CaptureRecord, void> {
    let at = 0;
    while (this.#held > 0 || !this.#container) {
      const wanted = this.#wanted(this.#partial, 0, this.#held);
      if (this.#held < wanted) {
        if (at === chunk.length) return;
        at += this.#hold(chunk.subarray(at, at + wanted - this.#held), wanted);
      } else if (this.#container) {
        this.#held = 0;
        const record = this.#read(this.#container, this.#partial, 0, wanted);
        if (record) yield record;
      } else {
        const magic = this.#partial.subarray(0, MAGIC_LENGTH);
        this.#container = openPcap(magic) ?? openPcapng(magic);
        if (!this.#container)
          throw new OtherFormatError(Buffer.concat([magic, chunk.subarray(at)]));
      }
    }
    while (at < chunk.length) {
      const wanted = this.#wanted(chunk, at, chunk.length - at);
      if (at + wanted > chunk.length) {
        this.#hold(chunk.subarray(at), wanted);
        return;
      }
      const record = this.#read(this.#container, chunk, at, wanted);
      at += wanted;
      if (record) yield record;
    }
  }

  /** Tells whether the input ended inside a packet or block. Throws if it never was a capture. */
  end(): { cutShort: boolean } {
    if (!this.#container) throw new OtherFormatError(this.#partial.subarray(0, this.#held));
    if (!this.#pastHeader) throw new CaptureFormatError('it is cut short inside its file header');
    return { cutShort: this.#held > 0 };
  }

  #wanted(bytes: Buffer, at: number, available: number): number {
    if (!this.#container) return MAGIC_LENGTH;
    const { prefixLength } = this.#container;
    return available < prefixLength ? prefixLength : this.#container.measure(bytes, at);
  }

  #read(
    container: Container,
    bytes: Buffer,
    at: number,
    length: number,
  ): CaptureRecord | undefined {
    this.#pastHeader = true;
    return container.read(bytes, at, length);
  }

  #hold(piece: Buffer, wanted: number): number {
    if (wanted > this.#partial.length) this.#partial = Buffer.concat([this.#partial], wanted);
    this.#partial.set(piece, this.#held);
    this.#held += piece.length;
    return piece.length;
  }
}
