/** Takes a capture's 802.11 records through decap and demic, and gives an outcome for each in order. */
import { KEY_ID_OFFSET } from '../../../crypto/ciphers/template.ts';
import { Counters } from '../../../base/counters.ts';
import { needsIntegrityKey } from '../../../crypto/keys/table.ts';
import type { DropReason } from '../../../crypto/frames/results.ts';
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import type { CaptureRecord } from '../../../wire/capture/record.ts';
import {
  DataSubtype,
  headerLength,
  isData,
  isFragment,
  isGroupAddressed,
  isManagement,
  isProtected,
  subtype,
  transmitter,
} from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Fragments } from './fragments.ts';
import { Handshakes } from './handshakes.ts';
import { keyIdOf, Keyring, type Opened } from './keyring.ts';
import type { Names } from './networks.ts';
import { type Outcome, outcomeOf, type Result } from './outcome.ts';
import type { CandidateKey } from './receiver.ts';
import type { UserKeys } from './user-keys.ts';

/** What only the rest of the file can tell. */
export interface Foresight {
  names(): Promise<Names>;
  groupKeyAfter(
    frame: number,
    sender: MacAddress,
    index: number,
  ): Promise<CandidateKey | undefined>;
}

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
  readonly #keyring: Keyring;
  readonly #fragments: Fragments;
  readonly #foresight: Foresight | undefined;
  #withoutMichaelKey = 0;
  #expectsFcs = false;

  constructor(keys: UserKeys, emit: (outcome: Outcome) => void, foresight?: Foresight) {
    this.handshakes = new Handshakes(keys);
    this.#keyring = new Keyring(keys, this.handshakes);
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
    // Ruling an FCS out costs a checksum, which a frame that verifies as it stands does not need.
    let opened = this.#keyring.reopen(this.#expectsFcs ? frame.mpdu : frame.head);
    if (typeof opened === 'string') {
      const hasFcs = frame.mpdu !== frame.head;
      if (hasFcs && !this.#expectsFcs) opened = this.#keyring.reopen(frame.mpdu);
      this.#expectsFcs = hasFcs;
    }
    if (typeof opened === 'string') return this.#search(record, frame, header, opened);
    this.#accept(record, frame, opened);
    return undefined;
  }

  async #search(
    record: CaptureRecord,
    frame: CapturedFrame,
    header: number,
    reason: DropReason,
  ): Promise<void> {
    const { mpdu, mpduWithoutTail: shorter } = frame;
    let opened = await this.#keyring.search(mpdu, header, reason);
    if (typeof opened === 'string' && shorter && shorter.length > header + KEY_ID_OFFSET) {
      const again = await this.#open(shorter, header);
      if (typeof again !== 'string') opened = again;
    }
    if (typeof opened === 'string' && isGroupAddressed(mpdu) && !frame.damaged) {
      const index = keyIdOf(mpdu, header);
      const key = await this.#foresight?.groupKeyAfter(record.number, transmitter(mpdu), index);
      const early = key && (await this.#keyring.attempt(key, mpdu, header));
      if (typeof early === 'object') opened = early;
    }
    if (typeof opened === 'string') this.#refuse(record, frame, opened);
    else this.#accept(record, frame, opened);
  }

  async #open(mpdu: Buffer, header: number): Promise<Opened | DropReason> {
    const opened = this.#keyring.reopen(mpdu);
    return typeof opened === 'string' ? this.#keyring.search(mpdu, header, opened) : opened;
  }

  /** Only now is the FCS looked at: some drivers write a wrong one on frames that they sent. */
  #refuse(record: CaptureRecord, frame: CapturedFrame, result: Result): void {
    this.#fragments.pass(outcomeOf(record, frame, frame.damaged ? 'bad-fcs' : result));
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
      nonce: decapped.pn ?? frame.head.readUIntBE(header, KEY_ID_OFFSET),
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
    const damaged = whole !== undefined && frame.damaged;
    this.#fragments.pass(outcomeOf(record, frame, undefined, damaged ? undefined : whole));
    if (whole) this.handshakes.onData(whole, damaged);
    else if (isManagement(head)) this.handshakes.onManagement(frame, header);

    if (this.#foresight && this.handshakes.awaitsName && !this.handshakes.names.ahead) {
      return this.#fetchNames(this.#foresight);
    }
    return needsIntegrityKey(head) && this.#keyring.hasIntegrityKey(head) && !frame.cut
      ? this.#verifySigned(frame, header)
      : undefined;
  }

  #wholeData(record: CaptureRecord, frame: CapturedFrame, header: number): Buffer | undefined {
    if (subtype(frame.head) & DataSubtype.noData || frame.cut) return undefined;
    const { mpdu } = frame;
    if (mpdu.length <= header) return undefined;
    if (!isFragment(mpdu)) return mpdu;
    if (frame.damaged) return undefined;
    return this.#fragments.join({ bytes: mpdu, headerLength: header }, record.timeNs);
  }

  async #fetchNames(foresight: Foresight): Promise<void> {
    this.handshakes.names.ahead = await foresight.names();
    this.handshakes.retry();
  }

  async #verifySigned(frame: CapturedFrame, header: number): Promise<void> {
    const opened = await this.#open(frame.mpdu, header);
    if (typeof opened !== 'string') this.signed.add('verified');
    else if (opened === 'bad-mic' && !frame.damaged) this.signed.add('failed');
  }
}
