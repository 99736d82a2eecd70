/** What one scan has found. */
import type { MacAddress } from '../../../wire/mac.ts';
import { type Bss, signalOf } from './bss.ts';

const MAX_NETWORKS = 256;

const mean = (before: number | undefined, now: number | undefined): number | undefined =>
  before === undefined || now === undefined ? now : Math.round((before + now) / 2);

export class Sweep {
  /** Channels on which an access point was heard. */
  readonly inUse = new Set<number>();
  /** Channels that the radio has, but not in this country. */
  readonly forbidden = new Set<number>();
  readonly #found = new Map<MacAddress, Bss>();
  readonly #isWanted: (bss: Bss) => boolean;

  constructor(isWanted: (bss: Bss) => boolean) {
    this.#isWanted = isWanted;
  }

  /** Strongest first. */
  get heard(): Bss[] {
    const all = [...this.#found.values()].map((bss) => this.#namedByTwin(bss));
    return all.sort((a, b) => signalOf(b) - signalOf(a));
  }

  add(bss: Bss): void {
    const found = this.#found;
    this.inUse.add(bss.channel);
    const known = found.get(bss.bssid);
    // A hidden network's beacon must not erase the name that its probe response gave.
    if (known && bss.ssid.length === 0) return;
    if (!known && found.size === MAX_NETWORKS) {
      // A flood of beacons must not push out the networks that we came for.
      const spare = [...found.values()].find((other) => !this.#isWanted(other));
      if (!spare || !this.#isWanted(bss)) return;
      found.delete(spare.bssid);
    }
    // Signals fade from frame to frame, and asking again must not be a way to a lucky one.
    found.set(bss.bssid, { ...bss, signalDbm: mean(known?.signalDbm, bss.signalDbm) });
  }

  /** In OWE's transition mode the encrypted network is hidden, and its open twin gives its SSID. */
  #namedByTwin(bss: Bss): Bss {
    const twin = bss.ssid.length === 0 ? bss.offer.oweTransition : undefined;
    const named = twin && this.#found.get(twin.bssid)?.offer.oweTransition;
    return named?.bssid === bss.bssid ? { ...bss, ssid: named.ssid } : bss;
  }
}
