import { MANAGEMENT_COUNTER, NON_QOS_COUNTER } from '../../../crypto/keys/key.ts';
import {
  Flag,
  hasFlag,
  isData,
  isQosData,
  priority,
  sequenceControl,
} from '../../../wire/header.ts';

function streamOf(frame: Buffer): number {
  if (isQosData(frame)) return priority(frame);
  return isData(frame) ? NON_QOS_COUNTER : MANAGEMENT_COUNTER;
}

/** Spots one peer's retransmissions of frames that we already have (802.11-2020, 10.3.2.14). */
export class DuplicateFilter {
  readonly #last = new Int32Array(MANAGEMENT_COUNTER + 1).fill(-1);

  isDuplicate(frame: Buffer): boolean {
    return hasFlag(frame, Flag.retry) && this.#last[streamOf(frame)] === sequenceControl(frame);
  }

  /** Only for a frame that passed its checks, so that a forgery cannot shadow the real one. */
  remember(frame: Buffer): void {
    this.#last[streamOf(frame)] = sequenceControl(frame);
  }
}
