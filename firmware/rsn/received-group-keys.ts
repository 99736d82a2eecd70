/**
 * A station's GTK, IGTK and BIGTK. After a rekey the old ones still serve until the access point
 * switches. Then they go, because stations that have left hold them too.
 */
import { createHash } from 'node:crypto';
import type { Clock, Timer } from '../../base/clock.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { KeyUpdate } from '../../crypto/driver/update-lock.ts';
import { swapMichaelKeys } from '../../crypto/kdf/ptk.ts';
import type { Key, KeyCounters, KeySpec } from '../../crypto/keys/key.ts';
import type { Vap } from '../../crypto/vap.ts';
import type { GroupKey } from './group-key-data.ts';
import { lacksSlot } from './handshake.ts';

const REMEMBERED_KEYS = 24;
/** Old keys outlast the first use of a new one by one to two of these, for frames held for sleepers. */
const CHECK_MS = 500;
/** On a silent network nothing shows the switch. No access point takes this long to make it. */
const MAX_CHECKS = 120;

interface Host {
  readonly vap: Vap;
  readonly clock: Clock;
  install(spec: KeySpec & KeyCounters, material: Uint8Array, update: KeyUpdate): Promise<Key>;
  changeKeys(work: (update: KeyUpdate) => Promise<void>): void;
}

/** A station transmits with the second of TKIP's two Michael keys. */
export const stationCopy = (cipher: string, key: Uint8Array): Buffer =>
  cipher === 'tkip' ? swapMichaelKeys(key) : copySecret(key);

/** A number that grows with each frame that one of the keys accepts. */
const useOf = (keys: readonly Key[]): bigint =>
  keys.flatMap((key) => key.rxPns).reduce((sum, pn) => sum + BigInt(pn), 0n);

export class ReceivedGroupKeys {
  readonly #host: Host;
  /** Hashes of the keys installed so far, oldest first. */
  readonly #seen: string[] = [];
  readonly #newest = new Map<GroupKey['kind'], Key>();
  readonly #old = new Set<Key>();
  #watch: Timer | undefined;

  constructor(host: Host) {
    this.#host = host;
  }

  /** Tells whether any was new. */
  async install(keys: readonly GroupKey[], update: KeyUpdate): Promise<boolean> {
    const installed: Key[] = [];
    for (const groupKey of keys) {
      const { index, key } = groupKey;
      const hash = createHash('sha256').update(`${index}`).update(key).digest('base64');
      // Installing a key again would take its replay counter back.
      if (this.#seen.includes(hash)) continue;
      if (this.#seen.push(hash) > REMEMBERED_KEYS) this.#seen.shift();
      installed.push(await this.#installOne(groupKey, update));
    }
    if (installed.length > 0) this.#watchForUse(installed);
    return installed.length > 0;
  }

  close(): void {
    this.#watch?.cancel();
  }

  async #installOne({ kind, key, ...place }: GroupKey, update: KeyUpdate): Promise<Key> {
    const material = stationCopy(place.cipher, key);
    const install = (): Promise<Key> =>
      this.#host.install({ ...place, transmit: false }, material, update);
    const previous = this.#newest.get(kind);
    if (previous) this.#old.add(previous);
    try {
      const installed = await install().catch(async (error: unknown) => {
        if (!lacksSlot(error) || !previous) throw error;
        // Missing the broadcasts from now until the switch is better than losing the link.
        await this.#deleteOld(update);
        return install();
      });
      // A new key under an old key's id takes over its `Key`.
      this.#old.delete(installed);
      this.#newest.set(kind, installed);
      return installed;
    } finally {
      wipe(material);
    }
  }

  /** An access point switches all its keys together, and most never use their IGTK. */
  #watchForUse(installed: readonly Key[]): void {
    this.#watch?.cancel();
    this.#watch = undefined;
    if (this.#old.size === 0) return;
    const unused = useOf(installed);
    let checks = 0;
    const check = (): void => {
      const switched = useOf(installed) !== unused || ++checks === MAX_CHECKS;
      this.#watch = this.#host.clock.after(CHECK_MS, switched ? () => this.#retire() : check);
    };
    this.#watch = this.#host.clock.after(CHECK_MS, check);
  }

  #retire(): void {
    const watch = this.#watch;
    this.#host.changeKeys(async (update) => {
      // A rekey that got the lock first has made the keys in use old ones.
      if (this.#watch === watch) await this.#deleteOld(update);
    });
  }

  async #deleteOld(update: KeyUpdate): Promise<void> {
    for (const key of this.#old) await this.#host.vap.deleteKey(key, update);
    this.#old.clear();
  }
}
