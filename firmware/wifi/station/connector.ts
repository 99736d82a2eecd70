/** Keeps a station on the best network that it knows: scan, join, and try again with back-off. */
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { inTurn } from '../../../base/in-turn.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Reason } from '../../../wire/codes.ts';
import type { NetworkOptions } from '../options.ts';
import type { Stack } from '../stack.ts';
import { type Candidate, findCandidates, quoteSsid } from './candidates.ts';
import { Connection } from './connection.ts';
import type { Networks } from './networks.ts';
import { type Bss, Scanner } from './scanner.ts';

const FIRST_BACK_OFF_MS = 500;
const MAX_BACK_OFF_MS = 30_000;
/** A link that dies sooner than this counts as a failed try. */
const STABLE_AFTER_MS = 5000;

interface ConnectorOptions {
  /** The connector closes them when it stops. */
  readonly networks: Networks;
  readonly channels: readonly number[];
  readonly tkipIsOff: () => boolean;
  readonly onCarrier: (up: boolean) => void;
  /** Every candidate of one scan has failed, or there was none. */
  readonly onRoundFailed: (error: WavekeyError) => void;
}

const usesTkip = ({ agreement }: Candidate): boolean =>
  agreement?.pairwiseCipher === 'tkip' || agreement?.groupCipher === 'tkip';

export class Connector {
  readonly scanner: Scanner;
  state: 'scanning' | 'joining' | 'waiting' | 'up' = 'waiting';
  readonly #stack: Stack;
  readonly #options: ConnectorOptions;
  readonly #abort = new AbortController();
  #connection: Connection | undefined;
  #loop: Promise<void> | undefined;
  /** The radio is on one channel at a time, so scans and joins take turns. */
  readonly #inTurn = inTurn();
  /** How often each access point of the last scan has failed us. */
  #failuresAt = new Map<MacAddress, number>();
  #survey: Promise<Bss[]> | undefined;
  #wake: (() => void) | undefined;
  #failures = 0;

  constructor(stack: Stack, options: ConnectorOptions) {
    this.#stack = stack;
    this.#options = options;
    this.scanner = new Scanner(stack, options.networks);
  }

  get connection(): Connection | undefined {
    return this.#connection?.closed ? undefined : this.#connection;
  }

  start(): void {
    this.#loop = this.#run();
  }

  async stop(): Promise<void> {
    this.#abort.abort(new WavekeyError('stopped', 'the station was stopped'));
    this.connection?.close('stopped', 'the station was stopped', Reason.leaving);
    this.#wake?.();
    await this.#loop;
    await this.#survey?.catch(() => undefined);
    this.#options.networks.close();
  }

  setNetworks(networks: readonly NetworkOptions[]): void {
    this.#options.networks.replace(networks, (removed) => {
      if (this.connection?.candidate.profile !== removed) return;
      this.connection.close('reconfigured', 'its network was changed or removed', Reason.leaving);
    });
    this.retryNow();
  }

  /** Cuts the back-off short. */
  retryNow(): void {
    this.#failures = 0;
    this.#wake?.();
  }

  /** A scan for the user. Callers that overlap share one. */
  survey(): Promise<Bss[]> {
    this.#survey ??= this.#inTurn(
      () => this.connection?.away(() => this.#sweep()) ?? this.#sweep(),
    ).finally(() => (this.#survey = undefined));
    return this.#survey;
  }

  get #stopped(): boolean {
    return this.#abort.signal.aborted;
  }

  async #run(): Promise<void> {
    while (!this.#stopped) {
      if (this.#options.networks.profiles.length === 0) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
        continue;
      }
      try {
        const connection = await this.#inTurn(() => this.#joinBest());
        const { message } = await connection.ended;
        const level = this.#abort.signal.aborted ? 'info' : 'warning';
        this.#stack.notice('link-down', level, `link down: ${message}`, connection.peer.address);
        const stable = this.#stack.clock.now() - connection.upAt! >= STABLE_AFTER_MS;
        this.#failures = stable ? 0 : this.#failures + 1;
      } catch (error) {
        if (this.#abort.signal.aborted) return;
        const failure =
          error instanceof WavekeyError
            ? error
            : new WavekeyError('internal-error', messageOf(error));
        this.#failures++;
        this.#stack.notice('join-failed', 'warning', failure.message);
        this.#options.onRoundFailed(failure);
      }
      await this.#backOff();
    }
  }

  #backOff(): Promise<void> {
    this.state = 'waiting';
    if (this.#failures === 0 || this.#stopped) return Promise.resolve();
    const delay = Math.min(FIRST_BACK_OFF_MS * 2 ** (this.#failures - 1), MAX_BACK_OFF_MS);
    // Stations that lost one access point together should not all come back together.
    const jitter = 1 - this.#stack.random(1)[0]! / 1024;
    return new Promise((resolve) => {
      const timer = this.#stack.clock.after(delay * jitter, resolve);
      this.#wake = () => {
        timer.cancel();
        resolve();
      };
    });
  }

  async #joinBest(): Promise<Connection> {
    const { networks, channels, tkipIsOff } = this.#options;
    this.state = 'scanning';
    const failures: WavekeyError[] = [];
    const heard = await this.#sweep();
    const failuresAt = ({ bssid }: Bss): number => this.#failuresAt.get(bssid) ?? 0;
    this.#failuresAt = new Map(heard.map((bss) => [bss.bssid, failuresAt(bss)]));
    // Strong access points that turn us away must not hide a weaker one that would not.
    const ranked = heard.toSorted((a, b) => failuresAt(a) - failuresAt(b));
    for (const candidate of findCandidates(networks, ranked, channels)) {
      this.#abort.signal.throwIfAborted();
      let cause = new WavekeyError('countermeasures', 'TKIP countermeasures are in force');
      if (!networks.profiles.includes(candidate.profile)) {
        cause = new WavekeyError('reconfigured', 'its network was changed or removed');
      } else if (!usesTkip(candidate) || !tkipIsOff()) {
        const connection = this.#connect(candidate);
        await connection.settled;
        if (connection.upAt !== undefined) {
          this.#failuresAt.clear();
          return connection;
        }
        this.#failuresAt.set(candidate.bss.bssid, failuresAt(candidate.bss) + 1);
        cause = await connection.ended;
      }
      const message = `cannot join ${quoteSsid(candidate.bss.ssid)}: ${cause.message}`;
      failures.push(new WavekeyError(cause.code, message));
    }
    throw failures[0]!;
  }

  #connect(candidate: Candidate): Connection {
    const { bss } = candidate;
    const connection = new Connection(
      this.#stack,
      candidate,
      { memory: this.#options.networks.memory },
      {
        onUp: () => {
          const { security, cipher } = connection.status();
          const how = cipher && cipher !== security ? `${security}, ${cipher}` : security;
          const message = `joined ${quoteSsid(bss.ssid)} at ${bss.bssid} on channel ${bss.channel} (${how})`;
          this.state = 'up';
          this.#stack.notice('link-up', 'info', message, bss.bssid);
          this.#options.onCarrier(!connection.closed);
        },
        onDown: () => {
          this.state = 'waiting';
          this.#options.onCarrier(false);
        },
      },
    );
    this.state = 'joining';
    this.#connection = connection;
    connection.start();
    return connection;
  }

  #sweep(): Promise<Bss[]> {
    return this.scanner.sweep(this.#options.channels, this.#abort.signal);
  }
}
