/** Which keys sit in the radio's slots. Every method that awaits runs under the update lock. */
import type { CryptoDriver, DriverKey } from './hooks.ts';
import { WavekeyError } from '../../base/errors.ts';
import type { Key, SoftwareReason } from '../keys/key.ts';
import type { KeyUpdate } from './update-lock.ts';

export const OFFLOAD_POLICIES = ['auto', 'off', 'require'] as const;
/**
 * `auto`: a slot when there is one, else software. `off`: no key ever leaves the host.
 * `require`: a data key that cannot have a slot is an error.
 */
export type OffloadPolicy = (typeof OFFLOAD_POLICIES)[number];

export type DriverFailure = 'alloc-failed' | 'set-failed' | 'delete-failed' | 'flush-failed';

export interface PlacementOptions {
  readonly driver: CryptoDriver | undefined;
  readonly policy: OffloadPolicy;
  readonly onFailure: (failure: DriverFailure) => void;
  /** A key that ran in software now has a slot, or one lost its slot in a reload. */
  readonly onMove: (key: Key) => void;
  /** A slot needs clearing, and nobody is about to. */
  readonly onStraySlot: () => void;
}

export class Placement {
  readonly #options: PlacementOptions;
  readonly #holders = new Set<Key>();
  /** Software keys that could use a slot, longest waiting first. */
  readonly #waiting = new Set<Key>();
  /** Reserved slots that no key owns any more. */
  readonly #retired: number[] = [];
  #unflushed = false;
  #resets = 0;

  constructor(options: PlacementOptions) {
    this.#options = options;
  }

  /** BIP is exempt from `require`: it encrypts nothing, and drivers leave it to the host. */
  requiresSlot(key: Key): boolean {
    return this.#options.policy === 'require' && key.cipher.kind === 'data';
  }

  /** Whether a key that may not run in software has lost its slot, and so sends nothing. */
  get hasStrandedKey(): boolean {
    return this.#options.policy === 'require' && this.#waiting.size > 0;
  }

  /** Throws if the policy does not let `key` stay where it is. */
  enforcePolicy(key: Key): void {
    if (key.slot !== undefined || !this.requiresSlot(key)) return;
    throw new WavekeyError(
      'offload-required',
      `offload is required, but a ${key.cipher.name} key cannot have a slot (${key.softwareReason})`,
    );
  }

  /** Tries to get `key` a slot, if it has none. */
  async reserve(key: Key, update: KeyUpdate): Promise<void> {
    if (key.slot !== undefined) return;
    const request = this.#describe(key);
    if (typeof request === 'string') {
      key.softwareReason = request;
      this.#waiting.delete(key);
      return;
    }
    let slot: number | undefined;
    let refusal: SoftwareReason = 'no-free-slot';
    try {
      slot = await this.#options.driver!.keyAlloc(request);
    } catch {
      this.#options.onFailure('alloc-failed');
      refusal = 'install-failed';
    }
    if (slot !== undefined && update.hold.expired) {
      this.#retired.push(slot);
      this.#options.onStraySlot();
    }
    update.checkDeadline();
    if (slot === undefined) {
      this.#fallBack(key, refusal);
      return;
    }
    key.slot = slot;
    key.softwareReason = 'loading';
    this.#waiting.delete(key);
    this.#holders.add(key);
  }

  /** Writes the key to its slot, if it has one. Until the radio confirms, software does the work. */
  async load(key: Key, update: KeyUpdate): Promise<void> {
    this.#noteSent(key);
    await this.#flush(update);
    const { slot, material, generation } = key;
    if (slot === undefined || material === undefined) return;
    const resets = this.#resets;
    const request = this.#describe(key);
    let written = false;
    try {
      if (typeof request !== 'string') {
        await this.#options.driver!.keySet(slot, request, generation, material);
        written = true;
      }
    } catch {
      this.#options.onFailure('set-failed');
    }
    update.checkDeadline();
    if (written) {
      // After a reset the slot is empty again, and the reload that is waiting will fill it.
      if (resets === this.#resets) key.slotWork = request as DriverKey;
      return;
    }
    this.evict(key);
    this.#fallBack(key, 'install-failed');
    await this.sweep(update);
  }

  /** Takes the slot from `key` at once. The next `sweep` clears it on the radio. */
  evict(key: Key): void {
    this.#noteSent(key);
    if (key.slot !== undefined) this.#retired.push(key.slot);
    key.slot = key.slotWork = undefined;
    this.#holders.delete(key);
    this.#waiting.delete(key);
  }

  /** Clears retired slots. The driver gives them back even if it cannot reach the radio. */
  async sweep(update: KeyUpdate): Promise<void> {
    await this.#flush(update);
    while (this.#retired.length > 0) {
      try {
        await this.#options.driver!.keyDelete(this.#retired.shift()!);
      } catch {
        this.#options.onFailure('delete-failed');
      }
      update.checkDeadline();
    }
  }

  /** Gives free slots to software keys, until the radio refuses one. */
  async promote(update: KeyUpdate): Promise<void> {
    for (const key of this.#waiting) {
      await this.reserve(key, update);
      if (key.slot !== undefined) await this.load(key, update);
      if (key.slot === undefined) return;
      if (key.slotWork) this.#options.onMove(key);
    }
  }

  /** The radio lost its slots: software takes over at once, without waiting for the lock. */
  forgetSlots(): void {
    this.#resets++;
    for (const key of this.#holders) key.slotWork = undefined;
  }

  async reload(update: KeyUpdate): Promise<void> {
    for (const key of [...this.#holders]) {
      if (key.slotWork) continue;
      await this.load(key, update);
      if (key.slot === undefined) this.#options.onMove(key);
    }
    await this.promote(update);
  }

  #fallBack(key: Key, reason: SoftwareReason): void {
    key.softwareReason = reason;
    this.#waiting.add(key);
  }

  #noteSent(key: Key): void {
    this.#unflushed ||= key.hasSent;
    key.hasSent = false;
  }

  /** Frames left in the radio must not go out under a cleared or rewritten slot (CVE-2020-3702). */
  async #flush(update: KeyUpdate): Promise<void> {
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

  #describe(key: Key): DriverKey | SoftwareReason {
    const { driver, policy } = this.#options;
    if (policy === 'off') return 'policy';
    const { cipher, transmit, receive } = key.config;
    const capability = cipher.kind === 'data' ? driver?.cryptoCapabilities[cipher.name] : undefined;
    const encrypt = transmit && capability?.encrypt === true;
    const decrypt = receive && capability?.decrypt === true;
    if (!encrypt && !decrypt) return 'unsupported-cipher';
    const { index, local, peer } = key;
    const michael = capability.michael === true;
    return { cipher: cipher.name, index, local, peer, encrypt, decrypt, michael };
  }
}
