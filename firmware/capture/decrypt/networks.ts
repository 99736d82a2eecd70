/** What a capture tells about each access point. */
import type { MacAddress } from '../../../wire/mac.ts';
import type { Cause } from './causes.ts';
import type { CandidateKey } from './receiver.ts';
import { putFirst, RecentMap } from './recent-map.ts';

const MAX_NETWORKS = 4096;
/** Two each of GTK, IGTK and BIGTK, and two that they replaced. */
const MAX_GROUP_KEYS = 8;
const MAX_GUESSES = 16;

export class Network {
  /** Newest first. */
  readonly groupKeys: CandidateKey[] = [];
  /** Whether a handshake with it has verified. */
  opened = false;
  /** The most urgent of its handshakes' problems. */
  problem: Cause | undefined;

  /** Gives the key as it is kept: delivering one again must not reset its replay counters. */
  addGroupKey(key: CandidateKey): CandidateKey {
    const known = this.groupKeys.find((other) => other.sameAs(key));
    if (known) key.close();
    putFirst(this.groupKeys, known ?? key, MAX_GROUP_KEYS)?.close();
    return known ?? key;
  }

  close(): void {
    for (const key of this.groupKeys) key.close();
  }
}

export const networkTable = (): RecentMap<MacAddress, Network> =>
  new RecentMap(MAX_NETWORKS, (network) => network.close());

/** SSIDs by BSSID. They are kept apart from keys, which a flood of beacons must not push out. */
export class Names {
  /** What a pass over the whole file found, for networks that have not named themselves yet. */
  ahead: Names | undefined;
  readonly #byBssid = new RecentMap<MacAddress, { ssid: Buffer }>(MAX_NETWORKS);
  readonly #recent = new RecentMap<string, Buffer>(MAX_GUESSES);

  of(bssid: MacAddress): Buffer | undefined {
    return this.#byBssid.get(bssid)?.ssid ?? this.ahead?.of(bssid);
  }

  /** For an access point that is never named, since another may serve the same network. */
  guesses(): Buffer[] {
    return [...this.#recent.values(), ...(this.ahead?.guesses() ?? [])];
  }

  /** A probe request gives an SSID without a BSSID. */
  learn(bssid: MacAddress | undefined, lent: Buffer): void {
    // Outside Buffer's pool, of which each name would keep a whole block alive.
    const ssid = this.#recent.ensure(lent.toString('hex'), () => Buffer.alloc(lent.length, lent));
    if (bssid !== undefined) this.#byBssid.ensure(bssid, () => ({ ssid })).ssid = ssid;
  }
}
