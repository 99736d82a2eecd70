/** A virtual interface's keys and frames: the functions of ieee80211_crypto(9). */
import { EventEmitter } from 'node:events';
import { headerLength, isGroupAddressed, receiver, transmitter } from '../wire/header.ts';
import type { MacAddress } from '../wire/mac.ts';
import { Counters } from '../base/counters.ts';
import { decap, demic } from './frames/decap.ts';
import type { CipherEvents } from './ciphers/template.ts';
import type { DeviceCore } from './device-core.ts';
import type { RxFrame } from './driver/hooks.ts';
import { encap, enmic } from './frames/encap.ts';
import { WavekeyError } from '../base/errors.ts';
import { counterOf, type FrameContext, type WorkCounters } from './frames/context.ts';
import { KeyLifecycle } from './keys/lifecycle.ts';
import { checkSpec, checkStationAddress } from './keys/spec.ts';
import { KeyTable } from './keys/table.ts';
import type { Key, KeyCounters, KeySpec, KeyStatus } from './keys/key.ts';
import type {
  Decapped,
  Demicked,
  Dropped,
  DropReason,
  Encapped,
  Enmicked,
  PlainFrame,
} from './frames/results.ts';
import type { KeyUpdate } from './driver/update-lock.ts';

interface FrameEvent {
  readonly transmitter: MacAddress;
  readonly receiver: MacAddress;
  readonly group: boolean;
  readonly keyIndex: number;
}

export type MichaelFailure = FrameEvent;

/** Raised before decryption, so anyone can cause one. */
export interface ReplayFailure extends FrameEvent {
  readonly cipher: string;
  /** 0 to 15; 16 for non-QoS data; 17 for management frames. */
  readonly tid: number;
  readonly pn: number;
  readonly lastPn: number;
}

export interface VapEvents {
  replay: [failure: ReplayFailure];
  michaelFailure: [failure: MichaelFailure];
  /** Once for each generation: the key has used three quarters of its packet numbers. */
  rekeyDue: [key: Key];
}

/** A `CryptoDevice`, which this file cannot name without importing its own maker. */
type Device = DeviceCore & { createVap(address: MacAddress): Vap };

function describeFrame(frame: Uint8Array, keyIndex: number): FrameEvent {
  if (headerLength(frame) === undefined) {
    throw new WavekeyError('bad-argument', 'a failure event needs the whole MAC header');
  }
  const group = isGroupAddressed(frame);
  return { transmitter: transmitter(frame), receiver: receiver(frame), group, keyIndex };
}

/**
 * Key operations take the update lock themselves. Inside `keyUpdateBegin` or `withKeyUpdate`, give
 * each one the update as its last argument: without it, it waits for that update to end.
 * Key material is copied when the operation runs, so wipe your own only after it has settled.
 * Frame operations never await, and never write to the bytes that they are given.
 */
export class Vap extends EventEmitter<VapEvents> {
  readonly device: Device;
  readonly address: MacAddress;
  readonly drops = new Counters<DropReason>();
  /** While true, TKIP frames are dropped in both directions (802.11-2020, 12.5.2.4). */
  countermeasures = false;
  readonly #table = new KeyTable();
  readonly #keys: KeyLifecycle;
  readonly #context: FrameContext;

  /** @internal */
  constructor(device: Device, address: MacAddress) {
    super();
    this.device = device;
    this.address = checkStationAddress(address);
    this.#keys = new KeyLifecycle(device, this.#table, this.address, (key, generation) =>
      this.#eventsOf(key, generation),
    );
    device.host?.addVap(this.address, this.#table);
    this.#context = {
      table: this.#table,
      work: { softwareEncrypt: 0, softwareDecrypt: 0, hardwareEncrypt: 0, hardwareDecrypt: 0 },
      drop: (reason) => {
        this.drops.add(reason);
        return { ok: false, reason };
      },
      haltedByCountermeasures: (key) => this.countermeasures && key.cipher.name === 'tkip',
      requiresSlot: (key) => device.placement.requiresSlot(key),
      onTraffic: (key, work) => device.balancer.count(key, work),
      // A key that changed places would meet counters that have not seen its frames.
      onHiddenPn: () => {
        device.balancer.stop();
        device.placement.stopPostponing();
      },
      // Not from inside encap: the listener will want to send.
      onRekeyDue: (key) => queueMicrotask(() => device.guard(() => this.emit('rekeyDue', key))),
      onReplay: (frame, key, pn, tid) => this.notifyReplayFailure(frame, key, pn, tid),
      onMichaelFailure: (frame, keyIndex) => this.notifyMichaelFailure(frame, keyIndex),
    };
  }

  /** Data and unicast management frames, by where their cipher work was done. */
  get work(): WorkCounters {
    return { ...this.#context.work };
  }

  /** @internal Whether it has no key for data. Cheap enough to ask for each frame. */
  get isBare(): boolean {
    return this.#table.isBare;
  }

  /** Holds received frames back until `keyUpdateEnd`. Pass an update to nest inside it. */
  keyUpdateBegin(outer?: KeyUpdate): Promise<KeyUpdate> {
    return this.device.lock.begin(outer);
  }

  keyUpdateEnd(update: KeyUpdate): void {
    this.device.lock.end(update);
  }

  /** `keyUpdateBegin`, `work`, `keyUpdateEnd`, even if `work` throws. */
  withKeyUpdate<T>(work: (update: KeyUpdate) => T | Promise<T>, outer?: KeyUpdate): Promise<T> {
    return this.device.lock.run(work, outer);
  }

  /** Makes an empty key, or reconfigures the one in that place. A new cipher empties it. */
  async newKey(spec: KeySpec, update?: KeyUpdate): Promise<Key> {
    const checked = checkSpec(spec);
    return this.device.lock.step((held) => this.#keys.create(checked, held), update);
  }

  /**
   * Gives a key its material. The material that it already holds changes nothing, not even a
   * counter. A key that may transmit starts to, if no other key does in its place.
   */
  setKey(
    key: Key,
    material: Uint8Array,
    counters: KeyCounters = {},
    update?: KeyUpdate,
  ): Promise<void> {
    return this.device.lock.step((held) => this.#keys.fill(key, material, counters, held), update);
  }

  /** `newKey` and `setKey` in one update. It refuses to change the cipher that a station uses. */
  async installKey(
    spec: KeySpec & KeyCounters,
    material: Uint8Array,
    update?: KeyUpdate,
  ): Promise<Key> {
    const checked = checkSpec(spec);
    return this.device.lock.step(
      (held) => this.#keys.install(checked, material, spec, held),
      update,
    );
  }

  /** Makes `key` the default transmit key of its table, or the one for its station. */
  setTransmitKey(key: Key): void {
    this.#keys.checkOwned(key);
    if (!key.state || !key.config.transmit) {
      throw new WavekeyError('bad-argument', 'a transmit key must be set, and allowed to transmit');
    }
    this.#table.setTransmitting(key);
  }

  /** Wipes the key, and frees its slot for a software key. Harmless if it is already gone. */
  deleteKey(key: Key, update?: KeyUpdate): Promise<void> {
    return this.#delete(() => [key], update);
  }

  deleteGlobalKeys(update?: KeyUpdate): Promise<void> {
    return this.#delete(() => this.#table.globalKeys(), update);
  }

  async deletePeerKeys(peer: MacAddress, update?: KeyUpdate): Promise<void> {
    const address = checkStationAddress(peer);
    return this.#delete(() => this.#table.peerKeys(address), update);
  }

  deleteAllKeys(update?: KeyUpdate): Promise<void> {
    return this.#delete(() => this.#table.allKeys(), update);
  }

  /** The key at `index`: a station's, or without `peer` the global table's. */
  getKey(index: number, peer?: MacAddress): Key | undefined {
    return this.#table.get(peer === undefined ? peer : checkStationAddress(peer), index);
  }

  /** The key that `encap` would use for a frame with this MAC header. */
  transmitKey(frame: Uint8Array): Key | undefined {
    return headerLength(frame) === undefined ? undefined : this.#table.forTransmit(frame);
  }

  /** Every key that has material. */
  listKeys(): KeyStatus[] {
    const keys = this.#table.allKeys().filter((key) => key.state);
    return keys.map((key) => key.status(this.#table.transmittingBeside(key) === key));
  }

  /** Adds the cipher's MIC, if it has one, to a whole MSDU. Use `force` before fragmenting. */
  enmic(frame: PlainFrame, force = false): Enmicked | Dropped {
    return enmic(this.#context, frame, force);
  }

  /** Protects one MPDU, under the key that its receiver address selects. */
  encap(frame: PlainFrame): Encapped | Dropped {
    return encap(this.#context, frame);
  }

  /** Verifies one MPDU. `showReplays`, for capture readers, decrypts a replay and marks it. */
  decap(frame: RxFrame, options?: { readonly showReplays?: boolean }): Decapped | Dropped {
    return decap(this.#context, frame, options?.showReplays === true);
  }

  /**
   * Checks and removes the MIC of a whole MSDU; `force` checks one that the radio has verified.
   * After reassembly, pass the last fragment's result with the joined `bytes`.
   */
  demic(frame: Decapped, force = false): Demicked | Dropped {
    return demic(this.#context, frame, force);
  }

  /** Raises `replay`. A driver reaches it through its `CryptoHost`, a cipher through its events. */
  notifyReplayFailure(frame: Uint8Array, key: Key, pn: number, tid: number): void {
    if (this.listenerCount('replay') === 0) return;
    const lastPn = key.lastRxPn[tid] ?? 0;
    this.emit('replay', {
      ...describeFrame(frame, key.index),
      cipher: key.cipher.name,
      tid,
      pn,
      lastPn,
    });
  }

  /** Raises `michaelFailure`, likewise. */
  notifyMichaelFailure(frame: Uint8Array, keyIndex: number): void {
    this.emit('michaelFailure', describeFrame(frame, keyIndex));
  }

  #eventsOf(key: Key, generation: number): CipherEvents {
    return {
      notifyReplayFailure: (frame, pn) => {
        if (key.generation !== generation) return;
        this.notifyReplayFailure(frame, key, pn, counterOf(frame, key));
      },
      notifyMichaelFailure: (frame) => {
        if (key.generation !== generation) return;
        key.michaelFailures++;
        this.notifyMichaelFailure(frame, key.index);
      },
    };
  }

  #delete(select: () => Key[], update: KeyUpdate | undefined): Promise<void> {
    return this.device.lock.step((held) => this.#keys.delete(select(), held), update);
  }
}
