/** Takes one frame at a time to the radio: sequence number, rate, enmic, fragments, encap. */
import type { Clock } from '../../../base/clock.ts';
import type { Key } from '../../../crypto/keys/key.ts';
import type { PlainFrame } from '../../../crypto/frames/results.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { AirFrame, Radio } from '../../../hal/radio.ts';
import {
  DataSubtype,
  Flag,
  isQosData,
  priority,
  setSequence,
  subtype,
  headerLength,
  isData,
  isFragment,
  isGroupAddressed,
  setFlag,
} from '../../../wire/header.ts';
import { setDuration } from '../rates/duration.ts';
import { type RateChoice, RateChooser } from '../rates/rate-chooser.ts';
import type { TxOutcome } from './drops.ts';
import { splitFrame } from './fragmentation.ts';
import type { Outgoing } from './outgoing.ts';
import type { Peer } from './peer.ts';
import { sealAgain, type Sealed } from './sealed.ts';

const TIDS = 16;
const SEQUENCE_MASK = 0xfff;

interface MpduSenderOptions {
  readonly radio: Radio;
  readonly vap: Vap;
  readonly clock: Clock;
  readonly fragmentThreshold: number;
  readonly channel: () => number | undefined;
  readonly onTransmit: (frame: AirFrame) => void;
  /** `waiting` has ended, or `inBurst` has begun by itself. */
  readonly onReady: () => void;
}

/** A frame whose fragments are on their way. Nothing may come between them. */
interface Burst {
  readonly whole: Outgoing;
  readonly fragments: Buffer[];
  /** Of the key, if there is one. */
  readonly generation: number | undefined;
  /** What the cipher adds to each fragment. */
  readonly overhead: number;
  readonly fragmentDone: (outcome: TxOutcome) => void;
  /** For the next fragment. */
  choice: RateChoice | undefined;
}

/** What a key adds to each MPDU, and once to the whole frame. */
function overheadOf(key: Key | undefined): { perMpdu: number; mic: number } {
  if (key?.cipher.kind !== 'data') return { perMpdu: 0, mic: 0 };
  const { headerLength: header, trailerLength: trailer, micLength = 0 } = key.cipher;
  return { perMpdu: header + trailer, mic: micLength };
}

/** Calls `done` once `count` outcomes are in, with the first failure if there was one. */
function gather(count: number, done: (outcome: TxOutcome) => void): (outcome: TxOutcome) => void {
  let overall: TxOutcome = 'sent';
  return (outcome) => {
    if (overall === 'sent') overall = outcome;
    if (--count === 0) done(overall);
  };
}

/**
 * A frame that fails goes again at a slower rate, but only if nothing has followed it to the radio.
 * It then keeps its place, its sequence number and its packet number, by which the peer spots a
 * duplicate. So that a sample can always go again, nothing follows one until it is done.
 */
export class MpduSender {
  readonly #options: MpduSenderOptions;
  readonly #rates: RateChooser;
  readonly #sequencesByTid = new WeakMap<Peer, Uint16Array>();
  /** Frames that went whole and unacknowledged, as the radio had them. */
  readonly #unanswered = new WeakMap<Outgoing, Sealed>();
  #sequence = 0;
  #burst: Burst | undefined;
  #repeat: { readonly whole: Outgoing; readonly choice: RateChoice } | undefined;
  /** How many MPDUs the radio has been given. */
  #handed = 0;
  #waiting = false;

  constructor(options: MpduSenderOptions) {
    this.#options = options;
    this.#rates = new RateChooser(options.radio, options.clock, options.channel);
  }

  /** True while the radio must be given nothing. */
  get waiting(): boolean {
    return this.#waiting;
  }

  /** True while part of a frame remains, which `sendNextFragment` must send before any other. */
  get inBurst(): boolean {
    return this.#burst !== undefined || this.#repeat !== undefined;
  }

  /** Unicast data that would be longer goes in fragments. */
  get fragmentLimit(): number {
    return Math.min(this.#options.fragmentThreshold, this.#options.radio.info.maxFrameLength);
  }

  /** Of a frame with this header and plain `length`, sent whole under its key. */
  sealedLength(header: Buffer, length = header.length): number {
    const { perMpdu, mic } = overheadOf(this.#options.vap.transmitKey(header));
    return length + perMpdu + mic;
  }

  /** Needs room for one frame in the radio. */
  send(outgoing: Outgoing): void {
    if (outgoing.repeated) setFlag(outgoing.bytes, Flag.retry, true);
    else this.#number(outgoing);
    // Others may have overtaken a control frame that waited for a sleeper, and a double is harmless.
    if (!outgoing.packet) this.#unanswered.delete(outgoing);
    this.#begin(outgoing, this.#rates.choose(outgoing));
  }

  sendNextFragment(): void {
    if (this.#repeat) {
      const { whole, choice } = this.#repeat;
      this.#repeat = undefined;
      return this.#begin(whole, choice);
    }
    const burst = this.#burst!;
    const { whole, fragments, generation, overhead, choice, fragmentDone } = burst;
    if (whole.protect && this.#options.vap.transmitKey(whole.bytes)?.generation !== generation) {
      // All fragments must share a key, so the frame starts over. The first burst never completes.
      this.#burst = undefined;
      this.#number(whole);
      return this.#begin(whole, this.#rates.choose(whole));
    }
    const bytes = fragments.shift()!;
    if (choice?.control) burst.choice = { ...choice, attempt: choice.control.usual };
    if (fragments.length === 0) this.#burst = undefined;
    const nextLength = fragments[0] && fragments[0].length + overhead;
    setDuration(bytes, choice?.attempt.rate, whole.peer?.basicRates, nextLength);
    this.#transmit({ bytes }, whole, choice, fragmentDone, () => {
      // Fragments have consecutive packet numbers, so a doubtful first one fails its whole burst.
      if (!choice?.attempt.doubtful || this.#burst !== burst) return false;
      this.#burst = undefined;
      this.#number(whole);
      return true;
    });
  }

  abortBurst(outcome: TxOutcome): void {
    const [burst, repeat] = [this.#burst, this.#repeat];
    this.#burst = this.#repeat = undefined;
    // A frame that is still with the radio is no longer the last, and so never goes again.
    this.#handed++;
    this.#waiting = false;
    burst?.fragments.forEach(() => burst.fragmentDone(outcome));
    repeat?.whole.done(outcome);
  }

  /** QoS data counts for each receiver and TID, and all else together (802.11-2020, 10.3.2.14.2). */
  #number({ bytes, peer }: Outgoing): void {
    const hasStream = isQosData(bytes) && !(subtype(bytes) & DataSubtype.noData);
    if (!peer || !hasStream || isGroupAddressed(bytes)) {
      this.#sequence = (this.#sequence + 1) & SEQUENCE_MASK;
      return setSequence(bytes, this.#sequence);
    }
    let sequences = this.#sequencesByTid.get(peer);
    if (!sequences) this.#sequencesByTid.set(peer, (sequences = new Uint16Array(TIDS)));
    setSequence(bytes, sequences[priority(bytes)]!++ & SEQUENCE_MASK);
  }

  #begin(outgoing: Outgoing, choice: RateChoice | undefined): void {
    const { radio, vap } = this.#options;
    const { bytes, protect, done } = outgoing;
    const key = protect ? vap.transmitKey(bytes) : undefined;
    if (protect && !key) return done('no-key');
    const { perMpdu: overhead, mic } = overheadOf(key);
    const length = bytes.length + overhead + mic;
    const limit = this.fragmentLimit;
    const fragmented = length > limit && isData(bytes) && !isGroupAddressed(bytes);
    if (!fragmented && length > radio.info.maxFrameLength) return done('too-long');

    setDuration(bytes, choice?.attempt.rate, outgoing.peer?.basicRates);
    // Michael covers the whole MSDU, which the radio never sees if it goes in pieces.
    const whole = mic > 0 ? vap.enmic({ bytes }, fragmented) : { ok: true as const, bytes };
    if (!whole.ok) return done(whole.reason);
    if (!fragmented) {
      return this.#transmit(whole, outgoing, choice, done, () => {
        setFlag(bytes, Flag.retry, true);
        return this.#burst === undefined;
      });
    }
    const fragments = splitFrame(whole.bytes, headerLength(bytes)!, limit - overhead);
    const fragmentDone = gather(fragments.length, done);
    const { generation } = key ?? {};
    this.#burst = { whole: outgoing, fragments, generation, overhead, fragmentDone, choice };
  }

  /** `prepareRepeat` says whether `whole` can go again. If it does, `done` is not called. */
  #transmit(
    plain: PlainFrame,
    whole: Outgoing,
    choice: RateChoice | undefined,
    done: (outcome: TxOutcome) => void,
    prepareRepeat: () => boolean,
  ): void {
    const { radio, vap, onTransmit, onReady } = this.#options;
    const earlier = this.#unanswered.get(whole);
    const sealed = earlier
      ? sealAgain(vap, earlier, plain.bytes)
      : whole.protect
        ? vap.encap(plain)
        : { ok: true as const, bytes: plain.bytes };
    if (!sealed.ok) return done(sealed.reason);
    const generation = 'key' in sealed ? sealed.key.generation : 0;
    const { attempt, control } = choice ?? {};
    const { bytes, offload }: AirFrame = sealed;
    const frame = { bytes, offload, rate: attempt?.rate, tries: attempt?.tries };
    const number = ++this.#handed;
    onTransmit(frame);
    radio.transmit(frame, (status) => {
      if (status === 'no-ack' && 'key' in sealed && !isFragment(plain.bytes)) {
        this.#unanswered.set(whole, { frame: sealed, generation });
      }
      if (!attempt || !control) return done(status);
      const isLast = number === this.#handed;
      if (isLast) this.#waiting = false;
      if (status === 'sent' || status === 'no-ack') control.report(attempt, status === 'sent');
      const mayRepeat =
        status === 'no-ack' && isLast && whole.mayLeave && !whole.peer!.outbox.asleep;
      const next = mayRepeat ? control.next(attempt) : undefined;
      if (next && prepareRepeat()) this.#repeat = { whole, choice: { attempt: next, control } };
      else done(status);
      if (attempt.doubtful || this.#repeat) onReady();
    });
    if (attempt && control) this.#waiting = attempt.doubtful;
  }
}
