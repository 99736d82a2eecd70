/** Keys that the user sets on an open network. They belong to the interface, and not to an association. */
import type { KeyUpdate } from '../../../crypto/driver/update-lock.ts';
import type { Key } from '../../../crypto/keys/key.ts';
import { MAX_PEERS } from '../../../crypto/keys/table.ts';
import type { Vap } from '../../../crypto/vap.ts';
import type { Role } from '../../../hal/radio.ts';
import type { MacAddress } from '../../../wire/mac.ts';

const DATA_KEY_INDEXES = [0, 1, 2, 3];

export class HandKeys {
  readonly #vap: Vap;
  readonly #role: Role;
  /** Whose keys may be gone though no user deleted them; undefined for the global table. */
  readonly #lost = new Set<MacAddress | undefined>();
  #lostShared = false;

  constructor(vap: Vap, role: Role) {
    this.#vap = vap;
    this.#role = role;
  }

  /** Whether data to and from `peer` must be protected. */
  coverUnicast(peer: MacAddress): boolean {
    if (this.#vap.isBare && this.#lost.size === 0) return false;
    if (this.#holdKeyFor(peer) || this.#lost.has(peer) || this.#lostShared) return true;
    if (this.#role !== 'station') return false;
    // Anyone can send a station away and offer the same name under another address.
    return [...this.#lost, ...this.#vap.listKeys().map((key) => key.peer)].some(Boolean);
  }

  /** Whether group-addressed data must be. */
  coverGroup(): boolean {
    return this.#lost.has(undefined) || this.#anyKey(undefined, () => true);
  }

  /** A key of the peer's own, or one that all share as under WEP. */
  #holdKeyFor(peer: MacAddress): boolean {
    return this.#anyKey(peer, () => true) || this.#anyKey(undefined, (key) => !key.config.group);
  }

  /** False for an open access point that a station could join, but exchange no data with. */
  canServe(accessPoint: MacAddress): boolean {
    return this.#holdKeyFor(accessPoint) || !this.coverUnicast(accessPoint);
  }

  /** The links of these keys stay closed to plaintext until `reset`, whatever became of the keys. */
  noteLoss(keys: readonly Pick<Key, 'peer' | 'config'>[]): void {
    for (const { peer, config } of keys) {
      const shared = peer === undefined && !config.group;
      if (shared || this.#lost.size === MAX_PEERS) this.#lostShared = true;
      if (this.#lost.size < MAX_PEERS) this.#lost.add(peer);
    }
  }

  reset(): void {
    this.#lost.clear();
    this.#lostShared = false;
  }

  /**
   * Call it as a station starts to join. It returns the way to delete that association's keys,
   * which spares all on an open network, and on any other those that were there before.
   */
  beginAssociation(open: boolean, roaming: boolean): (update: KeyUpdate) => Promise<void> {
    const vap = this.#vap;
    const before = vap.listKeys().map(({ index, peer }) => vap.getKey(index, peer)!);
    const spared = new Set(before.map(({ generation }) => generation));
    const byHand = roaming ? [] : before.map(({ peer, config }) => ({ peer, config }));
    return async (update) => {
      if (open) return;
      // The network's keys may have taken their places.
      this.noteLoss(byHand);
      const keys = vap.listKeys();
      const own = keys.filter(({ generation }) => !spared.has(generation));
      if (own.length === keys.length) return vap.deleteAllKeys(update);
      for (const { index, peer } of own) await vap.deleteKey(vap.getKey(index, peer)!, update);
    };
  }

  #anyKey(peer: MacAddress | undefined, counts: (key: Key) => boolean): boolean {
    return DATA_KEY_INDEXES.some((index) => {
      const key = this.#vap.getKey(index, peer);
      return key !== undefined && key.generation !== 0 && counts(key);
    });
  }
}
