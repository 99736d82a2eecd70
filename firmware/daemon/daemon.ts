/** Keeps one Wi-Fi interface running between a radio and a TAP. */
import { EventEmitter, once } from 'node:events';
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { codeOf } from '../../hal/errors.ts';
import type { Radio } from '../../hal/radio.ts';
import type { Tap } from '../../hal/tap.ts';
import type { Config } from '../config/config.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { ScanResult, TracedFrame } from '../wifi/status.ts';
import { bridge } from './bridge.ts';
import { createInterface } from './create-interface.ts';
import { deleteKeys, describeKey, setKey } from './manual-keys.ts';
import { type DaemonEvent, type DaemonStatus, PROTOCOL_VERSION } from './protocol.ts';
import type { Controlled } from './server.ts';

interface DaemonOptions {
  readonly config: Config;
  /** Gives an open radio, which the daemon closes. Called again for as long as it rejects. */
  readonly openRadio: () => Promise<Radio>;
  /** The caller closes it, after `run`. */
  readonly tap: Tap;
  readonly clock: Clock;
  readonly random?: RandomSource | undefined;
  readonly onTrace?: ((frame: TracedFrame) => void) | undefined;
}

const FIRST_RETRY_MS = 500;
const LAST_RETRY_MS = 4000;
/** What no module that is plugged in later can mend. */
const HOPELESS_AT_OPEN = ['missing-dependency', 'bad-argument', 'bad-config'];
/** The module went away while the interface was starting. */
const PASSING_AT_START = ['radio-down', 'module-silent', 'module-reset', 'unplugged'];
const NOT_READY = 'the daemon is starting or stopping';

export class Daemon extends EventEmitter<{ event: [event: DaemonEvent] }> implements Controlled {
  readonly #options: DaemonOptions;
  readonly #stopping = new AbortController();
  readonly #stopped = once(this.#stopping.signal, 'abort');
  #failure: { readonly error: unknown } | undefined;
  #running: { readonly radio: Radio; readonly wifi: WifiInterface } | undefined;
  /** Why the radio is down, if it is. */
  #radioError: string | undefined;
  #linkError: string | undefined;
  #hostDrops = 0;

  constructor(options: DaemonOptions) {
    super();
    this.#options = options;
    options.tap.on('error', (error) => this.fail(error));
  }

  /** Settles after `stop` or a failure, once the keys are wiped and the radio is closed. */
  async run(): Promise<void> {
    for (let delayMs = FIRST_RETRY_MS; !this.#stopping.signal.aborted;) {
      const radio = await this.#open();
      if (radio) await this.#serve(radio).finally(() => radio.close());
      await this.#pause(delayMs);
      delayMs = Math.min(2 * delayMs, LAST_RETRY_MS);
    }
    if (this.#failure) throw this.#failure.error;
  }

  stop(): void {
    this.#stopping.abort();
  }

  /** Stops, and makes `run` reject. */
  fail(error: unknown): void {
    this.#failure ??= { error };
    this.stop();
  }

  status(): DaemonStatus {
    const { radio, wifi } = this.#running ?? {};
    const error = this.#radioError ?? (radio ? undefined : NOT_READY);
    return {
      version: PROTOCOL_VERSION,
      pid: process.pid,
      interface: this.#options.config.interface,
      radio: {
        state: error === undefined ? 'up' : 'down',
        error,
        firmware: radio?.info.firmware,
        keySlots: radio?.info.keySlots,
      },
      carrier: wifi?.carrier ?? false,
      linkError: this.#linkError,
      hostDrops: this.#hostDrops,
      wifi: wifi?.status(),
    };
  }

  readonly handle: Controlled['handle'] = async (request) => {
    switch (request.command) {
      case 'status':
        return this.status();
      case 'scan':
        return this.#scan();
      case 'key-set': {
        const key = await setKey(this.#wifi().vap, request);
        this.#report('key-set', 'info', `${describeKey(key)} was set by hand`, key.peer);
        return key;
      }
      case 'key-delete': {
        const keys = await deleteKeys(this.#wifi().vap, request);
        for (const key of keys) {
          this.#report('key-deleted', 'info', `${describeKey(key)} was deleted by hand`, key.peer);
        }
        return keys;
      }
    }
  };

  async #open(): Promise<Radio | undefined> {
    try {
      return await this.#options.openRadio();
    } catch (error) {
      if (HOPELESS_AT_OPEN.includes(codeOf(error))) this.fail(error);
      else this.#waitFor(error);
      return undefined;
    }
  }

  async #serve(radio: Radio): Promise<void> {
    const { config, tap, clock, random, onTrace } = this.#options;
    if (this.#stopping.signal.aborted) return;
    const wifi = createInterface(config, { radio, clock, random });
    const part = bridge(wifi, tap, {
      onDrop: () => this.#hostDrops++,
      onFailure: (error) => this.fail(error),
    });
    wifi.on('notice', ({ type, level, message, peer }) => this.#report(type, level, message, peer));
    if (onTrace) wifi.on('trace', onTrace);
    this.#radioError = undefined;
    radio.on('down', (cause) => (this.#radioError = cause.message));
    radio.on('reset', () => (this.#radioError = undefined));
    const { firmware, address, keySlots } = radio.info;
    this.#report(
      'radio-up',
      'info',
      `${config.interface} is ${address}, on ${firmware} with ${keySlots} key slots`,
    );
    try {
      await wifi.start();
      this.#running = { radio, wifi };
      await this.#stopped;
    } catch (error) {
      if (!PASSING_AT_START.includes(codeOf(error))) throw error;
      this.#waitFor(error);
    } finally {
      // From here no request can set a key behind the wipe.
      this.#running = undefined;
      await wifi.stop().finally(part);
    }
  }

  /** One line for each new cause, not one for each try. */
  #waitFor(error: unknown): void {
    const message = messageOf(error);
    if (message === this.#radioError) return;
    this.#radioError = message;
    this.#report('radio-down', 'error', `${message} (still running, and waiting for the module)`);
  }

  #pause(delayMs: number): Promise<void> {
    const { signal } = this.#stopping;
    if (signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        timer.cancel();
        signal.removeEventListener('abort', wake);
        resolve();
      };
      const timer = this.#options.clock.after(delayMs, wake);
      signal.addEventListener('abort', wake);
    });
  }

  #wifi(): WifiInterface {
    if (this.#running) return this.#running.wifi;
    throw new WavekeyError('radio-down', `there is no radio: ${this.#radioError ?? NOT_READY}`);
  }

  async #scan(): Promise<ScanResult[]> {
    const wifi: WifiInterface & { scan?(): Promise<ScanResult[]> } = this.#wifi();
    if (this.#radioError !== undefined) throw new WavekeyError('radio-down', this.#radioError);
    if (wifi.scan) return wifi.scan();
    throw new WavekeyError(
      'unsupported',
      'an access point cannot leave its channel: stop it to scan',
    );
  }

  #report(
    type: DaemonEvent['type'],
    level: DaemonEvent['level'],
    message: string,
    peer?: string,
  ): void {
    // An access point's `join-failed` is some station's trouble, not its own.
    const ownJoinFailed = type === 'join-failed' && this.#options.config.role === 'station';
    if (ownJoinFailed || type === 'link-down') this.#linkError = message;
    if (type === 'link-up') this.#linkError = undefined;
    this.emit('event', { time: new Date().toISOString(), type, level, message, peer });
  }
}
