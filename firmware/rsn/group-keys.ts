/**
 * An access point's GTK, IGTK and BIGTK. A rekey first delivers the new set to every station, under
 * the other key ids, and only then transmits with it, so that no group frame is lost.
 */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { temporalKeyLength } from '../../crypto/kdf/suites.ts';
import type { Key } from '../../crypto/keys/key.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { Vap } from '../../crypto/vap.ts';
import { buildBigtkKde, buildGtkKde, buildIgtkKde } from '../../wire/key-data.ts';
import { FIRST_KEY_ID } from './group-key-data.ts';

interface GroupKeysOptions {
  readonly vap: Vap;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly groupCipher: string;
  readonly managementCipher: string | undefined;
  readonly beaconProtection?: boolean;
}

/** A station that has been sent group keys. */
export interface GroupMember {
  /** The newest generation that it has acknowledged; 0 for none. */
  readonly groupGeneration: number;
  /** There is a newer one. */
  catchUp(): void;
}

interface Announcement {
  readonly generation: number;
  /** The GTK's last packet number. */
  readonly rsc: number;
  /** The KDEs, in plaintext. The caller wipes them. */
  readonly kdes: Buffer;
}

interface Entry {
  readonly cipher: string;
  readonly index: number;
  readonly material: Buffer;
  /** Set once it transmits. */
  key?: Key;
}

interface KeySet {
  readonly generation: number;
  readonly gtk: Entry;
  readonly igtk: Entry | undefined;
  readonly bigtk: Entry | undefined;
}

/** A station that fails to answer is gone well before this. Newcomers must not hold us for ever. */
const DELIVERY_DEADLINE_MS = 30_000;

const entriesOf = (set: KeySet | undefined): Entry[] =>
  [set?.gtk, set?.igtk, set?.bigtk].filter((entry) => entry !== undefined);

const integrityKeyOf = ({ index, key, material }: Entry): Parameters<typeof buildIgtkKde>[0] => ({
  index,
  ipn: key?.txPn ?? 0,
  key: material,
});

function wipeSet(set: KeySet | undefined): void {
  wipe(...entriesOf(set).map((entry) => entry.material));
}

export class GroupKeys {
  readonly #options: GroupKeysOptions;
  readonly #members = new Set<GroupMember>();
  #active: KeySet;
  #next: KeySet | undefined;
  #delivery: { deadline: Timer; finish: () => void } | undefined;
  #running: Promise<void> | undefined;
  #queued: Promise<void> | undefined;
  #closed = false;

  constructor(options: GroupKeysOptions) {
    this.#options = options;
    this.#active = this.#generate(1);
  }

  /** The generation that every station should have. */
  get generation(): number {
    return (this.#next ?? this.#active).generation;
  }

  /** Installs the first keys. */
  start(): Promise<void> {
    return this.#switchTo(this.#active);
  }

  /**
   * Resolves once we transmit with new keys. Calls during a rekey share one more after it, since
   * their reason may be a station that has seen the keys now being delivered.
   */
  rekey(): Promise<void> {
    if (!this.#running) {
      return (this.#running = this.#rotate().finally(() => (this.#running = undefined)));
    }
    const again = (): Promise<void> => {
      this.#queued = undefined;
      return this.rekey();
    };
    return (this.#queued ??= this.#running.then(again, again));
  }

  /** Wipes our copies. The caller deletes the keys. */
  close(): void {
    this.#closed = true;
    this.#members.clear();
    this.checkDelivery();
    wipeSet(this.#active);
    wipeSet(this.#next);
  }

  join(member: GroupMember): void {
    this.#members.add(member);
  }

  leave(member: GroupMember): void {
    if (this.#members.delete(member)) this.checkDelivery();
  }

  /** The keys to send to a station that has generation `held`. Undefined once closed. */
  announce(held: number, withPmf: boolean): Announcement | undefined {
    if (this.#closed) return undefined;
    const { generation, gtk, igtk, bigtk } =
      this.#next && held >= this.#active.generation ? this.#next : this.#active;
    const parts = [buildGtkKde({ index: gtk.index, key: gtk.material })];
    if (igtk && withPmf) parts.push(buildIgtkKde(integrityKeyOf(igtk)));
    if (bigtk && withPmf) parts.push(buildBigtkKde(integrityKeyOf(bigtk)));
    const kdes = copySecret(...parts);
    wipe(...parts);
    return { generation, rsc: gtk.key?.txPn ?? 0, kdes };
  }

  /** A member calls this when its generation has moved on. */
  checkDelivery(): void {
    if (!this.#delivery) return;
    for (const member of this.#members) if (member.groupGeneration < this.generation) return;
    this.#delivery.finish();
  }

  #generate(generation: number): KeySet {
    const { groupCipher, managementCipher, beaconProtection, random } = this.#options;
    const entry = (cipher: string, firstIndex: number): Entry => ({
      cipher,
      index: firstIndex + ((generation - 1) % 2),
      material: random(temporalKeyLength(cipher)!),
    });
    return {
      generation,
      gtk: entry(groupCipher, FIRST_KEY_ID.gtk),
      igtk: managementCipher ? entry(managementCipher, FIRST_KEY_ID.igtk) : undefined,
      bigtk:
        managementCipher && beaconProtection
          ? entry(managementCipher, FIRST_KEY_ID.bigtk)
          : undefined,
    };
  }

  async #rotate(): Promise<void> {
    if (this.#closed) return;
    // After a switch that failed, some stations hold the keys in `#next` already.
    const next = (this.#next ??= this.#generate(this.#active.generation + 1));
    await new Promise<void>((resolve) => {
      const finish = (): void => {
        this.#delivery?.deadline.cancel();
        this.#delivery = undefined;
        resolve();
      };
      this.#delivery = {
        finish,
        deadline: this.#options.clock.after(DELIVERY_DEADLINE_MS, finish),
      };
      for (const member of this.#members) member.catchUp();
      this.checkDelivery();
    });
    await this.#switchTo(next);
  }

  /**
   * No data is sent under the lock, so the old GTK goes first and leaves its slot free. Beacons
   * are, so the other old keys go last.
   */
  async #switchTo(set: KeySet): Promise<void> {
    const { vap } = this.#options;
    try {
      await vap.withKeyUpdate(async (update) => {
        const old = this.#active === set ? undefined : this.#active;
        if (old) {
          this.#active = set;
          this.#next = undefined;
          wipeSet(old);
        }
        try {
          if (old?.gtk.key) await vap.deleteKey(old.gtk.key, update);
          // The GTK last: it alone can fail for want of a slot, and beacons must stay signed.
          for (const entry of entriesOf(set).reverse()) {
            if (this.#closed) return;
            const { cipher, index, material } = entry;
            entry.key = await vap.installKey({ cipher, index, receive: false }, material, update);
            vap.setTransmitKey(entry.key);
          }
        } finally {
          for (const key of [old?.igtk?.key, old?.bigtk?.key])
            if (key) await vap.deleteKey(key, update);
        }
      });
    } catch (error) {
      if (!this.#closed) throw error;
    }
  }
}
