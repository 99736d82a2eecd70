/**
 * Takes fragments through reassembly and Michael. TKIP's Michael covers the whole MSDU and can lie
 * across its last two fragments, so those outcomes, and all behind them, wait for the last one.
 */
import { MICHAEL_LENGTH } from '../../../crypto/ciphers/michael.ts';
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import {
  Flag,
  fragmentNumber,
  hasFlag,
  headerLength,
  priority,
  sequenceNumber,
} from '../../../wire/header.ts';
import { type Fragment, Reassembly } from '../../wifi/datapath/reassembly.ts';
import { Duplicates } from './duplicates.ts';
import { flowOf, type Opened } from './keyring.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import { RecentMap } from './recent-map.ts';

const MAX_FLOWS = 256;
const MAX_WAITING = 256;
const MAX_WAITING_BYTES = 4 << 20;

interface Waiting {
  outcome: Outcome;
  /** The MSDU whose last fragment it waits for. */
  awaits: string | undefined;
}

const msduOf = (frame: Buffer): string =>
  `${flowOf(frame)} ${priority(frame)} ${sequenceNumber(frame)}`;

const shortened = (plain: Buffer, by: number): Buffer =>
  plain.subarray(0, Math.max(plain.length - by, headerLength(plain)!));

const failed = ({ record, frame }: Outcome): Outcome => outcomeOf(record, frame, 'michael-failure');

function ownCopy(outcome: Outcome): Outcome {
  const record = { ...outcome.record, bytes: Buffer.from(outcome.record.bytes) };
  const whole = outcome.whole && Buffer.from(outcome.whole);
  return { ...outcome, record, frame: CapturedFrame.from(record), whole };
}

export class Fragments {
  /** TKIP fragments that passed their ICV, in MSDUs that never became whole. */
  unchecked = 0;
  readonly #emit: (outcome: Outcome) => void;
  readonly #flows = new RecentMap<string, Reassembly>(MAX_FLOWS);
  readonly #waiting: Waiting[] = [];
  #waitingBytes = 0;
  #duplicates: Duplicates | undefined;

  constructor(emit: (outcome: Outcome) => void) {
    this.#emit = emit;
  }

  /** Passes on an outcome that is final, in its turn. */
  pass(outcome: Outcome): void {
    if (this.#waiting.length === 0) this.#emit(outcome);
    else this.#wait(outcome, undefined);
  }

  /** The whole frame, once a fragment completes it. */
  join(fragment: Fragment, timeNs: bigint): Buffer | undefined {
    const reassembly = this.#flows.ensure(flowOf(fragment.bytes), () => new Reassembly());
    // Outside Buffer's pool, of which each waiting fragment would keep a whole block alive.
    const bytes = Buffer.alloc(fragment.bytes.length, fragment.bytes);
    const whole = reassembly.add({ ...fragment, bytes }, Number(timeNs / 1_000_000n));
    return typeof whole === 'string' ? undefined : whole;
  }

  /** Passes on a decrypted fragment's outcome, and gives the frame that it completes. */
  add(piece: Outcome, { receiver, decapped }: Opened): Buffer | undefined {
    const { bytes } = decapped;
    // TKIP's counter only moves with a whole MSDU, so decap cannot tell a repeated fragment.
    const repeated = (this.#duplicates ??= new Duplicates()).isRepeat(bytes, piece);
    const joined = repeated ? undefined : this.join(decapped, piece.record.timeNs);
    if (!decapped.key.cipher.micLength) {
      this.pass({ ...piece, whole: joined });
      return joined;
    }
    const outcome: Outcome = repeated ? { ...piece, result: 'replay' } : piece;
    if (hasFlag(bytes, Flag.moreFragments)) {
      this.#wait(outcome, msduOf(bytes));
      return undefined;
    }
    const checked = joined && receiver.demic({ ...decapped, bytes: joined });
    const whole = checked?.ok ? checked.bytes : undefined;
    const settle = (each: Outcome, trim: number): Outcome => {
      if (!checked && each.result === 'ok') this.unchecked++;
      return checked?.ok === false
        ? failed(each)
        : { ...each, plain: shortened(each.plain!, trim) };
    };
    const overhang = Math.max(MICHAEL_LENGTH - (bytes.length - decapped.headerLength), 0);
    const msdu = msduOf(bytes);
    for (const entry of this.#waiting.filter(({ awaits }) => awaits === msdu)) {
      const nextToLast = fragmentNumber(entry.outcome.plain!) === fragmentNumber(bytes) - 1;
      entry.outcome = settle(entry.outcome, nextToLast ? overhang : 0);
      entry.awaits = undefined;
    }
    this.#wait(settle({ ...outcome, whole }, MICHAEL_LENGTH), undefined);
    return whole;
  }

  /** Passes on all that still waits. */
  finish(): void {
    while (this.#waiting.length > 0) this.#release();
  }

  #wait(outcome: Outcome, awaits: string | undefined): void {
    this.#waiting.push({ outcome: ownCopy(outcome), awaits });
    this.#waitingBytes += outcome.record.bytes.length;
    while (this.#waiting.length > MAX_WAITING || this.#waitingBytes > MAX_WAITING_BYTES) {
      this.#release();
    }
    while (this.#waiting[0] && this.#waiting[0].awaits === undefined) this.#release();
  }

  #release(): void {
    const { outcome, awaits } = this.#waiting.shift()!;
    this.#waitingBytes -= outcome.record.bytes.length;
    if (awaits !== undefined && outcome.result === 'ok') this.unchecked++;
    this.#emit(outcome);
  }
}
