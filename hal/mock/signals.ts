/** The level at which each radio hears each other one. */
import type { Clock } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';
import { type MacAddress, parseMac } from '../../wire/mac.ts';

/** An address, an interface, or a radio that is open. */
export type Place =
  | MacAddress
  | { readonly address: MacAddress }
  | { readonly info: { readonly address: MacAddress } };

/** In dBm, or a function of the clock's time that gives it. `-Infinity` is out of range. */
export type Level = number | ((nowMs: number) => number);

function addressOf(place: Place): MacAddress {
  const text = typeof place === 'string' ? place : ('info' in place ? place.info : place).address;
  const address = parseMac(text);
  if (address) return address;
  throw new WavekeyError('bad-argument', `${JSON.stringify(text)} is not a radio's MAC address`);
}

function checkDbm(dbm: number): number {
  if (typeof dbm === 'number' && dbm < 0) return dbm;
  throw new WavekeyError('bad-argument', `a signal level must be below 0 dBm, not ${dbm}`);
}

export class Signals {
  readonly #clock: Clock;
  readonly #defaultDbm: number;
  readonly #levels = new Map<MacAddress, Map<MacAddress, Level>>();

  constructor(clock: Clock, defaultDbm: number) {
    this.#clock = clock;
    this.#defaultDbm = checkDbm(defaultDbm);
  }

  set(from: Place, to: Place, level: Level): void {
    if (typeof level !== 'function') checkDbm(level);
    const sender = addressOf(from);
    const levels = this.#levels.get(sender) ?? new Map<MacAddress, Level>();
    this.#levels.set(sender, levels.set(addressOf(to), level));
  }

  dbm(from: MacAddress, to: MacAddress): number {
    const level = this.#levels.get(from)?.get(to) ?? this.#defaultDbm;
    return typeof level === 'function' ? checkDbm(level(this.#clock.now())) : level;
  }
}
