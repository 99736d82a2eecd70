/** What encap, decap, enmic and demic give back. A bad frame is a result, never a throw. */
import type { TxFrame } from '../driver/hooks.ts';
import type { Key } from '../keys/key.ts';

export type DropReason =
  /** Shorter than its headers and trailer, or neither a data nor a management frame. */
  | 'too-short'
  | 'too-long'
  /** Neither the Protected bit nor a Management MIC element. */
  | 'not-protected'
  | 'no-key'
  /** A malformed cipher header, or a kind of frame that the cipher does not protect. */
  | 'bad-format'
  | 'replay'
  | 'bad-mic'
  | 'bad-icv'
  | 'michael-failure'
  /** It was decrypted under a key that has since been replaced, or that is not this frame's. */
  | 'stale-key'
  /** The radio claimed work on it that it was never given, and it did not verify in software. */
  | 'false-mark'
  /** The radio stripped the IV, and neither reported the packet number nor checked it. */
  | 'pn-unchecked'
  | 'pn-exhausted'
  | 'countermeasures'
  /** The policy is `require`, and the key is not in its slot just now. */
  | 'offload-required';

export interface Dropped {
  readonly ok: false;
  readonly reason: DropReason;
}

/** A plaintext frame on its way out. */
export interface PlainFrame {
  readonly bytes: Uint8Array;
  /** Set by `enmic` when it leaves the MIC to the radio. */
  readonly micDeferred?: boolean;
}

export interface Enmicked extends PlainFrame {
  readonly ok: true;
  readonly bytes: Buffer;
}

/** Ready for `Radio.transmit`. */
export interface Encapped extends TxFrame {
  readonly ok: true;
  readonly bytes: Buffer;
  readonly key: Key;
}

/** A verified MPDU. It is not fit to deliver until `demic` has passed its MSDU. */
export interface Decapped {
  readonly ok: true;
  /** The MAC header with Protected clear, then the plaintext, with Michael still on it. */
  readonly bytes: Buffer;
  readonly headerLength: number;
  readonly key: Key;
  readonly generation: number;
  /** Undefined under WEP, and when the radio checked it without reporting it. */
  readonly pn: number | undefined;
  /** Only ever true with `showReplays`. */
  readonly replayed: boolean;
  /** What the radio did about Michael, if anything. */
  readonly michael: 'verified' | 'stripped' | 'failed' | undefined;
}

export interface Demicked {
  readonly ok: true;
  /** The MAC header, then the MSDU. */
  readonly bytes: Buffer;
}
