import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import {
  Flag,
  isGroupAddressed,
  Offset,
  receiver,
  setFlag,
  transmitter,
} from '../../wire/header.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../../wire/mac.ts';
import {
  ACK_LENGTH,
  ackTimeUs,
  contentionWindow,
  frameTimeUs,
  handshakeTimeUs,
  type Rate,
  responseRate,
} from '../../wire/rates.ts';
import { happens, randomBelow, scatter } from './chance.ts';
import { Medium, type Turn } from './medium.ts';
import { lossChance } from './reception.ts';
import { seededRandom } from './seeded-random.ts';
import { type Level, type Place, Signals } from './signals.ts';

/** What the link's one byte can report. */
const REPORTED_DBM = { min: -127, max: -1 };

export interface AirOptions {
  readonly clock: Clock;
  /** Frames take time, contend and are repeated, and a weak signal loses them. Default false. */
  readonly timed?: boolean | undefined;
  /** The level between radios that `setSignal` has not named. Default -40. */
  readonly signalDbm?: number | undefined;
  /** The standard deviation of each frame's level around its pair's. Default 0. */
  readonly fadingDb?: number | undefined;
  /** The chance, from 0 to 1, that a frame reaches nobody. */
  readonly loss?: number | undefined;
  /** The chance, from 0 to 1, that a frame arrives and its ACK does not. */
  readonly ackLoss?: number | undefined;
  readonly seed?: number | string | undefined;
}

/** How one try of a frame went. */
export interface OnAir {
  /** Undefined for an injected frame. */
  readonly rate: Rate | undefined;
  readonly acknowledged: boolean;
}

export interface Antenna {
  readonly address: MacAddress;
  /** Says whether it was listening on that channel. It must not change or keep the bytes. */
  hear(bytes: Buffer, channel: number, signalDbm: number): boolean;
}

/** A frame for timed air. */
export interface Transmission {
  readonly sender: Antenna;
  readonly bytes: Buffer;
  readonly rate: Rate;
  readonly tries: number;
  /** Asked for each try, as the radio may be tuned between two. */
  readonly channel: () => number;
  readonly onRepeat: () => void;
  readonly done: (acknowledged: boolean) => void;
}

type Observer = (bytes: Buffer, channel: number, how: OnAir) => void;

/** The medium that mock radios share. Unless it is `timed`, a frame takes no time on it. */
export class Air {
  readonly clock: Clock;
  readonly timed: boolean;
  /** The chance, from 0 to 1, that a frame reaches nobody. On timed air, for each try. */
  loss: number;
  /** The chance, from 0 to 1, that a frame arrives and its ACK does not. */
  ackLoss: number;
  /** Return false to keep a frame from every radio. Its sender sees no acknowledgement. */
  filter: ((bytes: Buffer, channel: number) => boolean) | undefined;
  #dropped = 0;
  readonly #antennas = new Map<MacAddress, Antenna[]>();
  readonly #media = new Map<number, Medium>();
  readonly #signals: Signals;
  readonly #fadingDb: number;
  readonly #taps = new Set<Observer>();
  readonly #random: RandomSource;

  constructor(options: AirOptions) {
    const { clock, signalDbm = -40, fadingDb = 0, seed = 0 } = options;
    if (!(Number.isFinite(fadingDb) && fadingDb >= 0)) {
      throw new WavekeyError('bad-argument', `fadingDb must be 0 or more, not ${fadingDb}`);
    }
    this.clock = clock;
    this.timed = options.timed ?? false;
    this.loss = options.loss ?? 0;
    this.ackLoss = options.ackLoss ?? 0;
    this.#signals = new Signals(clock, signalDbm);
    this.#fadingDb = fadingDb;
    this.#random = seededRandom(`air ${seed}`);
  }

  /** How many frames `loss` and `filter` have taken. */
  get dropped(): number {
    return this.#dropped;
  }

  /** Sets the level at which `b` hears `a`, and `a` hears `b` unless `back` differs. */
  setSignal(a: Place, b: Place, level: Level, back: Level = level): void {
    this.#signals.set(a, b, level);
    this.#signals.set(b, a, back);
  }

  /** Shows every frame to `observer`, dropped and injected ones too. Returns how to stop. */
  tap(observer: (bytes: Buffer, channel: number, how: OnAir) => void): () => void {
    this.#taps.add(observer);
    return () => this.#taps.delete(observer);
  }

  /** Puts any bytes on the air, at once, and says whether a radio acknowledged them. */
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

  /** @internal One try, which has had its time on the air. */
  carry(bytes: Buffer, channel: number, sender?: Antenna, rate?: Rate): boolean {
    const passes = (this.filter?.(bytes, channel) ?? true) && !happens(this.#random, this.loss);
    if (!passes) this.#dropped++;
    const acknowledged = passes && this.#deliver(bytes, channel, sender, rate);
    // After delivery, so that a frame which an observer injects follows the one that it saw.
    return this.#show(bytes, channel, { rate, acknowledged });
  }

  /** @internal Contends for each try in turn. Returns how to abandon the frame. */
  transmit(frame: Transmission): () => void {
    const { sender, rate, tries } = frame;
    const toGroup = isGroupAddressed(frame.bytes);
    const frameUs = frameTimeUs(rate, frame.bytes.length) + (toGroup ? 0 : ackTimeUs(rate));
    let abandoned = false;
    let withdraw: () => void;
    const attempt = (bytes: Buffer, failures: number): void => {
      const channel = frame.channel();
      const turn: Turn = {
        slots: randomBelow(this.#random, contentionWindow(failures) + 1),
        durationUs: frameUs + (failures > 0 ? handshakeTimeUs(rate) : 0),
        end: (collided) => {
          // A radio that was tuned away meanwhile has not sent on the old channel.
          if (frame.channel() !== channel) return attempt(bytes, failures);
          const acknowledged = collided
            ? this.#show(bytes, channel, { rate, acknowledged: false })
            : this.carry(bytes, channel, sender, rate);
          if (abandoned) return;
          if (acknowledged || toGroup || failures + 1 >= tries) return frame.done(acknowledged);
          const repeat = Buffer.from(bytes);
          setFlag(repeat, Flag.retry, true);
          frame.onRepeat();
          attempt(repeat, failures + 1);
        },
      };
      const medium = this.#medium(channel);
      withdraw = () => medium.withdraw(turn);
      medium.contend(turn);
    };
    attempt(frame.bytes, 0);
    return () => {
      abandoned = true;
      withdraw();
    };
  }

  #medium(channel: number): Medium {
    if (!this.#media.has(channel)) this.#media.set(channel, new Medium(this.clock));
    return this.#media.get(channel)!;
  }

  #show(bytes: Buffer, channel: number, how: OnAir): boolean {
    for (const observer of this.#taps) observer(bytes, channel, how);
    return how.acknowledged;
  }

  #deliver(bytes: Buffer, channel: number, sender?: Antenna, rate?: Rate): boolean {
    if (bytes.length < Offset.address1 + MAC_LENGTH) return false;
    const named = bytes.length >= Offset.address2 + MAC_LENGTH;
    const from = sender?.address ?? (named ? transmitter(bytes) : '');
    const toGroup = isGroupAddressed(bytes);
    const addressed = toGroup
      ? this.#antennas.values()
      : [this.#antennas.get(receiver(bytes)) ?? []];
    let heard = false;
    for (const antennas of addressed) {
      for (const antenna of antennas) {
        if (antenna === sender) continue;
        const dbm = this.#arrival(from, antenna.address, rate, bytes.length);
        if (dbm !== undefined && antenna.hear(bytes, channel, dbm)) heard = true;
      }
    }
    if (!heard || toGroup || happens(this.#random, this.ackLoss)) return false;
    const ackRate = rate === undefined ? undefined : responseRate(rate);
    return this.#arrival(receiver(bytes), from, ackRate, ACK_LENGTH) !== undefined;
  }

  /** The level that a receiver reports for a frame, or undefined if it loses the frame. */
  #arrival(
    from: MacAddress,
    to: MacAddress,
    rate: Rate | undefined,
    length: number,
  ): number | undefined {
    const dbm = this.#signals.dbm(from, to) + scatter(this.#random, this.#fadingDb);
    if (dbm === -Infinity) return undefined;
    if (this.timed && rate && happens(this.#random, lossChance(dbm, rate, length)))
      return undefined;
    return Math.min(REPORTED_DBM.max, Math.max(REPORTED_DBM.min, Math.round(dbm)));
  }
}
