/** Takes one frame at a time to the radio: sequence number, enmic, fragments, encap. */
import type { TxFrame } from '../../../crypto/driver/hooks.ts';
import type { PlainFrame } from '../../../crypto/frames/results.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { Radio } from '../../../hal/radio.ts';
import { headerLength, isData, isGroupAddressed, setSequence } from '../../../wire/header.ts';
import type { TxOutcome } from './drops.ts';
import { splitFrame } from './fragmentation.ts';
import type { Outgoing } from './outbox.ts';

/** A frame whose fragments are on their way. Nothing may come between them. */
interface Burst {
  readonly whole: Outgoing;
  readonly fragments: Buffer[];
  /** Of the key, if there is one. */
  readonly generation: number | undefined;
  readonly fragmentDone: (outcome: TxOutcome) => void;
}

/** Calls `done` once `count` outcomes are in, with the first failure if there was one. */
function gather(count: number, done: (outcome: TxOutcome) => void): (outcome: TxOutcome) => void {
  let overall: TxOutcome = 'sent';
  return (outcome) => {
    if (overall === 'sent') overall = outcome;
    if (--count === 0) done(overall);
  };
}

export class MpduSender {
  readonly #radio: Radio;
  readonly #vap: Vap;
  readonly #threshold: number;
  readonly #onTransmit: (frame: TxFrame) => void;
  #sequence = 0;
  #burst: Burst | undefined;

  constructor(radio: Radio, vap: Vap, threshold: number, onTransmit: (frame: TxFrame) => void) {
    this.#radio = radio;
    this.#vap = vap;
    this.#threshold = threshold;
    this.#onTransmit = onTransmit;
  }

  /** True while fragments remain, which `sendNextFragment` must send before any other frame. */
  get inBurst(): boolean {
    return this.#burst !== undefined;
  }

  /** Needs room for one frame in the radio. */
  send(outgoing: Outgoing): void {
    const { bytes, protect, done } = outgoing;
    this.#sequence = (this.#sequence + 1) & 0xfff;
    setSequence(bytes, this.#sequence);
    const key = protect ? this.#vap.transmitKey(bytes) : undefined;
    if (protect && !key) return done('no-key');
    const cipher = key?.cipher.kind === 'data' ? key.cipher : undefined;
    const overhead = cipher ? cipher.headerLength + cipher.trailerLength : 0;
    const length = bytes.length + overhead + (cipher?.micLength ?? 0);
    const { maxFrameLength } = this.#radio.info;
    const limit = Math.min(this.#threshold, maxFrameLength);
    const fragmented = length > limit && isData(bytes) && !isGroupAddressed(bytes);
    if (!fragmented && length > maxFrameLength) return done('too-long');

    // Michael covers the whole MSDU, which the radio never sees if it goes in pieces.
    const whole = cipher?.micLength
      ? this.#vap.enmic({ bytes }, fragmented)
      : { ok: true as const, bytes };
    if (!whole.ok) return done(whole.reason);
    if (!fragmented) return this.#transmit(whole, protect, done);
    const fragments = splitFrame(whole.bytes, headerLength(bytes)!, limit - overhead);
    const fragmentDone = gather(fragments.length, done);
    this.#burst = { whole: outgoing, fragments, generation: key?.generation, fragmentDone };
  }

  sendNextFragment(): void {
    const { whole, fragments, generation, fragmentDone } = this.#burst!;
    if (whole.protect && this.#vap.transmitKey(whole.bytes)?.generation !== generation) {
      // All fragments must share a key, so the frame starts over. The first burst never completes.
      this.#burst = undefined;
      return this.send(whole);
    }
    const bytes = fragments.shift()!;
    if (fragments.length === 0) this.#burst = undefined;
    this.#transmit({ bytes }, whole.protect, fragmentDone);
  }

  abortBurst(outcome: TxOutcome): void {
    const burst = this.#burst;
    this.#burst = undefined;
    burst?.fragments.forEach(() => burst.fragmentDone(outcome));
  }

  #transmit(plain: PlainFrame, protect: boolean, done: (outcome: TxOutcome) => void): void {
    const frame = protect ? this.#vap.encap(plain) : { ok: true as const, bytes: plain.bytes };
    if (!frame.ok) return done(frame.reason);
    this.#onTransmit(frame);
    this.#radio.transmit(frame, done);
  }
}
