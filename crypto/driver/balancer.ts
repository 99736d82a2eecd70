/**
 * Slots follow the traffic: a key that stays busy in software takes the slot of one that is far
 * less so. Frames drive it, so it has no timer, and no work while every key has a slot.
 */
import type { Clock } from '../../base/clock.ts';
import type { Key } from '../keys/key.ts';
import type { Placement } from './placement.ts';
import type { KeyUpdate, UpdateLock } from './update-lock.ts';

/** One burst earns no slot. */
const BUSY_FOR_MS = 500;
/** Keys with the same traffic never differ by this much, in whatever bursts it comes. */
const HEAT_RATIO = 4;
/** A slot that has changed hands stays where it is for this long. */
const TENURE_MS = 3000;
const RETRY_MS = 500;
const MAX_RETRY_MS = 64_000;

/** A software key's attempts at a slot. */
interface Bid {
  notBefore: number;
  retryMs: number;
  /** Slots that the driver would not let it have. They are tried last. */
  readonly refused: Set<number>;
}

export class Balancer {
  readonly #placement: Placement;
  readonly #lock: UpdateLock;
  readonly #clock: Clock;
  readonly #bids = new WeakMap<Key, Bid>();
  readonly #tenureEnds = new WeakMap<Key, number>();
  #moving = false;
  #stopped = false;

  constructor(placement: Placement, lock: UpdateLock, clock: Clock) {
    this.#placement = placement;
    this.#lock = lock;
    this.#clock = clock;
  }

  stop(): void {
    this.#stopped = true;
  }

  /** A frame went out under `key`, or verified under it. Forgeries must not move keys. */
  count(key: Key, work: 'encrypt' | 'decrypt'): void {
    if (!this.#placement.contended || !key.slotRequest?.[work] || this.#stopped) return;
    const now = this.#clock.now();
    const busyFor = key.usage.addFrame(now);
    if (key.slot !== undefined || busyFor < BUSY_FOR_MS || this.#moving) return;
    const bid = this.#bidOf(key);
    if (now < bid.notBefore || !this.#placement.isWaiting(key)) return;
    bid.notBefore = now + RETRY_MS;
    if (!this.#placement.mayHaveSlotFor(key) && !this.#idlest(key, bid)) return;
    this.#moving = true;
    // Not from inside encap: its caller has yet to hand the frame to the radio.
    void Promise.resolve()
      .then(() => this.#lock.step((update) => this.#move(key, bid, update)))
      .catch(() => undefined)
      .finally(() => this.#conclude(key, bid));
  }

  async #move(key: Key, bid: Bid, update: KeyUpdate): Promise<void> {
    const placement = this.#placement;
    if (this.#stopped || !placement.isWaiting(key)) return;
    await placement.moveIn(key, update);
    const idle = key.softwareReason === 'no-free-slot' ? this.#idlest(key, bid) : undefined;
    if (idle) {
      bid.refused.add(idle.slot!);
      await placement.moveOut(idle, 'wait', update);
      if (!(await placement.moveIn(key, update))) await placement.moveIn(idle, update);
    }
  }

  /** Also after a move that passed the lock's deadline. */
  #conclude(key: Key, bid: Bid): void {
    const now = this.#clock.now();
    this.#moving = false;
    if (key.slot === undefined) {
      bid.retryMs = Math.min(2 * bid.retryMs, MAX_RETRY_MS);
      bid.notBefore = now + bid.retryMs;
    } else {
      this.#bids.delete(key);
      this.#tenureEnds.set(key, now + TENURE_MS);
    }
  }

  /** The holder that should make way for `busy`, if any should. */
  #idlest(busy: Key, { refused }: Bid): Key | undefined {
    const now = this.#clock.now();
    const limit = busy.usage.heat(now) / HEAT_RATIO;
    const rank = (key: Key): number => key.usage.heat(now) + (refused.has(key.slot!) ? limit : 0);
    return [...this.#placement.holders]
      .filter((key) => key.slotWork && key.usage.heat(now) < limit)
      .filter((key) => now >= (this.#tenureEnds.get(key) ?? now))
      .sort((a, b) => rank(a) - rank(b))[0];
  }

  #bidOf(key: Key): Bid {
    let bid = this.#bids.get(key);
    if (!bid) {
      bid = { notBefore: -Infinity, retryMs: RETRY_MS, refused: new Set() };
      this.#bids.set(key, bid);
    }
    return bid;
  }
}
