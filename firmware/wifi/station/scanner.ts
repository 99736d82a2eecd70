/** Listens on each channel in turn, and keeps a table of the networks heard. */
import { sleep } from '../../../base/clock.ts';
import { WavekeyError } from '../../../base/errors.ts';
import { buildRates, hasWmm, readChannel, readSsid } from '../../../wire/bss-elements.ts';
import { buildElement, ElementId } from '../../../wire/elements.ts';
import { address3, Subtype } from '../../../wire/header.ts';
import { BROADCAST, isGroupAddress, type MacAddress } from '../../../wire/mac.ts';
import { Capability, parseBeacon } from '../../../wire/management.ts';
import { formatSsid } from '../../../wire/ssid.ts';
import { describeOffer, type Offer, readOffer } from '../../rsn/offer.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import type { ScanResult } from '../status.ts';
import type { Networks } from './networks.ts';

const MAX_NETWORKS = 256;
/** A little over the usual beacon interval. */
const DWELL_MS = 120;
/** Above it, rules differ by country: we stay silent until we have heard an access point. */
const LAST_WORLDWIDE_CHANNEL = 11;
const ANY_SSID = Buffer.alloc(0);

export interface Bss {
  readonly bssid: MacAddress;
  /** Empty while it is hidden. */
  readonly ssid: Buffer;
  readonly channel: number;
  readonly signalDbm: number | undefined;
  readonly beaconIntervalMs: number;
  readonly wmm: boolean;
  readonly offer: Offer;
}

export function describeBss({ bssid, ssid, channel, signalDbm, offer }: Bss): ScanResult {
  const ssidHex = ssid.toString('hex');
  return { bssid, ssid: formatSsid(ssid), ssidHex, channel, signalDbm, ...describeOffer(offer) };
}

export function sendProbe(stack: Stack, to: MacAddress, ssid: Buffer, channel: number): void {
  const { rates, extendedRates } = buildRates(channel);
  const body = Buffer.concat([buildElement(ElementId.ssid, ssid), rates, extendedRates]);
  void stack.transmitter.sendManagement({ subtype: Subtype.probeRequest, to, bssid: to, body });
}

function readBss(frame: ManagementFrame): Bss | undefined {
  const beacon = parseBeacon(frame.body);
  const name = beacon && readSsid(beacon.elements);
  if (!name || !(beacon.capabilities & Capability.ess)) return undefined;
  if (frame.from !== address3(frame.bytes) || isGroupAddress(frame.from)) return undefined;
  return {
    bssid: frame.from,
    // Some access points hide their name behind as many zeros.
    ssid: name.some((byte) => byte !== 0) ? Buffer.from(name) : ANY_SSID,
    // A strong signal is heard on the channels beside its own.
    channel: readChannel(beacon.elements) ?? frame.channel,
    signalDbm: frame.signalDbm,
    beaconIntervalMs: beacon.intervalTu * 1.024,
    wmm: hasWmm(beacon.elements),
    offer: readOffer(beacon.capabilities, beacon.elements),
  };
}

export class Scanner {
  readonly #stack: Stack;
  readonly #networks: Networks;
  #found: Map<MacAddress, Bss> | undefined;
  readonly #inUse = new Set<number>();

  constructor(stack: Stack, networks: Networks) {
    this.#stack = stack;
    this.#networks = networks;
  }

  /** The networks on `channels`, strongest first. One sweep at a time. */
  async sweep(channels: readonly number[], signal: AbortSignal): Promise<Bss[]> {
    const found = (this.#found = new Map<MacAddress, Bss>());
    this.#inUse.clear();
    try {
      for (const channel of channels) {
        signal.throwIfAborted();
        await this.#visit(channel);
      }
    } finally {
      this.#found = undefined;
    }
    return [...found.values()].sort((a, b) => (b.signalDbm ?? -128) - (a.signalDbm ?? -128));
  }

  /** Takes beacons and probe responses. */
  hear(frame: ManagementFrame): void {
    const found = this.#found;
    const bss = found && readBss(frame);
    if (!bss) return;
    this.#inUse.add(bss.channel);
    const known = found.get(bss.bssid);
    // A hidden network's beacon must not erase the name that its probe response gave.
    if (known && bss.ssid.length === 0) return;
    if (!known && found.size === MAX_NETWORKS) {
      // A flood of beacons must not push out the networks that we came for.
      const spare = [...found.values()].find((other) => !this.#isWanted(other));
      if (!spare || !this.#isWanted(bss)) return;
      found.delete(spare.bssid);
    }
    found.set(bss.bssid, bss);
  }

  #isWanted(bss: Bss): boolean {
    return this.#networks.profiles.some(({ ssid }) => ssid.equals(bss.ssid));
  }

  async #visit(channel: number): Promise<void> {
    const stack = this.#stack;
    try {
      await stack.tune(channel);
    } catch (error) {
      // The radio has this channel, but not in this country.
      if (error instanceof WavekeyError && error.code === 'unsupported') return;
      throw error;
    }
    if (channel > LAST_WORLDWIDE_CHANNEL) {
      await sleep(stack.clock, DWELL_MS);
      if (!this.#inUse.has(channel)) return;
    }
    sendProbe(stack, BROADCAST, ANY_SSID, channel);
    // Probing by name tells everyone nearby which networks we know, so only hidden ones get it.
    for (const { ssid, hidden } of this.#networks.profiles)
      if (hidden) sendProbe(stack, BROADCAST, ssid, channel);
    await sleep(stack.clock, DWELL_MS);
  }
}
