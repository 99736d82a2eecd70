/** Reads ahead in a file, once and only as far as it must, for names and group keys that come late. */
import { CaptureFormatError, type CaptureRecord } from '../../../wire/capture/record.ts';
import { CapturedFrame, isWireless } from '../../../wire/capture/link-layer.ts';
import { headerLength, isData, isGroupAddressed, transmitter } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Decryptor, type Foresight } from './decryptor.ts';
import { MAX_MESSAGE_LENGTH } from './handshakes.ts';
import { keyIdOf } from './keyring.ts';
import type { Names } from './networks.ts';
import type { Outcome } from './outcome.ts';
import type { CandidateKey } from './receiver.ts';
import { RecentMap } from './recent-map.ts';
import { CaptureReader, type Source } from './source.ts';
import type { UserKeys } from './user-keys.ts';

const MAX_LATE_KEYS = 4096;
/** Room for the longest MAC header, cipher header and trailer. */
const FRAME_OVERHEAD = 128;

interface LateKey {
  readonly frame: number;
  readonly key: CandidateKey;
}

/** Most of a capture's bytes are in unicast frames that are too long to hold a handshake. */
function isBulk(record: CaptureRecord): boolean {
  const frame = CapturedFrame.from(record)?.head;
  if (!frame || frame.length <= MAX_MESSAGE_LENGTH + FRAME_OVERHEAD) return false;
  return isData(frame) && !isGroupAddressed(frame);
}

export class LookAhead implements Foresight {
  readonly #decryptor: Decryptor;
  readonly #reader: CaptureReader;
  readonly #batches: AsyncGenerator<Iterable<CaptureRecord>>;
  readonly #onProgress: (bytesRead: number) => void;
  /** By sender and key id: whether a frame has failed since the last key came. */
  readonly #wanted = new RecentMap<string, { missed: boolean }>(MAX_LATE_KEYS);
  /** Likewise: the first key that came after each run of such frames. */
  readonly #lateKeys = new Map<string, LateKey[]>();
  #keyCount = 0;
  #frame = 0;
  #ended = false;

  constructor(source: Source, keys: UserKeys, onProgress: (bytesRead: number) => void) {
    this.#decryptor = new Decryptor(keys, (outcome) => this.#onOutcome(outcome));
    this.#decryptor.handshakes.onGroupKey = (sender, key) => this.#onGroupKey(sender, key);
    this.#reader = new CaptureReader(source);
    this.#batches = this.#reader.batches();
    this.#onProgress = onProgress;
  }

  async names(): Promise<Names> {
    while (!this.#ended) await this.#advance();
    return this.#decryptor.handshakes.names;
  }

  async groupKeyAfter(
    frame: number,
    sender: MacAddress,
    index: number,
  ): Promise<CandidateKey | undefined> {
    for (;;) {
      const late = this.#lateKeys.get(`${sender} ${index}`)?.find((each) => each.frame > frame);
      if (late !== undefined || this.#ended) return late?.key;
      await this.#advance();
    }
  }

  async #advance(): Promise<void> {
    try {
      const batch = await this.#batches.next();
      this.#ended = batch.done === true;
      for (const record of batch.done ? [] : batch.value) {
        this.#frame = record.number;
        if (isWireless(record.linkType) && !isBulk(record)) await this.#decryptor.read(record);
      }
    } catch (error) {
      // The main pass reports it on getting there.
      if (!(error instanceof CaptureFormatError)) throw error;
      this.#ended = true;
    }
    this.#onProgress(this.#reader.bytesRead);
  }

  #onOutcome({ frame, result, plain }: Outcome): void {
    if (!frame || !result || plain) return;
    const header = headerLength(frame.head);
    if (header === undefined || !isGroupAddressed(frame.head)) return;
    const id = `${transmitter(frame.head)} ${keyIdOf(frame.head, header)}`;
    this.#wanted.ensure(id, () => ({ missed: true })).missed = true;
  }

  #onGroupKey(sender: MacAddress, key: CandidateKey): void {
    // Frames that wait behind a fragment may have failed too.
    this.#decryptor.finish();
    const id = `${sender} ${key.index!}`;
    const state = this.#wanted.get(id);
    if (!state?.missed || this.#keyCount === MAX_LATE_KEYS) return;
    state.missed = false;
    this.#keyCount++;
    const late = { frame: this.#frame, key: key.copy() };
    this.#lateKeys.set(id, [...(this.#lateKeys.get(id) ?? []), late]);
  }
}
