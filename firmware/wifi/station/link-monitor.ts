/** Notices an access point that has gone, that no longer hears us, or that has forgotten us. */
import type { Timer } from '../../../base/clock.ts';
import type { TxOutcome } from '../datapath/drops.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';
import type { Presence } from './presence.ts';

const CHECK_MS = 1000;
const MIN_SILENCE_MS = 2000;
const MISSED_BEACONS = 10;
const MAX_PROBES = 3;
const KEEP_ALIVE_MS = 5000;
/** How often we try again while no frame is acknowledged. */
const RETRY_MS = 100;
const UPLINK_FAILING_MS = 1500;
const UPLINK_DEAD_MS = 3000;
/** The share of lost frames is averaged over about this many. */
const LOSS_WINDOW = 16;
/** Under a half, since every lost frame of a light flow is followed by a short one of ours. */
const LOSSY_FROM = 0.4;

export type Loss = 'silent' | 'deaf';

interface MonitorOptions {
  readonly beaconIntervalMs: number;
  /** Neither time nor frames count while we are off the channel, or may not send. */
  readonly presence: Presence;
  probe(): void;
  /** The link will soon be given up: this is the time to look for another access point. */
  onFailing(): void;
  onLost(loss: Loss): void;
}

export class LinkMonitor {
  readonly #stack: Stack;
  readonly #peer: Peer;
  readonly #options: MonitorOptions;
  readonly #patienceMs: number;
  #checkTimer: Timer | undefined;
  /** Set while the last frame went unacknowledged. */
  #retryTimer: Timer | undefined;
  #nullIsOut = false;
  #heardAt = 0;
  #silentMs = 0;
  #idleMs = 0;
  #unacknowledgedMs = 0;
  #loss = 0;

  constructor(stack: Stack, peer: Peer, options: MonitorOptions) {
    this.#stack = stack;
    this.#peer = peer;
    this.#options = options;
    this.#patienceMs = Math.max(MIN_SILENCE_MS, MISSED_BEACONS * options.beaconIntervalMs);
  }

  get failing(): boolean {
    return this.#unacknowledgedMs >= UPLINK_FAILING_MS || this.#silentMs > this.#patienceMs;
  }

  /** Some frames are acknowledged, but too few. */
  get lossy(): boolean {
    return this.#loss >= LOSSY_FROM && this.#unacknowledgedMs <= RETRY_MS;
  }

  start(): void {
    this.#heardAt = this.#peer.lastHeardAt;
    this.#peer.onOutcome = (outcome) => this.#onOutcome(outcome);
    this.#checkTimer = this.#stack.clock.after(CHECK_MS, () => this.#check());
  }

  stop(): void {
    this.#peer.onOutcome = undefined;
    this.#checkTimer?.cancel();
    this.#retryTimer?.cancel();
  }

  #check(): void {
    this.#checkTimer = this.#stack.clock.after(CHECK_MS, () => this.#check());
    if (this.#options.presence.paused) return;
    // An access point that restarted beacons as before, and speaks up only when we send to it.
    if ((this.#idleMs += CHECK_MS) >= KEEP_ALIVE_MS) this.#sendNull();

    const { lastHeardAt } = this.#peer;
    const heard = lastHeardAt > Math.max(this.#heardAt, this.#options.presence.returnedAt);
    this.#silentMs = heard ? 0 : this.#silentMs + CHECK_MS;
    this.#heardAt = lastHeardAt;
    const probesSent = Math.floor((this.#silentMs - this.#patienceMs) / CHECK_MS);
    if (probesSent >= MAX_PROBES) return this.#options.onLost('silent');
    if (probesSent >= 0) this.#options.probe();
    if (probesSent === 1) this.#options.onFailing();
  }

  /** Any other outcome is the doing of the module or of our own queues, not of the air. */
  #onOutcome(outcome: TxOutcome): void {
    if (this.#options.presence.paused || (outcome !== 'sent' && outcome !== 'no-ack')) return;
    // An outage has its own remedy, and says nothing of the link once it is over.
    if (this.#unacknowledgedMs <= RETRY_MS) {
      this.#loss += (Number(outcome === 'no-ack') - this.#loss) / LOSS_WINDOW;
    }
    if (outcome === 'no-ack') {
      this.#retryTimer ??= this.#stack.clock.after(RETRY_MS, () => this.#retry());
      return;
    }
    this.#retryTimer?.cancel();
    this.#retryTimer = undefined;
    this.#idleMs = this.#unacknowledgedMs = 0;
  }

  #retry(): void {
    this.#retryTimer = this.#stack.clock.after(RETRY_MS, () => this.#retry());
    if (this.#options.presence.paused) return;
    this.#unacknowledgedMs += RETRY_MS;
    if (this.#unacknowledgedMs >= UPLINK_DEAD_MS) {
      this.#options.onLost(this.#silentMs > 0 ? 'silent' : 'deaf');
    } else if (this.#unacknowledgedMs === UPLINK_FAILING_MS) {
      this.#options.onFailing();
    } else {
      this.#sendNull();
    }
  }

  /** One at a time, since a frame that nobody acknowledges can keep the radio for long. */
  #sendNull(): void {
    if (this.#nullIsOut) return;
    this.#nullIsOut = true;
    this.#idleMs = 0;
    void this.#stack.transmitter.sendNull(this.#peer).then(() => (this.#nullIsOut = false));
  }
}
