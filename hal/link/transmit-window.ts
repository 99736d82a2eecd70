import type { TxStatus } from '../radio.ts';

interface Flush {
  readonly until: number;
  readonly resolve: () => void;
}

/** The frames that a module has been given and has not yet accounted for. */
export class TransmitWindow {
  /** The number of the last frame added. */
  last = 0;
  /** The number up to which every frame has had its status. */
  finished = 0;
  readonly #size: number;
  readonly #pending: ((status: TxStatus) => void)[] = [];
  readonly #flushes: Flush[] = [];
  readonly #onLoss: () => void;

  constructor(size: number, onLoss: () => void) {
    this.#size = size;
    this.#onLoss = onLoss;
  }

  get room(): number {
    return this.#size - this.#pending.length;
  }

  add(done: (status: TxStatus) => void): void {
    this.#pending.push(done);
    this.last++;
  }

  /** Gives `status` to every frame up to number `until` that has had none. */
  settle(until: number, status: TxStatus): void {
    while (this.finished < until) {
      this.finished++;
      if (status === 'lost') this.#onLoss();
      while (this.#flushes[0]?.until === this.finished) this.#flushes.shift()!.resolve();
      this.#pending.shift()!(status);
    }
  }

  flush(): Promise<void> {
    if (this.finished === this.last) return Promise.resolve();
    return new Promise((resolve) => this.#flushes.push({ until: this.last, resolve }));
  }
}
