/**
 * Follows an access point to another channel (802.11-2020, 11.8.8).
 *
 * Without beacon protection anyone can announce a switch. So an announcement only makes us look:
 * the link moves when the access point answers on the new channel, and otherwise comes back.
 */
import type { Timer } from '../../../base/clock.ts';
import { LAST_2GHZ_CHANNEL } from '../../../wire/bss-elements.ts';
import { type ChannelSwitch, isSixGigahertz } from '../../../wire/channel-switch.ts';
import { ruleOutChannel } from './candidates.ts';
import type { Connection } from './connection.ts';
import { MAX_ABSENCE_MS } from './presence.ts';
import { mustListenFirst, tryToTune } from './scanner.ts';
import type { Surroundings } from './surroundings.ts';

/** From the first announcement. At the usual interval, the longest countdown takes 26 s. */
const MAX_COUNTDOWN_MS = 30_000;
/** The time that radar rules give a network to leave its channel. */
const MAX_QUIET_MS = 10_000;
/** Linux switches as it sends the last beacon, and must hear first that we doze. */
const HEAD_START_MS = 20;
/** Four beacons at the usual interval. What is left of an absence is for the SA Query. */
const WAIT_MS = 420;
const KNOCK_MS = 10;
/** How often both channels are tried, for an access point that is slow to come up. */
const ROUNDS = 3;
/** After an announcement that came to nothing, only protected ones count for this long. */
const DISTRUST_MS = 10_000;

interface Pending {
  announcement: ChannelSwitch;
  verified: boolean;
  readonly latestAt: number;
  timer?: Timer;
  /** Stays set once the quiet is over, so that it begins only once. */
  endQuiet?: () => void;
}

export class ChannelSwitcher {
  readonly #around: Surroundings;
  readonly #connection: Connection;
  #pending: Pending | undefined;
  #moving = false;
  #distrustUntil = -Infinity;

  constructor(around: Surroundings, connection: Connection) {
    this.#around = around;
    this.#connection = connection;
  }

  /** `verified` if a key vouches for the frame. */
  onAnnouncement(announcement: ChannelSwitch, verified: boolean): void {
    const { clock } = this.#around.stack;
    const now = clock.now();
    if (this.#moving || this.#isHere(announcement)) return;
    if (!verified && (this.#pending?.verified || now < this.#distrustUntil)) return;
    const pending = (this.#pending ??= {
      announcement,
      verified,
      latestAt: now + MAX_COUNTDOWN_MS,
    });
    pending.announcement = announcement;
    pending.verified = verified;
    if (announcement.quiet) pending.endQuiet ??= this.#beQuiet();
    const { beaconIntervalMs } = this.#connection.candidate.bss;
    const delay = (announcement.count - 1) * beaconIntervalMs - HEAD_START_MS;
    pending.timer?.cancel();
    pending.timer = clock.after(Math.max(0, Math.min(delay, pending.latestAt - now)), () => {
      this.#moving = true;
      this.#around.stack.background(this.#obey(pending));
    });
  }

  /**
   * An access point announces a switch in every beacon, so one without it lets us send again. We
   * still look when the time comes, since this beacon may be the forged one.
   */
  onPlainBeacon(verified: boolean): void {
    if (verified || !this.#pending?.verified) this.#pending?.endQuiet?.();
  }

  /** Moves the link if its access point is on `channel`. Says why not, if it is not. */
  follow(channel: number): Promise<string | undefined> {
    const { presence } = this.#connection;
    return this.#around.inTurn(async () => {
      if (this.#connection.closed || channel === presence.channel) return undefined;
      const refusal = this.#ruleOut(channel);
      return refusal ?? presence.away(() => this.#lookFor(channel));
    });
  }

  close(): void {
    this.#pending?.timer?.cancel();
    this.#pending?.endQuiet?.();
    this.#pending = undefined;
  }

  #isHere({ channel, operatingClass }: ChannelSwitch): boolean {
    return channel === this.#connection.presence.channel && !isSixGigahertz(operatingClass);
  }

  #beQuiet(): () => void {
    const resume = this.#connection.presence.pause();
    const limit = this.#around.stack.clock.after(MAX_QUIET_MS, resume);
    return () => {
      limit.cancel();
      resume();
    };
  }

  async #obey({ announcement: { channel, operatingClass } }: Pending): Promise<void> {
    const { stack } = this.#around;
    try {
      const refusal = isSixGigahertz(operatingClass)
        ? 'it is in the 6 GHz band'
        : await this.follow(channel);
      if (refusal === undefined || this.#connection.closed) return;
      this.#distrustUntil = stack.clock.now() + DISTRUST_MS;
      const message = `did not follow a switch to channel ${channel}: ${refusal}`;
      stack.notice('channel-switch', 'warning', message, this.#connection.peer.address);
    } finally {
      this.#moving = false;
      this.close();
    }
  }

  #ruleOut(channel: number): string | undefined {
    const low = (number: number): boolean => number <= LAST_2GHZ_CHANNEL;
    // The rates that were agreed belong to one band.
    const sameBand = low(channel) === low(this.#connection.presence.channel);
    return (
      ruleOutChannel(this.#around, channel) ?? (sameBand ? undefined : 'it is in another band')
    );
  }

  async #lookFor(channel: number): Promise<string | undefined> {
    const { stack } = this.#around;
    const { presence, peer } = this.#connection;
    for (let round = 0; round < ROUNDS && this.#isOpen(); round++) {
      if (!(await tryToTune(stack, channel, peer.bssid))) {
        return ruleOutChannel(this.#around, channel, new Set([channel]));
      }
      if (await this.#answers(mustListenFirst(channel))) {
        const message = `followed the access point from channel ${presence.channel} to ${channel}`;
        presence.channel = channel;
        stack.notice('channel-switch', 'info', message, peer.address);
        return undefined;
      }
      if (this.#isOpen()) await presence.tuneIn();
      if (await this.#answers(false))
        return `the access point is still on channel ${presence.channel}`;
    }
    return 'the access point answers on neither channel';
  }

  #isOpen(): boolean {
    return !this.#connection.closed;
  }

  /** Whether the access point is on the channel that the radio is tuned to. */
  async #answers(listenFirst: boolean): Promise<boolean> {
    const { clock, transmitter } = this.#around.stack;
    const { presence, peer } = this.#connection;
    const since = clock.now();
    while (this.#isOpen() && clock.now() - since < WAIT_MS) {
      const maySend = !listenFirst || peer.lastHeardAt > since;
      if (maySend && (await transmitter.sendNull(peer)) === 'sent') {
        return !peer.protectsManagement || this.#provesItself(since + MAX_ABSENCE_MS);
      }
      await presence.wait(KNOCK_MS);
    }
    return false;
  }

  /** Anyone can acknowledge a frame, but only the access point can answer an SA Query. */
  async #provesItself(deadline: number): Promise<boolean> {
    const { presence, management } = this.#connection;
    if (!this.#isOpen()) return false;
    let proven = false;
    const answer = new Promise<void>((resolve) => {
      management.query(resolve, () => {
        proven = true;
        resolve();
      });
    });
    await presence.wait(deadline - this.#around.stack.clock.now(), answer);
    management.endQuery();
    return proven;
  }
}
