/** Reads a file to its end, once and only on demand, for names and group keys that come late. */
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
  readonly #source: Source;
  readonly #keys: UserKeys;
  readonly #onProgress: (bytesRead: number) => void;
  /** By sender and key id: the first key that came after each run of frames without one. */
  readonly #lateKeys = new Map<string, LateKey[]>();
  #pass: Promise<Names> | undefined;

  constructor(source: Source, keys: UserKeys, onProgress: (bytesRead: number) => void) {
    this.#source = source;
    this.#keys = keys;
    this.#onProgress = onProgress;
  }

  names(): Promise<Names> {
    return (this.#pass ??= this.#scan());
  }

  async groupKeyAfter(
    frame: number,
    sender: MacAddress,
    index: number,
  ): Promise<CandidateKey | undefined> {
    await this.names();
    return this.#lateKeys.get(`${sender} ${index}`)?.find((late) => late.frame > frame)?.key;
  }

  async #scan(): Promise<Names> {
    const wanted = new RecentMap<string, { missed: boolean }>(MAX_LATE_KEYS);
    const onOutcome = ({ frame, result, plain }: Outcome): void => {
      const header = frame && headerLength(frame.head);
      if (!result || plain || header === undefined || !isGroupAddressed(frame!.head)) return;
      const id = `${transmitter(frame!.head)} ${keyIdOf(frame!.head, header)}`;
      wanted.ensure(id, () => ({ missed: true })).missed = true;
    };
    const decryptor = new Decryptor(this.#keys, onOutcome);
    let frame = 0;
    let kept = 0;
    decryptor.handshakes.onGroupKey = (sender, key) => {
      // Frames that wait behind a fragment count as missed too.
      decryptor.finish();
      const id = `${sender} ${key.index!}`;
      const state = wanted.get(id);
      if (!state?.missed || kept++ >= MAX_LATE_KEYS) return;
      state.missed = false;
      this.#lateKeys.set(id, [...(this.#lateKeys.get(id) ?? []), { frame, key: key.copy() }]);
    };

    const reader = new CaptureReader(this.#source);
    try {
      for await (const batch of reader.batches()) {
        for (const record of batch) {
          frame = record.number;
          if (isWireless(record.linkType) && !isBulk(record)) await decryptor.read(record);
        }
        this.#onProgress(reader.bytesRead);
      }
    } catch (error) {
      // The main pass reports it on getting there.
      if (!(error instanceof CaptureFormatError)) throw error;
    }
    return decryptor.handshakes.names;
  }
}
