/**
 * Keeps received frames away from keys that are being changed.
 *
 * Interrupts here are GPIO edges, serial data and timers, which land between any two awaits. While
 * an update holds the lock, their frames wait in a bounded queue; afterwards they run in order.
 */
import type { Clock, Timer } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';
import { Queue } from '../../base/queue.ts';

/** Room for every station of an access point to be rekeyed and leave at once. */
const MAX_WAITING_UPDATES = 8192;

export interface LockOptions {
  readonly clock: Clock;
  readonly deadlineMs: number;
  readonly maxQueuedFrames: number;
  readonly onAcquire: () => void;
  /** The hold is over, whether it ended or expired. */
  readonly onRelease: (expired: boolean) => void;
  /** Nobody holds the lock or waits for it. */
  readonly onIdle: () => void;
  readonly onDrop: (reason: 'lock-overflow' | 'lock-expired', frames: number) => void;
  /** A frame's handler threw. */
  readonly onError: (error: unknown) => void;
}

/** One outermost `keyUpdateBegin`, with all that nests in it. */
interface Hold {
  depth: number;
  expired: boolean;
  postponesSlots: boolean;
  /** Rejects at the deadline. */
  readonly expiry: Promise<never>;
  /** The end of the chain of its steps. */
  lastStep: Promise<unknown>;
}

/** Proof of holding the lock. Give it to each key operation that belongs to the update. */
export class KeyUpdate {
  /** @internal */ readonly hold: Hold;
  /** @internal */ ended = false;

  /** @internal */
  constructor(hold: Hold) {
    this.hold = hold;
    hold.depth++;
  }

  /**
   * @internal For when traffic has stood still long enough. Keys come and go on the host alone, and
   * the radio's slots catch up a moment later. Ignored where a key may not start in software.
   */
  postponeSlots(): void {
    this.hold.postponesSlots = true;
  }

  /** @internal Work that comes back from an await calls this before it touches anything. */
  checkDeadline(): void {
    if (this.hold.expired) throw expiredError();
  }
}

const expiredError = (): WavekeyError =>
  new WavekeyError(
    'update-expired',
    'a key update passed its deadline and its keys were deleted; ' +
      'check for a driver hook that hangs, or a key operation that was not given the update',
  );

export class UpdateLock {
  readonly #options: LockOptions;
  readonly #frames = new Queue<() => void>();
  readonly #waiters = new Queue<(update: KeyUpdate) => void>();
  #hold: Hold | undefined;
  #deadline: Timer | undefined;
  #delivering = false;
  /** How many waiters must finish before the next frame: one of them was begun by a frame. */
  #waitersBeforeFrames = 0;

  constructor(options: LockOptions) {
    this.#options = options;
  }

  get busy(): boolean {
    return this.#hold !== undefined || this.#waiters.length > 0;
  }

  /** Runs `handle` now if the way is clear, and otherwise in its turn. */
  receive<Frame>(frame: Frame, handle: (frame: Frame) => void): void {
    if (!this.busy && !this.#delivering) {
      this.#deliver(handle, frame);
      if (this.#frames.length > 0 || this.#waiters.length > 0) this.#advance();
    } else if (this.#frames.length < this.#options.maxQueuedFrames) {
      this.#frames.push(() => handle(frame));
    } else {
      this.#options.onDrop('lock-overflow', 1);
    }
  }

  /** Frames are held back from this call on, not only from when the promise resolves. */
  async begin(outer?: KeyUpdate): Promise<KeyUpdate> {
    if (outer) {
      this.#checkHolder(outer);
      return new KeyUpdate(outer.hold);
    }
    if (this.#waiters.length === MAX_WAITING_UPDATES) {
      throw new WavekeyError('too-many-updates', `${MAX_WAITING_UPDATES} key updates are waiting`);
    }
    return new Promise((resolve) => {
      this.#waiters.push(resolve);
      // The frames after message 3 need the key that it brings.
      if (this.#delivering) this.#waitersBeforeFrames = this.#waiters.length;
      else if (!this.#hold) this.#grant();
    });
  }

  end(update: KeyUpdate): void {
    if (update.hold.expired) return;
    this.#checkHolder(update);
    update.ended = true;
    if (--update.hold.depth === 0) this.#release(false);
  }

  /** Holds the lock around `work`, and lets go even if it throws or outlives the deadline. */
  async run<T>(work: (update: KeyUpdate) => T | Promise<T>, outer?: KeyUpdate): Promise<T> {
    const update = await this.begin(outer);
    try {
      return await Promise.race([work(update), update.hold.expiry]);
    } finally {
      this.end(update);
    }
  }

  /** As `run`, but the steps of one hold take turns, so that a driver sees one at a time. */
  step<T>(work: (update: KeyUpdate) => T | Promise<T>, outer?: KeyUpdate): Promise<T> {
    return this.run((update) => {
      const result = update.hold.lastStep.then(() => {
        update.checkDeadline();
        return work(update);
      });
      update.hold.lastStep = result.catch(() => undefined);
      return result;
    }, outer);
  }

  #checkHolder(update: KeyUpdate): void {
    update.checkDeadline();
    if (update.ended || update.hold !== this.#hold) {
      throw new WavekeyError('update-ended', 'this key update has ended, or is for another radio');
    }
  }

  #grant(): void {
    let expire!: (error: Error) => void;
    const expiry = new Promise<never>((_, reject) => (expire = reject));
    // A holder that used plain begin and end never looks at it.
    expiry.catch(() => undefined);
    const lastStep = Promise.resolve();
    const hold = { depth: 0, expired: false, postponesSlots: false, expiry, lastStep };
    this.#hold = hold;
    this.#deadline = this.#options.clock.after(this.#options.deadlineMs, () => {
      hold.expired = true;
      expire(expiredError());
      this.#options.onDrop('lock-expired', this.#frames.clear().length);
      this.#release(true);
    });
    if (this.#waitersBeforeFrames > 0) this.#waitersBeforeFrames--;
    this.#waiters.shift()!(new KeyUpdate(hold));
    this.#options.onAcquire();
  }

  #release(expired: boolean): void {
    this.#deadline?.cancel();
    this.#options.onRelease(expired);
    this.#hold = undefined;
    if (!this.#delivering) this.#advance();
  }

  /** Frames run between updates, so that a line of updaters cannot starve them. */
  #advance(): void {
    while (this.#frames.length > 0 && this.#waitersBeforeFrames === 0) {
      this.#deliver(this.#frames.shift()!, undefined);
    }
    if (this.#waiters.length > 0) this.#grant();
    else this.#options.onIdle();
  }

  #deliver<Frame>(handle: (frame: Frame) => void, frame: Frame): void {
    this.#delivering = true;
    try {
      handle(frame);
    } catch (error) {
      this.#options.onError(error);
    } finally {
      this.#delivering = false;
    }
  }
}
