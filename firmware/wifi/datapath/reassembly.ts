/** Joins fragments (802.11-2020, 10.5), with the checks that the FragAttacks showed to be needed. */
import type { Decapped } from '../../../crypto/frames/results.ts';
import {
  Flag,
  fragmentNumber,
  hasFlag,
  isGroupAddressed,
  isQosData,
  Offset,
  priority,
  qosOffset,
  sequenceNumber,
  setFlag,
  transmitter,
} from '../../../wire/header.ts';

export const MAX_PARTIAL_FRAMES = 4;
const FRAGMENT_LIFETIME_MS = 2000;
/** The longest A-MSDU of 802.11n. An MSDU has 2,304 bytes at most. */
const MAX_BODY_LENGTH = 7935;

export type FragmentDrop =
  | 'fragment-to-group'
  /** Its first fragment never came, or has expired. */
  | 'fragment-orphan'
  /** Another key, protection state, header or packet number than its place calls for. */
  | 'fragment-mismatch'
  | 'fragment-too-long';

/** A plaintext fragment, or the result of `decap` on a protected one. */
export type Fragment = Pick<Decapped, 'bytes' | 'headerLength'> &
  Partial<Pick<Decapped, 'key' | 'generation' | 'pn'>>;

interface PartialFrame {
  readonly startedAt: number;
  readonly parts: Buffer[];
  last: Fragment;
  bodyLength: number;
}

const streamOf = (frame: Buffer): string => `${transmitter(frame)}/${frame[0]!}/${priority(frame)}`;

function sameHeader(a: Buffer, b: Buffer): boolean {
  const qos = qosOffset(a);
  const same = (start: number, end: number): boolean => a.compare(b, start, end, start, end) === 0;
  return (
    ((a[1]! ^ b[1]!) & (Flag.toDs | Flag.fromDs)) === 0 &&
    same(Offset.address1, Offset.sequenceControl) &&
    same(Offset.address4, qos) &&
    (!isQosData(a) || ((a[qos]! ^ b[qos]!) & 0x8f) === 0)
  );
}

function follows(last: Fragment, next: Fragment): boolean {
  // A generation never comes back, so this also refuses plaintext among protected fragments.
  if (next.generation !== last.generation || !sameHeader(last.bytes, next.bytes)) return false;
  if (fragmentNumber(next.bytes) !== fragmentNumber(last.bytes) + 1) return false;
  const cipher = next.key?.cipher;
  if (cipher?.kind !== 'data' || cipher.staticKey) return true;
  // Sequence numbers are not authenticated: only packet numbers tie fragments to one frame.
  return last.pn !== undefined && next.pn === last.pn + 1;
}

export class Reassembly {
  /** Oldest first. */
  readonly #partial = new Map<string, PartialFrame>();
  readonly #onAbandon: () => void;

  /** `onAbandon` is told of each frame that is given up before its last fragment. */
  constructor(onAbandon: () => void = () => undefined) {
    this.#onAbandon = onAbandon;
  }

  /** The whole frame once its last fragment is in, undefined until then, or why this one fell. */
  add(received: Fragment, now: number): Buffer | FragmentDrop | undefined {
    // A copy, since the original may keep a far larger buffer alive.
    const bytes = Buffer.from(received.bytes);
    const fragment = { ...received, bytes };
    if (isGroupAddressed(bytes)) return 'fragment-to-group';
    this.expire(now);
    const stream = streamOf(bytes);
    const body = bytes.subarray(fragment.headerLength);
    if (fragmentNumber(bytes) === 0) {
      if (body.length > MAX_BODY_LENGTH) return 'fragment-too-long';
      this.#abandon(stream);
      if (this.#partial.size === MAX_PARTIAL_FRAMES) this.#abandon([...this.#partial.keys()][0]!);
      const started = { startedAt: now, parts: [bytes], last: fragment, bodyLength: body.length };
      this.#partial.set(stream, started);
      return undefined;
    }
    const partial = this.#partial.get(stream);
    if (!partial || sequenceNumber(partial.last.bytes) !== sequenceNumber(bytes)) {
      return 'fragment-orphan';
    }
    if (!follows(partial.last, fragment)) return 'fragment-mismatch';
    if (partial.bodyLength + body.length > MAX_BODY_LENGTH) return 'fragment-too-long';
    partial.parts.push(body);
    partial.bodyLength += body.length;
    partial.last = fragment;
    if (hasFlag(bytes, Flag.moreFragments)) return undefined;
    this.#partial.delete(stream);
    const whole = Buffer.concat(partial.parts);
    setFlag(whole, Flag.moreFragments, false);
    return whole;
  }

  /** Gives up the frames that are too old; all of them if `now` is infinite. */
  expire(now: number): void {
    for (const [stream, { startedAt }] of this.#partial) {
      if (now - startedAt > FRAGMENT_LIFETIME_MS) this.#abandon(stream);
    }
  }

  #abandon(stream: string): void {
    if (this.#partial.delete(stream)) this.#onAbandon();
  }
}
