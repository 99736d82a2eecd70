/**
 * Makes, fills and deletes a vap's keys, under the update lock. The host's copy always changes in
 * one synchronous step; only the radio's slot is awaited.
 */
import type { MacAddress } from '../../wire/mac.ts';
import type { CipherEvents } from '../ciphers/template.ts';
import type { DeviceCore } from '../device-core.ts';
import { WavekeyError } from '../../base/errors.ts';
import { type CheckedSpec, checkMaterial } from './spec.ts';
import { type KeyTable, MAX_PEERS } from './table.ts';
import { Key, type KeyConfig, type KeyCounters } from './key.ts';
import type { KeyUpdate } from '../driver/update-lock.ts';

const sameDirections = (a: KeyConfig, b: KeyConfig): boolean =>
  a.transmit === b.transmit && a.receive === b.receive;

export class KeyLifecycle {
  readonly #device: DeviceCore;
  readonly #table: KeyTable;
  readonly #local: MacAddress;
  readonly #eventsOf: (key: Key, generation: number) => CipherEvents;

  constructor(
    device: DeviceCore,
    table: KeyTable,
    local: MacAddress,
    eventsOf: (key: Key, generation: number) => CipherEvents,
  ) {
    this.#device = device;
    this.#table = table;
    this.#local = local;
    this.#eventsOf = eventsOf;
  }

  async create({ peer, index, config }: CheckedSpec, update: KeyUpdate): Promise<Key> {
    const { placement } = this.#device;
    if (!this.#table.hasRoomFor(peer)) {
      throw new WavekeyError(
        'too-many-peers',
        `a vap holds keys for ${MAX_PEERS} stations at most`,
      );
    }
    const key = this.#table.get(peer, index) ?? new Key(this.#local, peer, index, config);
    const changesSlot = key.cipher !== config.cipher || !sameDirections(key.config, config);
    if (key.cipher !== config.cipher) key.clear();
    if (changesSlot) placement.evict(key);
    key.config = config;
    this.#table.add(key);
    this.#touch(key);
    if (changesSlot) await placement.sweep(update);
    const hadSlot = key.slot !== undefined;
    await placement.reserve(key, update);
    // No new material may follow, to have the slot written.
    if (!hadSlot && key.slot !== undefined && key.material) await placement.load(key, update);
    await this.#enforcePolicy(key, update);
    return key;
  }

  async fill(
    key: Key,
    material: Uint8Array,
    counters: KeyCounters,
    update: KeyUpdate,
  ): Promise<void> {
    this.checkOwned(key);
    const { cipher } = key;
    checkMaterial(cipher, material, counters);
    // Installing a key again would reset its counters and repeat nonces (KRACK, CVE-2017-13077).
    if (key.holds(material)) return;
    const ivs = cipher.kind === 'data' ? cipher.staticKey : undefined;
    const txPn = counters.txPn ?? ivs?.firstIv(this.#device.random) ?? 0;
    const generation = this.#device.nextGeneration();
    key.fill(material, generation, txPn, counters.rxPn ?? 0, this.#eventsOf(key, generation));
    this.#touch(key);
    if (key.config.transmit && !this.#table.transmittingBeside(key)) {
      this.#table.setTransmitting(key);
    }
    await this.#device.placement.load(key, update);
    await this.#enforcePolicy(key, update);
  }

  async install(
    spec: CheckedSpec,
    material: Uint8Array,
    counters: KeyCounters,
    update: KeyUpdate,
  ): Promise<Key> {
    const { cipher } = spec.config;
    checkMaterial(cipher, material, counters);
    const inUse = spec.peer === undefined ? [] : this.#table.peerKeys(spec.peer);
    const other = inUse.find((key) => key.state && key.cipher !== cipher);
    if (other) {
      throw new WavekeyError(
        'cipher-change',
        `a rekey cannot change ${other.cipher.name} to ${cipher.name}: delete the old key first`,
      );
    }
    const key = await this.create(spec, update);
    try {
      await this.fill(key, material, counters, update);
    } catch (error) {
      if (!key.state && !update.hold.expired) await this.delete([key], update);
      throw error;
    }
    return key;
  }

  /** Succeeds whatever the driver says: the host's copies are gone before it is asked. */
  async delete(keys: readonly Key[], update: KeyUpdate): Promise<void> {
    const { placement } = this.#device;
    const live = keys.filter((key) => this.#table.has(key));
    const freesSlot = placement.isBehind || live.some((key) => key.slot !== undefined);
    for (const key of live) this.#discard(key);
    await placement.sweep(update);
    if (freesSlot) await placement.promote(update);
  }

  checkOwned(key: Key): void {
    if (this.#table.has(key)) return;
    throw new WavekeyError('no-such-key', 'this key was deleted, or belongs to another vap');
  }

  async #enforcePolicy(key: Key, update: KeyUpdate): Promise<void> {
    try {
      this.#device.placement.enforcePolicy(key);
    } catch (error) {
      await this.delete([key], update);
      throw error;
    }
  }

  #touch(key: Key): void {
    this.#device.touch(key, () => this.#discard(key));
  }

  #discard(key: Key): void {
    this.#table.remove(key);
    this.#device.placement.evict(key);
    key.clear();
  }
}
