/** Which keys sit in the radio's slots. Every method that awaits runs under the update lock. */
import { WavekeyError } from '../../base/errors.ts';
import type { Key, SoftwareReason } from '../keys/key.ts';
import type { DriverKey } from './hooks.ts';
import { SlotWriter, type SlotWriterOptions } from './slot-writer.ts';
import type { KeyUpdate } from './update-lock.ts';

export const OFFLOAD_POLICIES = ['auto', 'off', 'require'] as const;
/**
 * `auto`: a slot when there is one, else software. `off`: no key ever leaves the host.
 * `require`: a data key that cannot have a slot is an error.
 */
export type OffloadPolicy = (typeof OFFLOAD_POLICIES)[number];

/** A driver that is slow to refuse must not hold frames up for every key that waits. */
const REFUSALS_FOR_MS = 1000;

export interface PlacementOptions extends SlotWriterOptions {
  readonly policy: OffloadPolicy;
  /** A key that ran in software now has a slot, or the other way round. */
  readonly onMove: (key: Key) => void;
}

export class Placement {
  readonly #options: PlacementOptions;
  readonly #slots: SlotWriter;
  readonly #holders = new Set<Key>();
  /** Software keys that could use a slot, longest waiting first. */
  readonly #waiting = new Set<Key>();
  /** Keys that have yet to ask for a slot, since their update was in a hurry. */
  readonly #postponed = new Set<Key>();
  /** The most slots held at once. A refusal does not say whether the radio is full. */
  #knownSlots = 0;
  #resets = 0;
  #mayPostpone: boolean;

  constructor(options: PlacementOptions) {
    this.#options = options;
    this.#slots = new SlotWriter(options);
    this.#mayPostpone = options.policy === 'auto';
  }

  get holders(): ReadonlySet<Key> {
    return this.#holders;
  }

  /** Whether any key waits for a slot. */
  get contended(): boolean {
    return this.#waiting.size > 0;
  }

  /** Whether a key that may not run in software has lost its slot, and so sends nothing. */
  get hasStrandedKey(): boolean {
    return this.#options.policy === 'require' && this.contended;
  }

  /** Whether there are slots to clear or fill that an update has left for `catchUp`. */
  get isBehind(): boolean {
    return this.#slots.hasRetired || this.#postponed.size > 0;
  }

  stopPostponing(): void {
    this.#mayPostpone = false;
  }

  isWaiting(key: Key): boolean {
    return this.#waiting.has(key);
  }

  /** Whether it is worth asking the driver again, with no key making way. */
  mayHaveSlotFor(key: Key): boolean {
    return (
      this.#holders.size < Math.max(1, this.#knownSlots) || key.softwareReason === 'install-failed'
    );
  }

  /** BIP is exempt from `require`: it encrypts nothing, and drivers leave it to the host. */
  requiresSlot(key: Key): boolean {
    return this.#options.policy === 'require' && key.cipher.kind === 'data';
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
    key.slotRequest = typeof request === 'string' ? undefined : request;
    const slot = typeof request === 'string' ? request : await this.#allocate(request, update);
    if (typeof slot === 'string') {
      this.#fallBack(key, slot);
      return;
    }
    this.#forget(key);
    key.slot = slot;
    key.softwareReason = 'loading';
    this.#holders.add(key);
    this.#knownSlots = Math.max(this.#knownSlots, this.#holders.size);
  }

  /** Writes the key to its slot, if it has one. Until the radio confirms, software does the work. */
  async load(key: Key, update: KeyUpdate): Promise<void> {
    this.#slots.noteSent(key);
    await this.#slots.flush(update);
    if (key.slot === undefined || key.material === undefined) return;
    const resets = this.#resets;
    const request = this.#describe(key);
    if (typeof request !== 'string' && (await this.#slots.write(key, request, update))) {
      // After a reset the slot is empty again, and the reload that is waiting will fill it.
      if (resets === this.#resets) key.slotWork = request;
      return;
    }
    this.evict(key);
    this.#fallBack(key, 'install-failed');
    await this.sweep(update);
  }

  /** Takes the slot from `key` at once. The next `sweep` clears it on the radio. */
  evict(key: Key): void {
    this.#slots.retire(key);
    key.slot = key.slotWork = undefined;
    this.#forget(key);
  }

  async sweep(update: KeyUpdate): Promise<void> {
    if (!this.#postpones(update)) await this.#slots.sweep(update);
  }

  /** Does what earlier updates left undone, and offers what is then free to the keys that wait. */
  async catchUp(update: KeyUpdate): Promise<void> {
    await this.sweep(update);
    for (const key of [...this.#postponed]) {
      await this.reserve(key, update);
      await this.load(key, update);
    }
    await this.promote(update);
  }

  /** Called when no frame waits for the lock. */
  settle(): void {
    this.#slots.endGrants();
  }

  /** Puts a software key in a free slot, and says whether it has one now. */
  async moveIn(key: Key, update: KeyUpdate): Promise<boolean> {
    if (this.#holders.has(key)) return true;
    await this.reserve(key, update);
    if (key.slot !== undefined) await this.load(key, update);
    if (key.slotWork) this.#options.onMove(key);
    return key.slot !== undefined;
  }

  /** Sends a key to software, and clears its slot once its frames have left the radio. */
  async moveOut(key: Key, then: 'wait' | 'stay-out', update: KeyUpdate): Promise<void> {
    const moves = key.slot !== undefined;
    this.evict(key);
    key.softwareReason = 'no-free-slot';
    if (then === 'wait') this.#waiting.add(key);
    await this.sweep(update);
    if (moves) this.#options.onMove(key);
  }

  /** Gives free slots to software keys. One that the driver refuses goes to the back of the line. */
  async promote(update: KeyUpdate): Promise<void> {
    if (this.#postpones(update)) return;
    const { clock } = this.#options;
    const giveUpAt = clock.now() + REFUSALS_FOR_MS;
    let full = false;
    for (const key of [...this.#waiting]) {
      if (full && !this.mayHaveSlotFor(key)) continue;
      if (await this.moveIn(key, update)) continue;
      if (!this.mayHaveSlotFor(key)) full = true;
      else if (this.#waiting.delete(key)) this.#waiting.add(key);
      if (clock.now() >= giveUpAt) return;
    }
  }

  /** An update expired: a slot that it never finished writing would serve nobody. */
  abandonWrites(): void {
    for (const key of this.#postponed) this.#fallBack(key, 'install-failed');
    for (const key of this.#holders) {
      if (key.slotWork || !key.material) continue;
      this.evict(key);
      this.#fallBack(key, 'install-failed');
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

  async #allocate(request: DriverKey, update: KeyUpdate): Promise<number | SoftwareReason> {
    if (this.#postpones(update)) return 'loading';
    // A slot that still holds this material would open its frames under a dead generation.
    if (this.#slots.hasRetired) await this.sweep(update);
    return this.#slots.allocate(request, update);
  }

  #fallBack(key: Key, reason: SoftwareReason): void {
    key.softwareReason = reason;
    if (reason === 'no-free-slot' || reason === 'install-failed') this.#waiting.add(key);
    else this.#waiting.delete(key);
    if (reason === 'loading') this.#postponed.add(key);
    else this.#postponed.delete(key);
  }

  #forget(key: Key): void {
    for (const keys of [this.#holders, this.#waiting, this.#postponed]) keys.delete(key);
  }

  #postpones(update: KeyUpdate): boolean {
    return update.hold.postponesSlots && this.#mayPostpone;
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
