/** What the vaps of one radio share: its lock, its slots and its driver. */
import { EventEmitter } from 'node:events';
import { Counters } from '../base/counters.ts';
import type { CryptoDriver } from './driver/hooks.ts';
import { type Clock, systemClock, type Timer } from '../base/clock.ts';
import { type RandomSource, systemRandom } from '../base/random.ts';
import { checkInteger, WavekeyError } from '../base/errors.ts';
import type { Key } from './keys/key.ts';
import { OFFLOAD_POLICIES, type OffloadPolicy, Placement } from './driver/placement.ts';
import { type KeyUpdate, UpdateLock } from './driver/update-lock.ts';
import { Balancer } from './driver/balancer.ts';
import { DriverHost } from './driver/host.ts';
import type { DriverFailure } from './driver/slot-writer.ts';

const MAX_GENERATION = 2 ** 32 - 1;
const SLOT_RETRY_MS = 1000;
/** Long enough for the frames that had waited, on both ends of the link, to get through. */
const CATCH_UP_MS = 20;

export interface CryptoDeviceOptions {
  /** Without one, every key runs in software. */
  readonly driver?: CryptoDriver | undefined;
  /** Default `auto`. */
  readonly offload?: OffloadPolicy | undefined;
  readonly clock?: Clock | undefined;
  readonly random?: RandomSource | undefined;
  /** How long one update may hold the lock. Default 10 seconds. */
  readonly updateDeadlineMs?: number | undefined;
  /** How many frames may wait for the lock. Default 512. */
  readonly maxQueuedFrames?: number | undefined;
}

export interface CryptoDeviceEvents {
  /** The lock is free, and the frames that waited for it have run. */
  idle: [];
  /** A key moved into a slot or out of one, other than by being set or deleted. */
  keyMoved: [key: Key];
  /** An update passed its deadline, and the keys that it had touched were deleted. */
  keysLost: [keys: Key[]];
  /** A handler given to `receive`, a listener or a begin or end hook threw. */
  error: [error: unknown];
}

export class DeviceCore extends EventEmitter<CryptoDeviceEvents> {
  /** Frames that never reached their handler. */
  readonly drops = new Counters<'lock-overflow' | 'lock-expired'>();
  readonly driverFailures = new Counters<DriverFailure>();
  /** @internal */ readonly lock: UpdateLock;
  /** @internal */ readonly placement: Placement;
  /** @internal */ readonly balancer: Balancer;
  /** @internal Only for a driver that asks for it. */
  readonly host: DriverHost | undefined;
  /** @internal */ readonly random: RandomSource;
  /** What the current update has changed, each with the way to delete it. */
  readonly #touched = new Map<Key, () => void>();
  readonly #clock: Clock;
  readonly #driver: CryptoDriver | undefined;
  #slotRetry: Timer | undefined;
  #generation = 0;

  constructor(options: CryptoDeviceOptions = {}) {
    super();
    const { driver, offload: policy = 'auto' } = options;
    if (!OFFLOAD_POLICIES.includes(policy)) {
      throw new WavekeyError('bad-argument', `offload is one of: ${OFFLOAD_POLICIES.join(', ')}`);
    }
    this.#clock = options.clock ?? systemClock;
    this.#driver = driver;
    this.random = options.random ?? systemRandom;
    this.placement = new Placement({
      driver,
      policy,
      clock: this.#clock,
      onFailure: (failure) => this.driverFailures.add(failure),
      onMove: (key) => this.guard(() => this.emit('keyMoved', key)),
      onStraySlot: () => this.#sweepSoon(),
    });
    this.lock = new UpdateLock({
      clock: this.#clock,
      deadlineMs: checkInteger('updateDeadlineMs', options.updateDeadlineMs ?? 10_000, 1, 2 ** 30),
      maxQueuedFrames: checkInteger('maxQueuedFrames', options.maxQueuedFrames ?? 512, 0, 2 ** 20),
      onAcquire: () => this.guard(() => driver?.keyUpdateBegin?.()),
      onRelease: (expired) => {
        this.guard(() => driver?.keyUpdateEnd?.());
        if (expired) this.#failClosed();
        this.#touched.clear();
        this.#watchSlots();
      },
      onIdle: () => {
        this.placement.settle();
        this.guard(() => this.emit('idle'));
      },
      onDrop: (reason, frames) => this.drops.add(reason, frames),
      onError: (error) => this.#report(error),
    });
    this.balancer = new Balancer(this.placement, this.lock, this.#clock);
    if (policy !== 'auto' || driver?.managesSlots) this.balancer.stop();
    if (policy !== 'off' && driver?.cryptoAttach) {
      this.host = new DriverHost(this.placement, this.lock, (action) => this.guard(action));
      driver.cryptoAttach(this.host);
    }
  }

  /** True while an update holds the lock or waits for it. */
  get updating(): boolean {
    return this.lock.busy;
  }

  /** The entrance for received frames: `handle` runs now, or in order once updates are over. */
  receive<Frame>(frame: Frame, handle: (frame: Frame) => void): void {
    this.lock.receive(frame, handle);
  }

  /** Writes every key back to a radio that lost its slots. No counter changes. */
  reloadKeys(update?: KeyUpdate): Promise<void> {
    this.placement.forgetSlots();
    const { host } = this;
    if (host) this.guard(() => this.#driver?.cryptoAttach?.(host));
    return this.lock.step((held) => this.placement.reload(held), update);
  }

  /** @internal */
  nextGeneration(): number {
    if (this.#generation === MAX_GENERATION) {
      throw new WavekeyError('generations-exhausted', 'this device has installed 2^32 keys');
    }
    return ++this.#generation;
  }

  /** @internal */
  touch(key: Key, discard: () => void): void {
    this.#touched.set(key, discard);
  }

  /** @internal Runs a listener or a hook, and turns its throw into an `error` event. */
  guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.#report(error);
    }
  }

  /** An update that never ended may have left half of a set of keys: none of them can be trusted. */
  #failClosed(): void {
    const lost = [...this.#touched.keys()];
    for (const discard of this.#touched.values()) discard();
    this.placement.abandonWrites();
    this.#sweepSoon();
    this.guard(() => this.emit('keysLost', lost));
  }

  /** Neither postponed work nor a key without a fallback can wait for the next reset or delete. */
  #watchSlots(): void {
    const { isBehind, hasStrandedKey } = this.placement;
    if (isBehind || hasStrandedKey) {
      this.#slotRetry ??= this.#clock.after(isBehind ? CATCH_UP_MS : SLOT_RETRY_MS, () => {
        this.#slotRetry = undefined;
        this.lock.step((update) => this.placement.catchUp(update)).catch(() => undefined);
      });
    } else {
      this.#slotRetry?.cancel();
      this.#slotRetry = undefined;
    }
  }

  #sweepSoon(): void {
    // If this expires as well, that expiry sweeps again, with one slot fewer to clear.
    this.lock.step((update) => this.placement.sweep(update)).catch(() => undefined);
  }

  /** Later, since an `error` without a listener throws, and the lock must finish its step first. */
  #report(error: unknown): void {
    queueMicrotask(() => this.emit('error', error));
  }
}
