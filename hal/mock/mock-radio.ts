import type { DriverKey } from '../../crypto/driver/hooks.ts';
import { WavekeyError } from '../../base/errors.ts';
import { canDo } from '../link/ciphers.ts';
import type { SlotKey } from '../link/commands.ts';
import { LinkRadio } from '../link/link-radio.ts';
import { seededRandom } from './seeded-random.ts';
import type { MockStats } from './transceiver.ts';
import { type MockFaults, MockTransport, type MockTransportOptions } from './transport.ts';

const MAX_VIOLATIONS = 100;

export interface MockRadioOptions extends MockTransportOptions {
  /** Decides which packets and commands the faults hit. */
  readonly seed?: number | string | undefined;
  /**
   * Hears of each breach of the `Radio` contract by the caller. By default the error is thrown
   * where nothing can catch it, because the framework would take it for a reason to fall back.
   */
  readonly onViolation?: ((error: WavekeyError) => void) | undefined;
}

function throwUncaught(error: Error): void {
  queueMicrotask(() => {
    throw error;
  });
}

/** A radio on simulated air. It speaks the real link protocol to a module in the same process. */
export class MockRadio extends LinkRadio {
  readonly faults: MockFaults;
  /** What the module has done since the mock was made, across resets. */
  readonly stats: Readonly<MockStats>;
  /** The first 100 breaches of the contract. */
  readonly violations: readonly string[];
  readonly #cable: MockTransport;
  readonly #violate: (what: string) => void;
  #updates = 0;
  #hooksRunning = 0;

  constructor(options: MockRadioOptions) {
    const { air, address = air.unusedAddress(), seed = 0, onViolation = throwUncaught } = options;
    const random = seededRandom(`${address} ${seed}`);
    const violations: string[] = [];
    const violate = (what: string): void => {
      if (violations.length < MAX_VIOLATIONS) violations.push(what);
      onViolation(new WavekeyError('contract-violation', `mock radio ${address}: ${what}`));
    };
    const cable = new MockTransport({ ...options, address }, random, violate);
    super(cable, { clock: air.clock, random });
    this.faults = cable.faults;
    this.stats = cable.module.stats;
    this.violations = violations;
    this.#cable = cable;
    this.#violate = violate;
  }

  /** The module's own key table, without the keys. */
  get slots(): (SlotKey | undefined)[] {
    return this.#cable.module.slots.list();
  }

  /** How many slots `keyAlloc` has given out and `keyDelete` has not taken back. */
  get reservedSlots(): number {
    return this.reservations.size;
  }

  /** Restarts the module. It loses its keys, settings and queue, and any hang ends. */
  reset(): void {
    this.#cable.reset();
  }

  /** The module ignores the link and the air, and keeps its state. */
  hang(durationMs = Infinity): void {
    this.#cable.hang(this.clock.now() + durationMs);
  }

  resume(): void {
    this.#cable.hang(0);
  }

  /** The module loses its link and its power. */
  unplug(): void {
    this.#cable.unplug();
  }

  plugIn(): void {
    this.#cable.plugIn();
  }

  /** Frames wait in the module, as on a crowded channel. It gives each one up after 500 ms. */
  busy(durationMs: number): void {
    this.#cable.module.busyUntil = this.clock.now() + durationMs;
  }

  keyUpdateBegin(): void {
    this.#updates++;
  }

  keyUpdateEnd(): void {
    if (this.#updates === 0) this.#violate('keyUpdateEnd came without keyUpdateBegin');
    else this.#updates--;
  }

  override keyAlloc(key: DriverKey): number | undefined {
    this.#checkHook('keyAlloc');
    return super.keyAlloc(key);
  }

  override keySet(
    slot: number,
    key: DriverKey,
    generation: number,
    material: Uint8Array,
  ): Promise<void> {
    this.#checkHook('keySet', slot);
    if (!canDo(this.cryptoCapabilities[key.cipher], key)) {
      this.#violate(`keySet asked for work on ${key.cipher} that the radio does not offer`);
    }
    return this.#track(super.keySet(slot, key, generation, material));
  }

  override keyDelete(slot: number): Promise<void> {
    this.#checkHook('keyDelete', slot);
    return this.#track(super.keyDelete(slot));
  }

  #checkHook(name: string, slot?: number): void {
    if (this.#updates === 0) this.#violate(`${name} came outside a key update`);
    if (this.#hooksRunning > 0) this.#violate(`${name} came while another key hook was running`);
    if (slot !== undefined && !this.reservations.has(slot)) {
      this.#violate(`${name} named slot ${slot}, which is not reserved`);
    }
  }

  #track(hook: Promise<void>): Promise<void> {
    this.#hooksRunning++;
    return hook.finally(() => this.#hooksRunning--);
  }
}
