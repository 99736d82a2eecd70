/** Decides when an association should give way to one with another access point, and with which. */
import { WavekeyError } from '../../../base/errors.ts';
import { buildTransitionResponse, type TransitionRequest } from '../../../wire/bss-transition.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { signalOf } from './bss.ts';
import { canCarryData, type Candidate, findRoamTargets } from './candidates.ts';
import type { ChannelSwitcher } from './channel-switcher.ts';
import type { Connection } from './connection.ts';
import type { LinkMonitor } from './link-monitor.ts';
import { NeighborSearch } from './neighbor-search.ts';
import { MIN_HOME_MS } from './presence.ts';
import { type Occasion, SignalWatch } from './signal-watch.ts';
import { isFavorite, listedChannels, rankForTransition } from './steering.ts';
import type { Surroundings } from './surroundings.ts';
import type { Sweep } from './sweep.ts';

const CLEARLY_BETTER_DB = 8;
/** For this long, the access point that we came from needs twice that margin. */
const NO_RETURN_MS = 30_000;
/** Enough signal for a link worth having. */
const USABLE_DBM = -80;
const MAX_TARGETS = 3;
/** With less time than this before we are sent away, traffic waits for the search. */
const HURRY_MS = 4000;

/** A task makes way for a more pressing one. */
const Urgency = { routine: 0, request: 1, rescue: 2 } as const;

interface RoamerOptions {
  readonly monitor: LinkMonitor;
  readonly switcher: ChannelSwitcher;
  readonly cameFrom: MacAddress | undefined;
  /** Tells whether the link has moved. `why` is for the log. */
  roam(target: Candidate, why: string): Promise<boolean>;
}

export class Roamer {
  readonly #around: Surroundings;
  readonly #connection: Connection;
  readonly #options: RoamerOptions;
  readonly #search: NeighborSearch;
  readonly #signal: SignalWatch;
  #task: { readonly urgency: number } | undefined;

  constructor(around: Surroundings, connection: Connection, options: RoamerOptions) {
    this.#around = around;
    this.#connection = connection;
    this.#options = options;
    this.#search = new NeighborSearch(around, connection);
    this.#signal = new SignalWatch(around.stack.clock, connection.candidate.bss.signalDbm);
  }

  onBeacon(signalDbm: number | undefined): void {
    const { candidate, presence } = this.#connection;
    this.#signal.add(signalDbm);
    const { occasion, dbm } = this.#signal;
    if (!occasion || presence.paused || candidate.profile.bssid) return;
    if (!this.#signal.weak && !this.#fault()) return;
    this.#run(Urgency.routine, async (isOver) => {
      let heardRival = false;
      try {
        const targets = await this.#survey(occasion, isOver);
        const better = targets.find((target) => this.#isBetter(target));
        heardRival = targets.some((target) => this.#isRival(target));
        if (better && (await this.#isStillBetter(better, isOver))) {
          // If this fails, the next try waits as long as if there had been none.
          heardRival = false;
          await this.#moveUp(better, isOver);
        }
      } finally {
        this.#signal.noteSearch(occasion, dbm, heardRival);
      }
    });
  }

  onFailing(): void {
    this.#run(Urgency.rescue, (isOver) => this.#rescue(isOver));
  }

  /** A request to all stations gets no answer. */
  onRequest(request: TransitionRequest, toUsAlone: boolean): void {
    const { management, peer } = this.#connection;
    const answer = (target: MacAddress | undefined): void => {
      if (toUsAlone) management.sendAction(buildTransitionResponse(request.token, target));
    };
    if (!request.imminent && isFavorite(request, peer.address)) return answer(peer.address);
    this.#run(Urgency.request, async (isOver) => {
      const targets = await this.#findRequested(request, isOver);
      if (isOver()) return;
      answer(targets[0]?.bss.bssid);
      await this.#leave(targets, 'the access point asked us to move', isOver);
    });
  }

  #run(urgency: number, work: (isOver: () => boolean) => Promise<void>): void {
    if (this.#task && this.#task.urgency >= urgency) return;
    const task = (this.#task = { urgency });
    const done = work(() => this.#task !== task || this.#connection.closed)
      .catch((error: unknown) => {
        // The radio is down or the station has stopped, and either has been reported.
        if (!(error instanceof WavekeyError)) throw error;
      })
      .finally(() => {
        if (this.#task === task) this.#task = undefined;
      });
    this.#around.stack.background(done);
  }

  /** What is wrong with this access point, whatever its signal. */
  #fault(): string | undefined {
    if (this.#options.monitor.lossy) return 'too many frames were lost';
    const keyless = !canCarryData(this.#around, this.#connection.candidate);
    return keyless ? 'our key is for that access point' : undefined;
  }

  /** On the move, a rival ends the search: the other channels would keep us from watching it. */
  async #survey(occasion: Occasion, isOver: () => boolean): Promise<Candidate[]> {
    const suffices = (target: Candidate): boolean =>
      this.#isBetter(target) || (occasion === 'moving' && this.#isRival(target));
    const isDone = (sweep: Sweep): boolean => isOver() || this.#targets(sweep).some(suffices);
    const brief = occasion === 'moving';
    return this.#targets(await this.#search.gently(this.#around.channels, isDone, { brief }));
  }

  /** One frame's signal can be several dB off. */
  async #isStillBetter({ bss }: Candidate, isOver: () => boolean): Promise<boolean> {
    await this.#connection.presence.wait(bss.beaconIntervalMs);
    const holds = (sweep: Sweep): boolean =>
      this.#targets(sweep).some((again) => again.bss.bssid === bss.bssid && this.#isBetter(again));
    const sweep = await this.#search.gently([bss.channel], (soFar) => isOver() || holds(soFar));
    return !isOver() && holds(sweep);
  }

  async #moveUp(target: Candidate, isOver: () => boolean): Promise<void> {
    const fault = this.#signal.weak ? undefined : this.#fault();
    if (fault) return this.#leave([target], fault, isOver);
    const levels = `${signalOf(target.bss)} dBm against ${Math.round(this.#signal.dbm ?? 0)}`;
    await this.#options.roam(target, `a better signal, ${levels}`);
  }

  #isRival({ bss }: Candidate): boolean {
    const { reputation } = this.#around;
    return (
      !reputation.isShunned(bss) &&
      reputation.score(bss) >= (this.#signal.dbm ?? 0) - CLEARLY_BETTER_DB
    );
  }

  #isBetter(target: Candidate): boolean {
    const { reputation, stack } = this.#around;
    const { bss } = target;
    if (!canCarryData(this.#around, this.#connection.candidate)) return true;
    if (reputation.isShunned(bss)) return false;
    // Where the signal is weak, it explains the loss, and another weak one would be no cure.
    if (!this.#signal.weak) return this.#options.monitor.lossy && this.#isUsable(target);
    const justLeft =
      bss.bssid === this.#options.cameFrom &&
      stack.clock.now() - this.#connection.upAt! < NO_RETURN_MS;
    return reputation.score(bss) >= this.#signal.dbm! + CLEARLY_BETTER_DB * (justLeft ? 2 : 1);
  }

  #isUsable({ bss }: Candidate): boolean {
    return (bss.signalDbm ?? 0) >= Math.min(USABLE_DBM, this.#signal.dbm ?? 0);
  }

  async #rescue(isOver: () => boolean): Promise<void> {
    const { monitor, switcher } = this.#options;
    const { peer, presence } = this.#connection;
    const movedTo = (sweep: Sweep): number | undefined =>
      sweep.heard.find((bss) => bss.bssid === peer.address && bss.channel !== presence.channel)
        ?.channel;
    const isGood = (target: Candidate): boolean =>
      this.#around.reputation.score(target.bss) >= USABLE_DBM;
    const sweep = await this.#search.quickly(
      this.#around.channels,
      (soFar) => movedTo(soFar) !== undefined || this.#targets(soFar).some(isGood),
    );
    // It may have switched channel without our hearing of it.
    const channel = movedTo(sweep);
    if (channel !== undefined && (await switcher.follow(channel)) === undefined) return;
    await presence.wait(MIN_HOME_MS);
    const hasRecovered = (): boolean => isOver() || !monitor.failing;
    await this.#leave(this.#targets(sweep), 'the link was failing', hasRecovered);
  }

  async #findRequested(request: TransitionRequest, isOver: () => boolean): Promise<Candidate[]> {
    const { channels } = this.#around;
    const { peer, candidate } = this.#connection;
    if (candidate.profile.bssid) return [];
    const rank = (sweep: Sweep): Candidate[] =>
      rankForTransition(request, peer.address, this.#targets(sweep), (to) => this.#isUsable(to));
    const timeLeftMs = request.disassociationTimer * candidate.bss.beaconIntervalMs;
    const pace = request.imminent && timeLeftMs < HURRY_MS ? 'quickly' : 'gently';
    const listed = channels.filter((channel) => listedChannels(request).includes(channel));
    const hasFavorite = (sweep: Sweep): boolean => {
      const [best] = rank(sweep);
      return (
        isOver() ||
        (best !== undefined && isFavorite(request, best.bss.bssid) && this.#isUsable(best))
      );
    };
    const found = listed.length > 0 ? rank(await this.#search[pace](listed, hasFavorite)) : [];
    if (found.length > 0 || isOver()) return found;
    // The list may be out of date, or name no channel.
    const isDone = (sweep: Sweep): boolean =>
      isOver() || rank(sweep).some((target) => this.#isUsable(target));
    return rank(await this.#search[pace](channels, isDone));
  }

  /** For a reason other than the signal, which would otherwise draw us straight back. */
  async #leave(targets: readonly Candidate[], why: string, isOver: () => boolean): Promise<void> {
    for (const target of targets.slice(0, MAX_TARGETS)) {
      if (isOver()) return;
      if (await this.#options.roam(target, why)) {
        this.#around.reputation.shun(this.#connection.peer.address);
        return;
      }
    }
  }

  #targets(sweep: Sweep): Candidate[] {
    return findRoamTargets(this.#around, this.#connection.candidate, sweep);
  }
}
