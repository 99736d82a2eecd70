/** The framework as a driver sees it: keys to fault in and out, and the two failure events. */
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import {
  headerLength,
  isGroupAddressed,
  isProtected,
  receiver,
  transmitter,
} from '../../wire/header.ts';
import type { MacAddress } from '../../wire/mac.ts';
import { KEY_ID_OFFSET, KEY_ID_SHIFT, MAX_PN } from '../ciphers/template.ts';
import type { Key } from '../keys/key.ts';
import type { KeyTable } from '../keys/table.ts';
import type { CryptoHost } from './hooks.ts';
import type { Placement } from './placement.ts';
import type { KeyUpdate, UpdateLock } from './update-lock.ts';

export class DriverHost implements CryptoHost {
  readonly #placement: Placement;
  readonly #lock: UpdateLock;
  readonly #guard: (action: () => void) => void;
  readonly #vaps: { readonly address: MacAddress; readonly table: KeyTable }[] = [];

  /** `guard` keeps a listener's throw from reaching the driver. */
  constructor(placement: Placement, lock: UpdateLock, guard: (action: () => void) => void) {
    this.#placement = placement;
    this.#lock = lock;
    this.#guard = guard;
  }

  addVap(address: MacAddress, table: KeyTable): void {
    this.#vaps.push({ address, table });
  }

  keyInSlot(slot: number): Key | undefined {
    return [...this.#placement.holders].find((key) => key.slot === slot);
  }

  keyForFrame(frame: Uint8Array): Key | undefined {
    const header = headerLength(frame);
    if (header === undefined || !isProtected(frame)) return undefined;
    const keyId = frame[header + KEY_ID_OFFSET];
    if (keyId === undefined) return undefined;
    for (const { address, table } of this.#vaps) {
      const outgoing = transmitter(frame) === address;
      if (!outgoing && !isGroupAddressed(frame) && receiver(frame) !== address) continue;
      const key = outgoing
        ? table.forTransmit(frame)
        : table.forReceive(frame, keyId >> KEY_ID_SHIFT);
      if (key?.slotRequest) return key;
    }
    return undefined;
  }

  keyUpdateBegin(outer?: KeyUpdate): Promise<KeyUpdate> {
    return this.#lock.begin(outer);
  }

  keyUpdateEnd(update: KeyUpdate): void {
    this.#lock.end(update);
  }

  withKeyUpdate<T>(work: (update: KeyUpdate) => T | Promise<T>, outer?: KeyUpdate): Promise<T> {
    return this.#lock.run(work, outer);
  }

  faultIn(key: Key, update?: KeyUpdate): Promise<boolean> {
    return this.#lock.step((held) => this.#owns(key) && this.#placement.moveIn(key, held), update);
  }

  faultOut(key: Key, update?: KeyUpdate): Promise<void> {
    return this.#lock.step(async (held) => {
      if (!this.#owns(key) || !key.slotRequest) return;
      if (this.#placement.requiresSlot(key)) {
        throw new WavekeyError('offload-required', 'offload is required, so a key keeps its slot');
      }
      await this.#placement.moveOut(key, 'stay-out', held);
    }, update);
  }

  notifyReplayFailure(frame: Uint8Array, key: Key, pn: number): boolean {
    checkInteger('pn', pn, 0, MAX_PN);
    if (!this.#believes(frame, key)) return false;
    this.#guard(() => key.events?.notifyReplayFailure(frame, pn));
    return true;
  }

  notifyMichaelFailure(frame: Uint8Array, key: Key): boolean {
    const checksMichael = !!key.cipher.micLength && key.grants.allow('michael');
    if (!this.#believes(frame, key) || !checksMichael) return false;
    this.#guard(() => key.events?.notifyMichaelFailure(frame));
    return true;
  }

  #owns(key: Key): boolean {
    return this.#vaps.some(({ table }) => table.has(key));
  }

  /** Only about a key that the radio was given to decrypt with, and a frame that is that key's. */
  #believes(frame: Uint8Array, key: Key): boolean {
    if (headerLength(frame) === undefined) {
      throw new WavekeyError('bad-argument', 'a failure event needs the whole MAC header');
    }
    const isItsFrame = this.#vaps.some(({ table }) => table.forReceive(frame, key.index) === key);
    return isItsFrame && key.grants.allow('decrypt');
  }
}
