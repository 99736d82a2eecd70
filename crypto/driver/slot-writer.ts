/** Calls a driver's key hooks under the update lock, survives their failures, and notes what it gave. */
import type { Clock } from '../../base/clock.ts';
import type { Grant } from '../keys/grants.ts';
import type { Key, SoftwareReason } from '../keys/key.ts';
import type { CryptoDriver, DriverKey } from './hooks.ts';
import type { KeyUpdate } from './update-lock.ts';

export type DriverFailure = 'alloc-failed' | 'set-failed' | 'delete-failed' | 'flush-failed';

/** How long after a slot was cleared a frame that it opened may still come up. */
const IN_FLIGHT_MS = 2000;

export interface SlotWriterOptions {
  readonly driver: CryptoDriver | undefined;
  readonly clock: Clock;
  readonly onFailure: (failure: DriverFailure) => void;
  /** A slot needs clearing, and nobody is about to. */
  readonly onStraySlot: () => void;
}

export class SlotWriter {
  readonly #options: SlotWriterOptions;
  /** Reserved slots that no key owns any more. */
  readonly #retired: { readonly slot: number; readonly grants: Grant[] }[] = [];
  /** Those of slots that were cleared while frames may have been waiting for the lock. */
  readonly #ending: Grant[] = [];
  #unflushed = false;

  constructor(options: SlotWriterOptions) {
    this.#options = options;
  }

  get hasRetired(): boolean {
    return this.#retired.length > 0;
  }

  async allocate(request: DriverKey, update: KeyUpdate): Promise<number | SoftwareReason> {
    let outcome: number | SoftwareReason;
    try {
      outcome = (await this.#options.driver!.keyAlloc(request)) ?? 'no-free-slot';
    } catch {
      this.#options.onFailure('alloc-failed');
      outcome = 'install-failed';
    }
    if (typeof outcome === 'number' && update.hold.expired) {
      this.#retired.push({ slot: outcome, grants: [] });
      this.#options.onStraySlot();
    }
    update.checkDeadline();
    return outcome;
  }

  /** For a key with material and a slot. Says whether the radio confirmed it. */
  async write(key: Key, request: DriverKey, update: KeyUpdate): Promise<boolean> {
    const { driver, clock, onFailure } = this.#options;
    // The radio may open frames with it before it answers.
    const grant = key.grants.add(key.slot!, request, clock);
    try {
      await driver!.keySet(key.slot!, request, key.generation, key.material!);
      grant.confirmed = true;
    } catch {
      onFailure('set-failed');
    }
    update.checkDeadline();
    return grant.confirmed;
  }

  /** The next `sweep` clears the key's slot. */
  retire(key: Key): void {
    this.noteSent(key);
    const { slot } = key;
    if (slot !== undefined) this.#retired.push({ slot, grants: key.grants.inSlot(slot) });
  }

  /** Clears retired slots. The driver gives them back even if it cannot reach the radio. */
  async sweep(update: KeyUpdate): Promise<void> {
    await this.flush(update);
    while (this.#retired.length > 0) {
      const { slot, grants } = this.#retired.shift()!;
      try {
        await this.#options.driver!.keyDelete(slot);
        this.#ending.push(...grants);
      } catch {
        this.#options.onFailure('delete-failed');
      }
      update.checkDeadline();
    }
  }

  /** No frame waits for the lock any more, so the time for those of cleared slots starts to run. */
  endGrants(): void {
    for (const grant of this.#ending.splice(0)) {
      grant.endsAt = this.#options.clock.now() + (grant.confirmed ? IN_FLIGHT_MS : 0);
    }
  }

  noteSent(key: Key): void {
    this.#unflushed ||= key.hasSent;
    key.hasSent = false;
  }

  /** Frames left in the radio must not go out under a cleared or rewritten slot (CVE-2020-3702). */
  async flush(update: KeyUpdate): Promise<void> {
    if (!this.#unflushed) return;
    this.#unflushed = false;
    try {
      await this.#options.driver?.flush?.();
    } catch {
      // The generation that each frame names still keeps it from a wrong key.
      this.#options.onFailure('flush-failed');
    }
    update.checkDeadline();
  }
}
