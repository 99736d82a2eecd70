import type { TxFrame } from '../../crypto/driver/hooks.ts';
import type { ReceivedFrame } from '../../hal/radio.ts';
import type { Drop } from './datapath/drops.ts';
import type { TracedFrame } from './status.ts';

/** Raises `trace` events, in the order that the frames had on the air. */
export class Tracer {
  readonly #isWanted: () => boolean;
  readonly #raise: (frame: TracedFrame) => void;
  /** A received frame is traced only once its fate is known. Its answers wait here till then. */
  #answers: TracedFrame[] | undefined;

  constructor(isWanted: () => boolean, raise: (frame: TracedFrame) => void) {
    this.#isWanted = isWanted;
    this.#raise = raise;
  }

  /** Gives the frame to `process`, which returns why it was dropped, if it was. */
  receive(frame: ReceivedFrame, process: (frame: ReceivedFrame) => Drop | undefined): void {
    if (!this.#isWanted()) return void process(frame);
    const answers: TracedFrame[] = (this.#answers = []);
    let drop: Drop | undefined = 'internal-error';
    try {
      drop = process(frame);
    } finally {
      this.#answers = undefined;
      const { bytes, channel, signalDbm, offload } = frame;
      const offloaded = offload !== undefined;
      this.#raise({ direction: 'rx', bytes, offloaded, channel, signalDbm, drop });
      for (const answer of answers) this.#raise(answer);
    }
  }

  transmit({ bytes, offload }: TxFrame, channel: number): void {
    if (!this.#isWanted()) return;
    const traced = { direction: 'tx', bytes, offloaded: offload !== undefined, channel } as const;
    if (this.#answers) this.#answers.push(traced);
    else this.#raise(traced);
  }
}
