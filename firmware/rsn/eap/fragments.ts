/** TLS messages in pieces that fit an EAP packet (RFC 5216, 2.1.5). PEAP and TTLS do the same. */
import { violation } from './failure.ts';
import { EMPTY } from './packet.ts';

/** The low bits hold the version of PEAP or TTLS, and ours is 0 for both. */
export const Flag = { length: 0x80, more: 0x40, start: 0x20 } as const;

export const MAX_MESSAGE_LENGTH = 64 * 1024;
/** With its headers, within the 1,020 bytes that every EAP path carries (RFC 3748, 3.1). */
const FRAGMENT_LENGTH = 1000;
const LENGTH_FIELD = 4;

/** A whole message from the server, or the answer that keeps the pieces coming. */
type Received = { readonly message: Buffer } | { readonly answer: Buffer };

export class Fragments {
  #pieces: Buffer[] = [];
  #received = 0;
  #announced: number | undefined;
  #unsent: Buffer = EMPTY;

  /** Whether a message is under way, in either direction. */
  get pending(): boolean {
    return this.#unsent.length > 0 || this.#received > 0;
  }

  /** Takes the data of a request. Throws `eap-protocol`. */
  receive(data: Buffer): Received {
    const flags = data[0] ?? 0;
    const start = flags & Flag.length ? 1 + LENGTH_FIELD : 1;
    if (data.length < start) throw violation('sent a TLS fragment that is cut short');
    const piece = data.subarray(start);
    if (this.#unsent.length > 0) {
      if (piece.length > 0) throw violation('sent data before it had all of ours');
      return { answer: this.#nextFragment(0, EMPTY) };
    }
    if (flags & Flag.length) this.#announced ??= data.readUInt32BE(1);
    this.#received += piece.length;
    if (Math.max(this.#received, this.#announced ?? 0) > MAX_MESSAGE_LENGTH) {
      throw violation(`sent a TLS message of more than ${MAX_MESSAGE_LENGTH} bytes`);
    }
    this.#pieces.push(Buffer.from(piece));
    if (flags & Flag.more) {
      if (piece.length === 0) throw violation('sent an empty TLS fragment');
      return { answer: Buffer.of(0) };
    }
    if (this.#received !== (this.#announced ?? this.#received)) {
      throw violation('sent a TLS message of another length than it announced');
    }
    const message = Buffer.concat(this.#pieces);
    [this.#pieces, this.#received, this.#announced] = [[], 0, undefined];
    return { message };
  }

  /** Gives the data of the first response. `receive` gives the others. */
  send(message: Buffer): Buffer {
    this.#unsent = message;
    if (message.length <= FRAGMENT_LENGTH) return this.#nextFragment(0, EMPTY);
    const length = Buffer.alloc(LENGTH_FIELD);
    length.writeUInt32BE(message.length);
    return this.#nextFragment(Flag.length, length);
  }

  #nextFragment(flags: number, length: Buffer): Buffer {
    const piece = this.#unsent.subarray(0, FRAGMENT_LENGTH);
    this.#unsent = this.#unsent.subarray(FRAGMENT_LENGTH);
    const more = this.#unsent.length > 0 ? Flag.more : 0;
    return Buffer.concat([Buffer.of(flags | more), length, piece]);
  }
}
