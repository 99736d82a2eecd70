/** Reads ahead in a file, only as far as it must, for names and keys that stand elsewhere in it. */
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import { CaptureFormatError, type CaptureRecord } from '../../../wire/capture/record.ts';
import { Unwrapper } from '../../../wire/capture/unwrapper.ts';
import { headerLength, isData, isGroupAddressed, isProtected } from '../../../wire/header.ts';
import { Decryptor } from './decryptor.ts';
import { MAX_MESSAGE_LENGTH } from './handshakes.ts';
import { holdersFor, KeyArchive } from './key-archive.ts';
import type { Names } from './networks.ts';
import type { Foresight } from './opener.ts';
import type { Outcome } from './outcome.ts';
import type { CandidateKey } from './receiver.ts';
import { RecentMap } from './recent-map.ts';
import { CaptureReader, type Source } from './source.ts';
import type { UserKeys } from './user-keys.ts';

/** Each pass opens at least one more rekey that stands ahead of the key that it is under. */
const MAX_PASSES = 32;
const MAX_SHUT_LINKS = 8192;
/** Room for the longest MAC header, cipher header and trailer. */
const FRAME_OVERHEAD = 128;

/** Most of a capture's bytes are in frames that are too long for a handshake, or go to a group. */
function isBulk(record: CaptureRecord): boolean {
  const frame = CapturedFrame.from(record)?.head;
  if (!frame || headerLength(frame) === undefined || !isData(frame)) return false;
  if (frame.length > MAX_MESSAGE_LENGTH + FRAME_OVERHEAD) return true;
  return isGroupAddressed(frame) && isProtected(frame);
}

export class LookAhead implements Foresight {
  readonly #source: Source;
  readonly #onProgress: (bytesRead: number) => void;
  readonly #archive = new KeyArchive();
  readonly #decryptor: Decryptor;
  readonly #steps = this.#survey();
  /** Links on which a frame that may hold a handshake stayed encrypted. */
  readonly #shut = new RecentMap<string, true>(MAX_SHUT_LINKS);
  #needsAnotherPass = true;
  #passes = 0;
  #ended = false;

  constructor(source: Source, keys: UserKeys, onProgress: (bytesRead: number) => void) {
    this.#source = source;
    this.#onProgress = onProgress;
    const known = { keysOf: (holders: string) => this.keysOf(holders) };
    this.#decryptor = new Decryptor(keys, (outcome) => this.#onOutcome(outcome), known);
    this.#decryptor.handshakes.onKey = (holders, key) => {
      if (this.#archive.add(holders, key) && this.#shut.get(holders)) this.#needsAnotherPass = true;
    };
  }

  async names(): Promise<Names> {
    while (this.#passes === 0 && !this.#ended) await this.#advance();
    return this.#decryptor.handshakes.names;
  }

  keysOf(holders: string): readonly CandidateKey[] {
    return this.#archive.of(holders);
  }

  async findKey(holders: string): Promise<boolean> {
    const known = this.keysOf(holders).length;
    while (!this.#ended && this.keysOf(holders).length === known) await this.#advance();
    return this.keysOf(holders).length > known;
  }

  async #advance(): Promise<void> {
    this.#ended = (await this.#steps.next()).done === true;
  }

  async *#survey(): AsyncGenerator<void> {
    for (; this.#needsAnotherPass && this.#passes < MAX_PASSES; this.#passes++) {
      this.#needsAnotherPass = false;
      try {
        yield* this.#pass();
      } catch (error) {
        // The main pass reports it on getting there.
        if (!(error instanceof CaptureFormatError)) throw error;
      }
      this.#decryptor.finish();
      this.#decryptor.handshakes.retry(true);
    }
  }

  async *#pass(): AsyncGenerator<void> {
    const reader = new CaptureReader(this.#source);
    const unwrapper = new Unwrapper();
    for await (const batch of reader.batches()) {
      for (const outer of batch) {
        const record = unwrapper.unwrap(outer);
        const pending = record && !isBulk(record) ? this.#decryptor.read(record) : undefined;
        if (pending) await pending;
      }
      this.#onProgress(reader.bytesRead);
      yield;
    }
  }

  #onOutcome({ frame, result, plain }: Outcome): void {
    if (!frame || !result || plain || headerLength(frame.head) === undefined) return;
    this.#shut.ensure(holdersFor(frame.head), () => true);
  }
}
