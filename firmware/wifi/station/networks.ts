/** The networks that a station may join, which can change while it runs. */
import { createHash, type Hash } from 'node:crypto';
import type { SecurityMemory } from '../../rsn/memory.ts';
import {
  checkNetwork,
  type NetworkProfile,
  resolveNetwork,
  wipeProfile,
} from '../../rsn/profile.ts';
import type { NetworkOptions } from '../options.ts';

function absorb(hash: Hash, value: unknown): void {
  if (value instanceof Uint8Array) {
    hash.update(`<${value.length}>`).update(value);
  } else if (value instanceof Date) {
    hash.update(`(${value.getTime()})`);
  } else if (typeof value === 'object' && value !== null) {
    const fields = Object.entries(value).filter(([, field]) => field !== undefined);
    hash.update(`{${fields.length}}`);
    for (const [name, field] of fields.sort(([a], [b]) => (a < b ? -1 : 1))) {
      absorb(hash.update(JSON.stringify(name)), field);
    }
  } else {
    hash.update(JSON.stringify(String(value)));
  }
}

/** Equal for equal secrets and settings, whether or not the defaults are spelt out. */
function fingerprint(network: NetworkOptions): string {
  const hash = createHash('sha256');
  absorb(hash, { ...network, ...checkNetwork(network, 'station') });
  return hash.digest('base64');
}

export class Networks {
  readonly memory: SecurityMemory;
  #byFingerprint = new Map<string, NetworkProfile>();

  constructor(memory: SecurityMemory) {
    this.memory = memory;
  }

  /** In order of priority. A network keeps its profile for as long as it is unchanged. */
  get profiles(): NetworkProfile[] {
    return [...this.#byFingerprint.values()];
  }

  /**
   * Throws, and changes nothing, if one of `networks` is bad. `onRemoved` must end every use of a
   * profile, whose secrets are wiped next.
   */
  replace(
    networks: readonly NetworkOptions[],
    onRemoved?: (profile: NetworkProfile) => void,
  ): void {
    const before = this.#byFingerprint;
    const wanted = new Map(networks.map((network) => [fingerprint(network), network]));
    const after = new Map<string, NetworkProfile>();
    try {
      for (const [id, network] of wanted) {
        after.set(id, before.get(id) ?? resolveNetwork(network, 'station'));
      }
    } catch (error) {
      for (const [id, profile] of after) if (!before.has(id)) wipeProfile(profile);
      throw error;
    }
    this.#byFingerprint = after;
    for (const [id, profile] of before) {
      if (after.has(id)) continue;
      onRemoved?.(profile);
      this.memory.forget(profile);
      wipeProfile(profile);
    }
  }

  /** Wipes every secret. */
  close(): void {
    this.replace([]);
    this.memory.close();
  }
}
