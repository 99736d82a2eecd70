import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { checkInteger } from '../../base/errors.ts';
import { isGroupAddressed, Offset, receiver } from '../../wire/header.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../../wire/mac.ts';
import { happens } from './chance.ts';
import { seededRandom } from './seeded-random.ts';

export interface AirOptions {
  readonly clock: Clock;
  /** The chance, from 0 to 1, that a frame reaches nobody. */
  readonly loss?: number | undefined;
  readonly seed?: number | string | undefined;
}

export interface Antenna {
  readonly address: MacAddress;
  /** Says whether it was listening on that channel. It must not change or keep the bytes. */
  hear(bytes: Buffer, channel: number): boolean;
}

/** The medium that mock radios share. A frame takes no time on it. */
export class Air {
  readonly clock: Clock;
  /** The chance, from 0 to 1, that a frame reaches nobody. */
  loss: number;
  /** Return false to keep a frame from every radio. Its sender sees no acknowledgement. */
  filter: ((bytes: Buffer, channel: number) => boolean) | undefined;
  #dropped = 0;
  readonly #antennas = new Map<MacAddress, Antenna[]>();
  readonly #taps = new Set<(bytes: Buffer, channel: number) => void>();
  readonly #random: RandomSource;

  constructor({ clock, loss = 0, seed = 0 }: AirOptions) {
    this.clock = clock;
    this.loss = loss;
    this.#random = seededRandom(`air ${seed}`);
  }

  /** How many frames `loss` and `filter` have taken. */
  get dropped(): number {
    return this.#dropped;
  }

  /** Shows every frame to `observer`, dropped and injected ones too. Returns how to stop. */
  tap(observer: (bytes: Buffer, channel: number) => void): () => void {
    this.#taps.add(observer);
    return () => this.#taps.delete(observer);
  }

  /** Puts any bytes on the air, and says whether a radio acknowledged them. */
  inject(bytes: Uint8Array, channel: number): boolean {
    return this.carry(Buffer.from(bytes), checkInteger('channel', channel, 1, 255));
  }

  /** @internal */
  attach(antenna: Antenna): void {
    this.#antennas.set(antenna.address, [...(this.#antennas.get(antenna.address) ?? []), antenna]);
  }

  /** @internal */
  unusedAddress(): MacAddress {
    const bytes = Buffer.from([2, 0, 0, 0, 0, 0]);
    for (let number = this.#antennas.size + 1; ; number++) {
      bytes.writeUInt32BE(number, 2);
      const address = readMac(bytes, 0);
      if (!this.#antennas.has(address)) return address;
    }
  }

  /** @internal */
  carry(bytes: Buffer, channel: number, sender?: Antenna): boolean {
    const passes = (this.filter?.(bytes, channel) ?? true) && !happens(this.#random, this.loss);
    if (!passes) this.#dropped++;
    const acknowledged = passes && this.#deliver(bytes, channel, sender);
    // After delivery, so that a frame which an observer injects follows the one that it saw.
    for (const observer of this.#taps) observer(bytes, channel);
    return acknowledged;
  }

  #deliver(bytes: Buffer, channel: number, sender: Antenna | undefined): boolean {
    if (bytes.length < Offset.address1 + MAC_LENGTH) return false;
    const toGroup = isGroupAddressed(bytes);
    const addressed = toGroup
      ? this.#antennas.values()
      : [this.#antennas.get(receiver(bytes)) ?? []];
    let heard = false;
    for (const antennas of addressed) {
      for (const antenna of antennas) {
        if (antenna !== sender && antenna.hear(bytes, channel)) heard = true;
      }
    }
    return heard && !toGroup;
  }
}
