import type { DropReason } from '../../../crypto/frames/results.ts';
import type { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import type { CaptureRecord } from '../../../wire/capture/record.ts';

/** `truncated` is a frame that the snap length cut. */
export type Result = 'ok' | 'truncated' | DropReason;

/** What became of one 802.11 record. All its bytes are only lent. */
export interface Outcome {
  readonly record: CaptureRecord;
  /** Undefined if the radio header is broken. */
  readonly frame: CapturedFrame | undefined;
  /** Undefined unless the frame is protected. */
  readonly result: Result | undefined;
  /** For `ok` and `replay`: the MAC header with Protected clear, then the plaintext. */
  readonly plain: Buffer | undefined;
  readonly cipher: string | undefined;
  /** Of the key. Zero without one. */
  readonly generation: number;
  /** The packet number, or WEP's IV. */
  readonly nonce: number | undefined;
  /** A data frame with the whole MSDU or A-MSDU that this record holds or completes. */
  readonly whole: Buffer | undefined;
}

/** The FCS only speaks of a frame that did not verify: some drivers write a wrong one. */
export const shownResult = ({ result, plain, frame }: Outcome): Result | 'bad-fcs' | undefined =>
  result && !plain && frame?.damaged ? 'bad-fcs' : result;

export function outcomeOf(
  record: CaptureRecord,
  frame: CapturedFrame | undefined,
  result?: Result,
  whole?: Buffer,
): Outcome {
  return {
    record,
    frame,
    result,
    plain: undefined,
    cipher: undefined,
    generation: 0,
    nonce: undefined,
    whole,
  };
}
