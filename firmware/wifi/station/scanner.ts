/** Visits channels, probes where it may, and gathers the networks heard. */
import { sleep } from '../../../base/clock.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { buildElement, ElementId } from '../../../wire/elements.ts';
import { Subtype } from '../../../wire/header.ts';
import { BROADCAST, type MacAddress } from '../../../wire/mac.ts';
import { ownAbilities, requestElements } from '../abilities.ts';
import { LAST_WORLDWIDE_CHANNEL } from '../channels.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import { ANY_SSID, type Bss, readBss } from './bss.ts';
import type { Networks } from './networks.ts';
import type { Presence } from './presence.ts';
import { Sweep } from './sweep.ts';

/** A little over the usual beacon interval. */
export const BEACON_WAIT_MS = 120;

/** Where rules differ by country, we stay silent until we have heard an access point. */
export const mustListenFirst = (channel: number): boolean => channel > LAST_WORLDWIDE_CHANNEL;

export interface Visit {
  /** To probe for. */
  readonly ssids: readonly Buffer[];
  /** How long to wait for a first beacon, on a channel that needs one. */
  readonly listenMs: number;
  /** How long to wait for answers. */
  readonly dwellMs: number;
  /** Whether to ask once more: nobody repeats a lost broadcast. */
  readonly lingers?: () => boolean;
}

/** Resolves when the frame has left. */
export async function sendProbe(
  stack: Stack,
  to: MacAddress,
  ssid: Buffer,
  channel: number,
): Promise<void> {
  const { ht } = ownAbilities(stack.radio.info, channel);
  const elements = requestElements({ ht, qos: false }, channel);
  const body = Buffer.concat([buildElement(ElementId.ssid, ssid), ...elements]);
  await stack.transmitter.sendManagement({ subtype: Subtype.probeRequest, to, bssid: to, body });
}

/** False if the radio has this channel, but not in this country. */
export async function tryToTune(
  stack: Stack,
  channel: number,
  bssid?: MacAddress,
): Promise<boolean> {
  try {
    await stack.tune(channel, bssid);
    return true;
  } catch (error) {
    if (error instanceof WavekeyError && error.code === 'unsupported') return false;
    throw error;
  }
}

export class Scanner {
  readonly #stack: Stack;
  readonly #networks: Networks;
  readonly #open = new Set<Sweep>();
  readonly #everUsed = new Set<number>();

  constructor(stack: Stack, networks: Networks) {
    this.#stack = stack;
    this.#networks = networks;
  }

  /** Every network on `channels`. With the `presence` of a link, it goes home now and then. */
  sweep(channels: readonly number[], signal: AbortSignal, presence?: Presence): Promise<Sweep> {
    // Probing by name tells everyone nearby which networks we know, so only hidden ones get it.
    const hidden = this.#networks.profiles.filter((profile) => profile.hidden);
    const ssids = [ANY_SSID, ...hidden.map(({ ssid }) => ssid)];
    const visit = { ssids, listenMs: BEACON_WAIT_MS, dwellMs: BEACON_WAIT_MS };
    return this.gather(async (sweep) => {
      const step = (channel: number): Promise<void> => {
        signal.throwIfAborted();
        return this.visit(sweep, channel, visit);
      };
      if (presence) await presence.tour(channels, visit.listenMs + visit.dwellMs, step);
      else for (const channel of channels) await step(channel);
    });
  }

  /** All that is heard while `work` runs. */
  async gather(work: (sweep: Sweep) => Promise<void>): Promise<Sweep> {
    const sweep = new Sweep((bss) => this.#isWanted(bss));
    this.#open.add(sweep);
    await work(sweep).finally(() => this.#open.delete(sweep));
    return sweep;
  }

  async visit(sweep: Sweep, channel: number, visit: Visit): Promise<void> {
    if (!(await tryToTune(this.#stack, channel))) {
      sweep.forbidden.add(channel);
      return;
    }
    if (mustListenFirst(channel)) {
      await sleep(this.#stack.clock, visit.listenMs);
      if (!sweep.inUse.has(channel)) return;
    }
    await this.probe(channel, visit);
  }

  /** On the channel that the radio is tuned to. */
  async probe(
    channel: number,
    { ssids, dwellMs, lingers }: Omit<Visit, 'listenMs'>,
  ): Promise<void> {
    await Promise.all(ssids.map((ssid) => sendProbe(this.#stack, BROADCAST, ssid, channel)));
    await sleep(this.#stack.clock, dwellMs);
    if (lingers?.()) await this.probe(channel, { ssids, dwellMs });
  }

  /** Those on which one of our networks was ever heard come first. */
  likeliestFirst(channels: readonly number[]): number[] {
    const known = (channel: number): number => Number(this.#everUsed.has(channel));
    return channels.toSorted((a, b) => known(b) - known(a));
  }

  /** Takes beacons and probe responses. */
  hear(frame: ManagementFrame): void {
    const bss = this.#open.size > 0 && readBss(frame);
    if (!bss) return;
    if (this.#isWanted(bss)) this.#everUsed.add(bss.channel);
    for (const sweep of this.#open) sweep.add(bss);
  }

  #isWanted(bss: Bss): boolean {
    return this.#networks.profiles.some(({ ssid }) => ssid.equals(bss.name));
  }
}
