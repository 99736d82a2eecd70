/** Keeps one Wi-Fi interface running between a radio and a TAP. */
import { EventEmitter, once } from 'node:events';
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { WavekeyError, messageOf } from '../../base/errors.ts';
import { inTurn } from '../../base/in-turn.ts';
import { codeOf } from '../../hal/errors.ts';
import { describeReset, isAbnormalReset } from '../../hal/link/boot.ts';
import type { Radio } from '../../hal/radio.ts';
import type { Tap } from '../../hal/tap.ts';
import type { Config } from '../config/config.ts';
import { checkChannels } from '../wifi/channels.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import type { ScanResult, TracedFrame } from '../wifi/status.ts';
import { deleteKeys, describeKey } from './manual-keys.ts';
import {
  type DaemonEvent,
  type DaemonStatus,
  describeReload,
  PROTOCOL_VERSION,
  type ReloadResult,
} from './protocol.ts';
import { planReload } from './reload.ts';
import { RunningInterface } from './running-interface.ts';
import type { Controlled } from './server.ts';
import { StateFile } from './state-file.ts';

interface DaemonOptions {
  readonly config: Config;
  /** For a reload. It throws if the file is bad. */
  readonly rereadConfig: () => Config;
  /** Without it, a station remembers only while its interface runs. */
  readonly statePath?: string | undefined;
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
  /** The interface is started, stopped and reloaded by one caller at a time. */
  readonly #inTurn = inTurn();
  #config: Config;
  #state: StateFile | undefined;
  #running: RunningInterface | undefined;
  #giveUpRadio: ((error: unknown) => void) | undefined;
  /** Why the radio is down, if it is. */
  #radioError: string | undefined;
  #linkError: string | undefined;
  #hostDrops = 0;

  constructor(options: DaemonOptions) {
    super();
    this.#options = options;
    this.#config = options.config;
    options.tap.on('error', (error) => this.fail(error));
  }

  /** Settles after `stop` or a failure, once the keys are wiped and the radio is closed. */
  async run(): Promise<void> {
    const { statePath } = this.#options;
    if (statePath !== undefined) {
      this.#state = new StateFile(statePath, (problem) =>
        this.#report('state', 'warning', problem),
      );
    }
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
    const remembered = this.#state?.list();
    return {
      version: PROTOCOL_VERSION,
      pid: process.pid,
      interface: this.#config.interface,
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
      transitionDisable: remembered?.length ? remembered : undefined,
    };
  }

  readonly handle: Controlled['handle'] = async (request) => {
    switch (request.command) {
      case 'status':
        return this.status();
      case 'scan':
        return this.#scan();
      case 'reload':
        return this.#inTurn(() => this.#reload());
      case 'forget': {
        const gone = this.#state?.forget(request.ssidHex?.toLowerCase()) ?? [];
        for (const { ssid } of gone) {
          this.#report('state', 'info', `"${ssid}" may be joined with weaker security again`);
        }
        this.#running?.setNetworks(this.#config);
        return gone;
      }
      case 'key-set': {
        const key = await this.#inTurn(() => this.#interface().setKey(request));
        this.#report('key-set', 'info', `${describeKey(key)} was set by hand`, key.peer);
        return key;
      }
      case 'key-delete': {
        const keys = await deleteKeys(this.#interface().wifi.vap, request);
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
    if (this.#stopping.signal.aborted) return;
    this.#radioError = undefined;
    radio.on('down', (cause) => (this.#radioError = cause.message));
    radio.on('reset', () => {
      this.#radioError = undefined;
      this.#reportReset(radio);
    });
    try {
      await this.#inTurn(() =>
        this.#startInterface(radio, this.#config, () => this.#announce(radio)),
      );
      await new Promise((resolve, reject) => {
        this.#giveUpRadio = reject;
        void this.#stopped.then(resolve);
      });
    } catch (error) {
      if (!PASSING_AT_START.includes(codeOf(error))) throw error;
      this.#waitFor(error);
    } finally {
      await this.#inTurn(() => this.#stopInterface());
    }
  }

  async #startInterface(radio: Radio, config: Config, onBridged?: () => void): Promise<void> {
    const { tap, clock, random, onTrace } = this.#options;
    this.#running = await RunningInterface.start(config, {
      ...{ radio, tap, clock, random, onTrace, onBridged },
      transitionDisable: this.#state,
      onNotice: ({ type, level, message, peer }) => this.#report(type, level, message, peer),
      onDrop: () => this.#hostDrops++,
      onFailure: (error) => this.fail(error),
    });
  }

  async #stopInterface(): Promise<void> {
    const running = this.#running;
    // From here no request can set a key behind the wipe.
    this.#running = undefined;
    await running?.stop();
  }

  async #reload(): Promise<ReloadResult> {
    // Only a module that answers can show new settings to be bad, and keys set by hand would be lost.
    const mayInterrupt = this.#radioError === undefined && this.#running?.hasHandKeys === false;
    try {
      const wanted = this.#options.rereadConfig();
      const { config, ...result } = planReload(this.#config, wanted, mayInterrupt);
      if (result.interrupted) await this.#replaceInterface(config);
      else this.#running?.setNetworks(config);
      this.#config = config;
      for (const warning of result.warnings) this.#report('reload', 'warning', warning);
      const level = result.needRestart.length > 0 ? 'warning' : 'info';
      this.#report('reload', level, describeReload(result));
      return result;
    } catch (error) {
      const message = `${messageOf(error)} (not reloaded: the old settings still run)`;
      this.#report('reload-failed', 'error', message);
      throw new WavekeyError(error instanceof WavekeyError ? error.code : 'failed', message);
    }
  }

  async #replaceInterface(config: Config): Promise<void> {
    const { radio } = this.#running!;
    if (config.channels) checkChannels(config.channels, radio.info);
    try {
      await this.#stopInterface();
      this.#linkError = undefined;
      await this.#startInterface(radio, config);
    } catch (error) {
      await this.#startInterface(radio, this.#config).catch(this.#giveUpRadio);
      throw error;
    }
  }

  #announce(radio: Radio): void {
    const { firmware, address, keySlots } = radio.info;
    this.#report(
      'radio-up',
      'info',
      `${this.#config.interface} is ${address}, on ${firmware} with ${keySlots} key slots`,
    );
    this.#reportReset(radio);
  }

  #reportReset({ info: { lastReset } }: Radio): void {
    if (!lastReset || !isAbnormalReset(lastReset)) return;
    this.#report('radio-reset', 'warning', `the module's last reset: ${describeReset(lastReset)}`);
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

  #interface(): RunningInterface {
    if (this.#running) return this.#running;
    throw new WavekeyError('radio-down', `there is no radio: ${this.#radioError ?? NOT_READY}`);
  }

  async #scan(): Promise<ScanResult[]> {
    const wifi: WifiInterface & { scan?(): Promise<ScanResult[]> } = this.#interface().wifi;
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
    const ownJoinFailed = type === 'join-failed' && this.#config.role === 'station';
    if (ownJoinFailed || type === 'link-down') this.#linkError = message;
    if (type === 'link-up') this.#linkError = undefined;
    this.emit('event', { time: new Date().toISOString(), type, level, message, peer });
  }
}
