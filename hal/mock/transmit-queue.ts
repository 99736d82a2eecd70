/** A mock module's side of the transmit window. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { TxStatus } from '../radio.ts';

const BUSY_LIMIT_MS = 500;

interface TransmitQueueOptions<Frame> {
  readonly clock: Clock;
  readonly window: number;
  /** When the radio can next take a frame. */
  readonly freeAt: () => number;
  /** Gives the status at once, or through `later` if the frame takes time. */
  readonly send: (frame: Frame, later: (status: TxStatus) => void) => TxStatus | undefined;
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
  /** The first frame that waits is with the radio, or has just come back with a status. */
  #first: TxStatus | 'on-air' | undefined;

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
    const { window, report } = this.#options;
    const before = this.#finished;
    this.#timer?.cancel();
    while (this.#waiting.length > 0) {
      const status = this.#first ?? this.#start(this.#waiting[0]);
      // An observer of the air may have reset the module.
      if (this.#stopped) return;
      if (status === undefined || status === 'on-air') break;
      this.#waiting.shift();
      this.#first = this.#blockedSince = undefined;
      this.#results.push(status);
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

  #start(frame: Frame | undefined): TxStatus | undefined {
    if (frame === undefined) return 'lost';
    const turn = this.#turn();
    if (turn !== 'go') return turn === 'lost' ? turn : undefined;
    this.#first = 'on-air';
    return this.#options.send(frame, (status) => {
      this.#first = status;
      this.#options.wake();
    });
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
