/** A mock module's side of the transmit window. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { TxStatus } from '../radio.ts';

const BUSY_LIMIT_MS = 500;

interface TransmitQueueOptions<Frame> {
  readonly clock: Clock;
  readonly window: number;
  /** When the radio can next take a frame. */
  readonly freeAt: () => number;
  readonly send: (frame: Frame) => TxStatus;
  readonly report: (finished: number, results: readonly TxStatus[]) => void;
  /** The time has come to call `drain` again. */
  readonly wake: () => void;
}

/** It lasts for one session. */
export class TransmitQueue<Frame> {
  readonly #options: TransmitQueueOptions<Frame>;
  /** One entry for each number after `finished`; undefined for a frame that never arrived. */
  #waiting: (Frame | undefined)[] = [];
  readonly #results: TxStatus[] = [];
  #finished = 0;
  #blockedSince: number | undefined;
  #timer: Timer | undefined;
  #stopped = false;

  constructor(options: TransmitQueueOptions<Frame>) {
    this.#options = options;
  }

  /** Without a frame, it only learns that `number` was used. False if that is past the window. */
  accept(number: number, frame?: Frame): boolean {
    const place = number - this.#finished;
    if (place > this.#options.window) return false;
    while (this.#waiting.length < place) {
      this.#waiting.push(this.#waiting.length === place - 1 ? frame : undefined);
    }
    return true;
  }

  /** Sends what the radio takes now, and reports the results. */
  drain(): void {
    const { window, send, report } = this.#options;
    const before = this.#finished;
    this.#timer?.cancel();
    while (this.#waiting.length > 0) {
      const frame = this.#waiting[0];
      const turn = frame === undefined ? 'lost' : this.#turn();
      if (turn === 'wait') break;
      this.#waiting.shift();
      this.#blockedSince = undefined;
      this.#results.push(frame !== undefined && turn === 'go' ? send(frame) : 'lost');
      // An observer of the air may have reset the module.
      if (this.#stopped) return;
      if (this.#results.length > window) this.#results.shift();
      this.#finished++;
    }
    const fresh = this.#finished - before;
    if (fresh > 0) report(this.#finished, this.#results.slice(-fresh));
  }

  reportAll(): void {
    this.#options.report(this.#finished, this.#results);
  }

  stop(): void {
    this.#stopped = true;
    this.#timer?.cancel();
    this.#waiting = [];
  }

  #turn(): 'go' | 'wait' | 'lost' {
    const { clock, freeAt, wake } = this.#options;
    const now = clock.now();
    if (now >= freeAt()) return 'go';
    this.#blockedSince ??= now;
    const limit = this.#blockedSince + BUSY_LIMIT_MS;
    if (now >= limit) return 'lost';
    this.#timer = clock.after(Math.ceil(Math.min(freeAt(), limit) - now), wake);
    return 'wait';
  }
}
