/** Takes a capture's 802.11 records through decap and demic, and gives an outcome for each in order. */
import { KEY_ID_OFFSET } from '../../../crypto/ciphers/template.ts';
import { Counters } from '../../../base/counters.ts';
import { needsIntegrityKey } from '../../../crypto/keys/table.ts';
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import type { CaptureRecord } from '../../../wire/capture/record.ts';
import {
  DataSubtype,
  headerLength,
  isData,
  isFragment,
  isManagement,
  isProtected,
  subtype,
} from '../../../wire/header.ts';
import { FcsRecord } from './fcs-record.ts';
import { Fragments } from './fragments.ts';
import { Handshakes } from './handshakes.ts';
import { Keyring, type Opened } from './keyring.ts';
import { type Foresight, Opener } from './opener.ts';
import { type Outcome, outcomeOf, type Result } from './outcome.ts';
import type { UserKeys } from './user-keys.ts';

/** Of protocol version 0, and a kind of frame on which the bit means that. */
const claimsProtection = (frame: Buffer): boolean =>
  frame.length >= 2 &&
  (frame[0]! & 3) === 0 &&
  isProtected(frame) &&
  (isManagement(frame) || (isData(frame) && !(subtype(frame) & DataSubtype.noData)));

export class Decryptor {
  readonly handshakes: Handshakes;
  /** Group-addressed management frames under BIP, which signs them but does not encrypt. */
  readonly signed = new Counters<'verified' | 'failed'>();
  readonly fcs = new FcsRecord();
  readonly #opener: Opener;
  readonly #keyring: Keyring;
  readonly #fragments: Fragments;
  readonly #foresight: Foresight | undefined;
  #withoutMichaelKey = 0;

  constructor(keys: UserKeys, emit: (outcome: Outcome) => void, foresight?: Foresight) {
    this.handshakes = new Handshakes(keys);
    this.#keyring = new Keyring(keys, this.handshakes);
    this.#opener = new Opener(this.#keyring, this.handshakes, foresight);
    this.#fragments = new Fragments(emit);
    this.#foresight = foresight;
  }

  /** TKIP frames that passed their ICV, but whose Michael MIC could not be checked. */
  get michaelUnchecked(): number {
    return this.#withoutMichaelKey + this.#fragments.unchecked;
  }

  /** Gives a promise only when it must install a key or read ahead. Await it before the next. */
  read(record: CaptureRecord): Promise<void> | undefined {
    const frame = CapturedFrame.from(record);
    const header = frame && headerLength(frame.head);
    if (frame) this.fcs.note(frame);
    if (frame && claimsProtection(frame.head)) return this.#readProtected(record, frame, header);
    if (frame && header !== undefined) return this.#readPlain(record, frame, header);
    this.#fragments.pass(outcomeOf(record, frame));
    return undefined;
  }

  finish(): void {
    this.#fragments.finish();
  }

  #readProtected(
    record: CaptureRecord,
    frame: CapturedFrame,
    header: number | undefined,
  ): Promise<void> | undefined {
    if (frame.cut || header === undefined || frame.head.length <= header + KEY_ID_OFFSET) {
      this.#refuse(record, frame, frame.cut ? 'truncated' : 'too-short');
      return undefined;
    }
    const opened = this.#opener.reopen(frame);
    if (!opened) return this.#search(record, frame);
    this.#accept(record, frame, opened);
    return undefined;
  }

  async #search(record: CaptureRecord, frame: CapturedFrame): Promise<void> {
    const opened = await this.#opener.search(frame);
    if (typeof opened === 'string') this.#refuse(record, frame, opened);
    else this.#accept(record, frame, opened);
  }

  #refuse(record: CaptureRecord, frame: CapturedFrame, result: Result): void {
    this.#fragments.pass(outcomeOf(record, frame, result));
  }

  #accept(record: CaptureRecord, frame: CapturedFrame, opened: Opened): void {
    const { receiver, decapped } = opened;
    const { bytes, headerLength: header } = decapped;
    const fragment = isFragment(bytes) && isData(bytes);
    const checked = fragment ? decapped : receiver.demic(decapped);
    if (!checked.ok) {
      this.#refuse(record, frame, checked.reason);
      return;
    }
    if (!receiver.checksMic) this.#withoutMichaelKey++;
    const outcome: Outcome = {
      record,
      frame,
      result: decapped.replayed ? 'replay' : 'ok',
      plain: checked.bytes,
      cipher: decapped.key.cipher.name,
      generation: decapped.generation,
      nonce: decapped.pn ?? opened.mpdu.readUIntBE(header, KEY_ID_OFFSET),
      whole: fragment || !isData(bytes) ? undefined : checked.bytes,
    };
    const whole = fragment ? this.#fragments.add(outcome, opened) : outcome.whole;
    if (!fragment) this.#fragments.pass(outcome);
    if (whole) this.handshakes.onData(whole);
  }

  #readPlain(
    record: CaptureRecord,
    frame: CapturedFrame,
    header: number,
  ): Promise<void> | undefined {
    const { head } = frame;
    const whole = isData(head) ? this.#wholeData(record, frame, header) : undefined;
    const damaged = whole !== undefined && this.fcs.isDamaged(frame);
    this.#fragments.pass(outcomeOf(record, frame, undefined, damaged ? undefined : whole));
    if (whole) this.handshakes.onData(whole, damaged);
    else if (isManagement(head))
      this.handshakes.onManagement(frame, header, () => this.fcs.isDamaged(frame));

    if (this.#foresight?.names && this.handshakes.awaitsName && !this.handshakes.names.ahead) {
      return this.#fetchNames();
    }
    return needsIntegrityKey(head) && this.#keyring.hasIntegrityKey(head) && !frame.cut
      ? this.#verifySigned(frame)
      : undefined;
  }

  #wholeData(record: CaptureRecord, frame: CapturedFrame, header: number): Buffer | undefined {
    if (subtype(frame.head) & DataSubtype.noData || frame.cut) return undefined;
    // No MIC tells whether a wrong FCS is there, and bytes too many do less harm than too few.
    const mpdu = frame.longest;
    if (mpdu.length <= header) return undefined;
    if (!isFragment(mpdu)) return mpdu;
    if (this.fcs.isDamaged(frame)) return undefined;
    return this.#fragments.join({ bytes: mpdu, headerLength: header }, record.timeNs);
  }

  async #fetchNames(): Promise<void> {
    this.handshakes.names.ahead = await this.#foresight?.names?.();
    this.handshakes.retry(true);
  }

  async #verifySigned(frame: CapturedFrame): Promise<void> {
    const opened = await this.#opener.search(frame);
    if (typeof opened !== 'string') this.signed.add('verified');
    else if (opened === 'bad-mic' && !this.fcs.isDamaged(frame)) this.signed.add('failed');
  }
}
