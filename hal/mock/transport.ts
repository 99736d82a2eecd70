import type { RandomSource } from '../../base/random.ts';
import { WavekeyError } from '../../base/errors.ts';
import type { Transport, TransportListener } from '../link/transport.ts';
import { happens } from './chance.ts';
import type { MockModuleOptions } from './module-options.ts';
import { MockModule } from './module.ts';
import { Wire, type WireFaults } from './wire.ts';

/** Assign to these at any time. */
export interface MockFaults extends WireFaults {
  /** The chance that the module fails to set or delete a key. */
  keyCommands: number;
}

export interface MockTransportOptions extends MockModuleOptions {
  /** The link's delay each way. Default 1. With 0, bytes arrive without a timer. */
  readonly latencyMs?: number | undefined;
  /** The link's rate each way. By default it has no limit. */
  readonly bytesPerSecond?: number | undefined;
}

const unplugged = (): WavekeyError => new WavekeyError('unplugged', 'the mock module is unplugged');

/** A cable with a mock module at its far end. */
export class MockTransport implements Transport {
  readonly name = 'the mock link';
  readonly advice = 'check that it is not hung, and that the link faults leave it a chance';
  readonly module: MockModule;
  readonly faults: MockFaults;
  readonly #toModule: Wire;
  readonly #toHost: Wire;
  #listener: TransportListener | undefined;
  #pluggedIn = false;

  constructor(
    options: MockTransportOptions,
    random: RandomSource,
    onViolation: (what: string) => void,
  ) {
    const { air, latencyMs = 1, bytesPerSecond = Infinity } = options;
    if (!(latencyMs >= 0 && bytesPerSecond > 0)) {
      throw new WavekeyError(
        'bad-argument',
        'latencyMs must be 0 or more, and bytesPerSecond more than 0',
      );
    }
    const faults = { keyCommands: 0, lose: 0, double: 0, corrupt: 0, bytesPerSecond };
    const wire = { clock: air.clock, random, latencyMs, faults };
    const toHost = new Wire(wire, (bytes) => this.#listener?.data(bytes));
    this.faults = faults;
    this.#toHost = toHost;
    this.#toModule = new Wire(wire, (bytes) => this.module.input(bytes));
    this.module = new MockModule(options, {
      random,
      onViolation,
      failKeyCommand: () => happens(random, faults.keyCommands),
      port: {
        write: (bytes) => {
          if (this.#listener) toHost.write(bytes);
        },
        get backlog() {
          return toHost.backlog;
        },
      },
    });
    this.plugIn();
  }

  get bytesPerSecond(): number {
    return this.faults.bytesPerSecond;
  }

  open(listener: TransportListener): Promise<void> {
    if (!this.#pluggedIn) return Promise.reject(unplugged());
    this.#listener = listener;
    return Promise.resolve();
  }

  write(bytes: Buffer): void {
    if (this.#listener) this.#toModule.write(bytes);
  }

  close(): Promise<void> {
    this.#listener = undefined;
    this.#toModule.clear();
    this.#toHost.clear();
    return Promise.resolve();
  }

  reset(): void {
    if (this.#pluggedIn) this.module.boot();
  }

  hang(untilMs: number): void {
    if (this.#pluggedIn) this.module.hungUntil = untilMs;
  }

  unplug(): void {
    const listener = this.#listener;
    this.#pluggedIn = false;
    this.module.powerOff();
    void this.close().then(() => listener?.lost(unplugged()));
  }

  plugIn(): void {
    if (this.#pluggedIn) return;
    this.#pluggedIn = true;
    this.module.boot();
  }
}
