/** Notices an access point that has gone, or that has forgotten us. */
import type { Timer } from '../../../base/clock.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';
import { type Bss, sendProbe } from './scanner.ts';

const CHECK_MS = 1000;
const MIN_SILENCE_MS = 2000;
const MAX_SILENCE_MS = 10_000;
const MISSED_BEACONS = 10;
const MAX_PROBES = 3;
const CHECKS_PER_KEEP_ALIVE = 10;

export class LinkMonitor {
  readonly #stack: Stack;
  readonly #peer: Peer;
  readonly #bss: Bss;
  readonly #onLost: () => void;
  #timer: Timer | undefined;
  #checks = 0;
  #probes = 0;

  constructor(stack: Stack, peer: Peer, bss: Bss, onLost: () => void) {
    this.#stack = stack;
    this.#peer = peer;
    this.#bss = bss;
    this.#onLost = onLost;
  }

  start(): void {
    this.#peer.lastHeardAt = this.#stack.clock.now();
    this.#schedule();
  }

  stop(): void {
    this.#timer?.cancel();
  }

  #schedule(): void {
    this.stop();
    this.#timer = this.#stack.clock.after(CHECK_MS, () => this.#check());
  }

  #check(): void {
    const { bssid, ssid, channel, beaconIntervalMs } = this.#bss;
    const patience = Math.max(MIN_SILENCE_MS, MISSED_BEACONS * beaconIntervalMs);
    if (this.#stack.clock.now() - this.#peer.lastHeardAt < Math.min(patience, MAX_SILENCE_MS)) {
      this.#probes = 0;
    } else if (this.#probes++ < MAX_PROBES) {
      sendProbe(this.#stack, bssid, ssid, channel);
    } else {
      return this.#onLost();
    }
    // An access point that restarted beacons as before, and speaks up only when we send to it.
    if (++this.#checks % CHECKS_PER_KEEP_ALIVE === 0)
      void this.#stack.transmitter.sendNull(this.#peer);
    this.#schedule();
  }
}
