/** Keeps a station on the best network that it knows: scan, join, and try again with back-off. */
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { inTurn } from '../../../base/in-turn.ts';
import { Reason } from '../../../wire/codes.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { NetworkOptions } from '../options.ts';
import type { Stack } from '../stack.ts';
import type { Bss } from './bss.ts';
import { type Candidate, findCandidates, quoteSsid, usesTkip } from './candidates.ts';
import { Link } from './link.ts';
import { LockoutGuard } from './lockout-guard.ts';
import type { Networks } from './networks.ts';
import type { Presence } from './presence.ts';
import { Reputation } from './reputation.ts';
import { mustListenFirst, Scanner } from './scanner.ts';
import type { Surroundings } from './surroundings.ts';
import type { Sweep } from './sweep.ts';

const FIRST_BACK_OFF_MS = 500;
const MAX_BACK_OFF_MS = 30_000;
/** A link that dies sooner than this counts as a failed try. */
const STABLE_AFTER_MS = 5000;
const RECONFIGURED = ['reconfigured', 'its network was changed or removed'] as const;

interface ConnectorOptions {
  /** The connector closes them when it stops. */
  readonly networks: Networks;
  readonly channels: readonly number[];
  readonly tkipIsOff: () => boolean;
  readonly onCarrier: (up: boolean) => void;
  /** Every candidate of one scan has failed, or there was none. */
  readonly onRoundFailed: (error: WavekeyError) => void;
}

export class Connector {
  readonly scanner: Scanner;
  state: 'scanning' | 'joining' | 'waiting' | 'up' = 'waiting';
  readonly #around: Surroundings;
  readonly #options: ConnectorOptions;
  readonly #abort = new AbortController();
  #link: Link | undefined;
  #loop: Promise<void> | undefined;
  /** How often each access point of the last scan has failed us. */
  #failuresAt = new Map<MacAddress, number>();
  #survey: Promise<Bss[]> | undefined;
  #wake: (() => void) | undefined;
  #failures = 0;
  /** Counts the lists of networks, so that a round can tell that its own is out of date. */
  #edition = 0;

  constructor(stack: Stack, options: ConnectorOptions) {
    const { networks, channels, tkipIsOff } = options;
    const scanner = new Scanner(stack, networks);
    const reputation = new Reputation(stack.clock);
    const lockouts = new LockoutGuard(stack.clock);
    this.#around = {
      lockouts,
      stack,
      networks,
      channels,
      tkipIsOff,
      scanner,
      reputation,
      inTurn: inTurn(),
    };
    this.#options = options;
    this.scanner = scanner;
  }

  get link(): Link | undefined {
    return this.#link?.connection.closed ? undefined : this.#link;
  }

  start(): void {
    this.#loop = this.#run();
  }

  async stop(): Promise<void> {
    this.#abort.abort(new WavekeyError('stopped', 'the station was stopped'));
    this.link?.close('stopped', 'the station was stopped', Reason.leaving);
    this.#wake?.();
    await this.#loop;
    // A scan or a roam may still have the radio.
    await this.#around.inTurn(() => Promise.resolve());
    this.#around.networks.close();
  }

  setNetworks(networks: readonly NetworkOptions[]): void {
    this.#around.networks.replace(networks, (removed) => {
      const { link } = this;
      if (link?.connection.candidate.profile === removed)
        link.close(...RECONFIGURED, Reason.leaving);
    });
    this.#edition++;
    this.retryNow();
  }

  /** Cuts the back-off short. */
  retryNow(): void {
    this.#failures = 0;
    this.#wake?.();
  }

  /** A scan for the user. Callers that overlap share one. */
  survey(): Promise<Bss[]> {
    this.#survey ??= this.#around
      .inTurn(() => this.#sweep(this.link?.connection.presence))
      .then(({ heard }) => heard)
      .finally(() => (this.#survey = undefined));
    return this.#survey;
  }

  get #stopped(): boolean {
    return this.#abort.signal.aborted;
  }

  async #run(): Promise<void> {
    while (!this.#stopped) {
      if (this.#around.networks.profiles.length === 0) {
        await new Promise<void>((resolve) => (this.#wake = resolve));
      } else {
        this.#failures = (await this.#round()) ? 0 : this.#failures + 1;
        await this.#backOff();
      }
    }
  }

  /** One scan, and the link that comes of it. Tells whether the next may follow at once. */
  async #round(): Promise<boolean> {
    const { stack, inTurn } = this.#around;
    const edition = this.#edition;
    try {
      const link = await inTurn(() => this.#joinBest());
      const { code, message } = await link.ended;
      const ourChoice = this.#stopped || code === RECONFIGURED[0];
      const { address } = link.connection.peer;
      stack.notice('link-down', ourChoice ? 'info' : 'warning', `link down: ${message}`, address);
      return ourChoice || stack.clock.now() - link.upAt! >= STABLE_AFTER_MS;
    } catch (error) {
      if (this.#stopped || edition !== this.#edition) return true;
      const failure =
        error instanceof WavekeyError
          ? error
          : new WavekeyError('internal-error', messageOf(error));
      stack.notice('join-failed', 'warning', failure.message);
      this.#options.onRoundFailed(failure);
      return false;
    }
  }

  #backOff(): Promise<void> {
    const { clock, random } = this.#around.stack;
    this.state = 'waiting';
    if (this.#failures === 0 || this.#stopped) return Promise.resolve();
    const delay = Math.min(FIRST_BACK_OFF_MS * 2 ** (this.#failures - 1), MAX_BACK_OFF_MS);
    // Stations that lost one access point together should not all come back together.
    const jitter = 1 - random(1)[0]! / 1024;
    return new Promise((resolve) => {
      const timer = clock.after(delay * jitter, resolve);
      this.#wake = () => {
        timer.cancel();
        resolve();
      };
    });
  }

  async #joinBest(): Promise<Link> {
    this.state = 'scanning';
    const failures: WavekeyError[] = [];
    const sweep = await this.#sweep();
    const failuresAt = ({ bssid }: Bss): number => this.#failuresAt.get(bssid) ?? 0;
    this.#failuresAt = new Map(sweep.heard.map((bss) => [bss.bssid, failuresAt(bss)]));
    // Strong access points that turn us away must not hide a weaker one that would not.
    const compare = (a: Bss, b: Bss): number =>
      failuresAt(a) - failuresAt(b) || this.#around.reputation.compare(a, b);
    for (const candidate of findCandidates(this.#around, sweep, compare)) {
      this.#abort.signal.throwIfAborted();
      let cause = this.#ruleOut(candidate);
      if (!cause) {
        const link = this.#join(candidate);
        await link.settled;
        if (link.upAt !== undefined) {
          this.#failuresAt.clear();
          return link;
        }
        this.#failuresAt.set(candidate.bss.bssid, failuresAt(candidate.bss) + 1);
        cause = await link.ended;
      }
      failures.push(this.#explain(candidate, cause));
    }
    throw failures[0]!;
  }

  #ruleOut(candidate: Candidate): WavekeyError | undefined {
    const { networks, lockouts, tkipIsOff } = this.#around;
    if (!networks.profiles.includes(candidate.profile)) return new WavekeyError(...RECONFIGURED);
    if (!usesTkip(candidate) || !tkipIsOff()) return lockouts.objection(candidate.profile);
    return new WavekeyError('countermeasures', 'TKIP countermeasures are in force');
  }

  #explain({ bss, profile }: Candidate, { code, message }: WavekeyError): WavekeyError {
    // Without a country, a Linux adapter tunes to these channels but does not send.
    const mute = code === 'timeout' && mustListenFirst(bss.channel) && !this.#around.stack.country;
    const advice = mute ? `, and set \`country\`, which channel ${bss.channel} may need` : '';
    return new WavekeyError(code, `cannot join ${quoteSsid(profile.ssid)}: ${message}${advice}`);
  }

  #join(candidate: Candidate): Link {
    this.state = 'joining';
    this.#link = new Link(this.#around, candidate, (up) => {
      this.state = up ? 'up' : 'waiting';
      this.#options.onCarrier(up);
    });
    return this.#link;
  }

  #sweep(presence?: Presence): Promise<Sweep> {
    return this.scanner.sweep(this.#around.channels, this.#abort.signal, presence);
  }
}
