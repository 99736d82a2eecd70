/**
 * Finds frames that a capture holds twice. The replay check cannot: it also refuses a first copy
 * that block acknowledgement sent out of order, and WEP and open networks have none.
 */
import { crc32 } from '../../../wire/crc32.ts';
import { Flag, hasFlag, headerLength, Offset, sequenceControl } from '../../../wire/header.ts';

const SLOT_BITS = 16;

export class Duplicates {
  /** Pairs of a content sum and a number. A newer pair may take an older one's slot. */
  readonly #slots = new Float64Array(2 << SLOT_BITS).fill(NaN);

  /** `plain` is a decrypted or unprotected frame. It is remembered from here on. */
  isRepeat(plain: Buffer, nonce: number | undefined): boolean {
    const addresses = crc32(plain.subarray(Offset.address1, Offset.sequenceControl));
    const content = crc32(plain.subarray(headerLength(plain)), addresses);
    const sameNonce = nonce !== undefined && this.#remember(content, nonce);
    // Some senders encrypt a retry afresh.
    const sameSequence = this.#remember(content, -1 - sequenceControl(plain));
    return sameNonce || (sameSequence && hasFlag(plain, Flag.retry));
  }

  #remember(content: number, number: number): boolean {
    const at = 2 * ((content + number) & ((1 << SLOT_BITS) - 1));
    const seen = this.#slots[at] === content && this.#slots[at + 1] === number;
    this.#slots[at] = content;
    this.#slots[at + 1] = number;
    return seen;
  }
}
