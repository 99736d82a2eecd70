/** Looks for the other access points of a network while a link to one of them is up. */
import type { Connection } from './connection.ts';
import { BEACON_WAIT_MS, mustListenFirst, type Visit } from './scanner.ts';
import type { Surroundings } from './surroundings.ts';
import type { Sweep } from './sweep.ts';

/** Most access points answer within it. A slow one gets as long again, unless a search is brief. */
const PROBE_WAIT_MS = 20;
/**
 * Visits start one and a half usual beacon intervals apart. Two short ones to a channel where we
 * may only listen then cover a whole interval between them.
 */
const VISIT_PERIOD_MS = 153.6;
const HALF_LISTEN_MS = 60;
/** On one channel. Anyone can name more. */
const MAX_TWINS = 4;

export class NeighborSearch {
  readonly #around: Surroundings;
  readonly #connection: Connection;
  readonly #ssids: readonly Buffer[];
  readonly #isOwe: boolean;

  constructor(around: Surroundings, connection: Connection) {
    const { ssid, name } = connection.candidate.bss;
    this.#around = around;
    this.#connection = connection;
    // Our association request has named the network already, and others need not answer.
    this.#ssids = ssid.equals(name) ? [ssid] : [ssid, name];
    this.#isOwe = connection.candidate.profile.security === 'owe';
  }

  /** One channel at a time, with traffic in between, until `isDone`. */
  gently(
    channels: readonly number[],
    isDone: (sweep: Sweep) => boolean,
    { brief = false } = {},
  ): Promise<Sweep> {
    const { scanner, stack, inTurn } = this.#around;
    const { presence } = this.#connection;
    const visits = scanner
      .likeliestFirst(channels)
      .flatMap((channel) => (mustListenFirst(channel) ? [channel, channel] : [channel]));
    return scanner.gather(async (sweep) => {
      const visit = this.#visit(HALF_LISTEN_MS, () => !brief && !isDone(sweep));
      let nextAt = -Infinity;
      for (const channel of visits) {
        if (sweep.forbidden.has(channel)) continue;
        if (nextAt > stack.clock.now()) await presence.wait(nextAt - stack.clock.now());
        if (this.#connection.closed || isDone(sweep)) return;
        nextAt = stack.clock.now() + VISIT_PERIOD_MS;
        await inTurn(() => this.#hop(sweep, channel, visit));
        if (isDone(sweep)) return;
      }
    });
  }

  /** With no more time at home than the association needs, for a link that is about to end. */
  quickly(channels: readonly number[], isDone: (sweep: Sweep) => boolean): Promise<Sweep> {
    const { scanner, inTurn } = this.#around;
    return scanner.gather((sweep) => {
      const isOver = (): boolean => this.#connection.closed || isDone(sweep);
      const visit = this.#visit(BEACON_WAIT_MS, () => !isOver());
      const step = (channel: number): Promise<void> => this.#look(sweep, channel, visit);
      const visitMs = visit.listenMs + (this.#isOwe ? 3 : 2) * visit.dwellMs;
      const { presence } = this.#connection;
      return inTurn(() => presence.tour(scanner.likeliestFirst(channels), visitMs, step, isOver));
    });
  }

  async #hop(sweep: Sweep, channel: number, visit: Visit): Promise<void> {
    const { scanner } = this.#around;
    const { presence, closed } = this.#connection;
    // Nothing else has the radio now, so a pause is the quiet before a channel switch.
    if (closed || presence.paused) return;
    if (channel !== presence.channel) return presence.away(() => this.#look(sweep, channel, visit));
    await scanner.probe(channel, visit);
    await this.#askTwins(sweep, channel);
  }

  async #look(sweep: Sweep, channel: number, visit: Visit): Promise<void> {
    await this.#around.scanner.visit(sweep, channel, visit);
    if (!sweep.forbidden.has(channel)) await this.#askTwins(sweep, channel);
  }

  /**
   * In OWE's transition mode each access point may hide under an SSID of its own, and answer to no
   * other. A visit is too short to wait for its beacon.
   */
  async #askTwins(sweep: Sweep, channel: number): Promise<void> {
    if (!this.#isOwe) return;
    const { profile } = this.#connection.candidate;
    const { heard } = sweep;
    const ssids = heard
      .filter((open) => open.channel === channel && open.ssid.equals(profile.ssid))
      .flatMap(({ offer }) => offer.oweTransition ?? [])
      .filter((twin) => !heard.some(({ bssid }) => bssid === twin.bssid))
      .map(({ ssid }) => ssid)
      .slice(0, MAX_TWINS);
    if (ssids.length > 0)
      await this.#around.scanner.probe(channel, { ssids, dwellMs: PROBE_WAIT_MS });
  }

  #visit(listenMs: number, lingers: () => boolean): Visit {
    return { ssids: this.#ssids, listenMs, dwellMs: PROBE_WAIT_MS, lingers };
  }
}
