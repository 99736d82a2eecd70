/** The rate and tries of every frame that an interface sends. */
import type { Clock } from '../../../base/clock.ts';
import type { Radio } from '../../../hal/radio.ts';
import { LAST_2GHZ_CHANNEL } from '../../../wire/bss-elements.ts';
import { ETHERTYPE_EAPOL, snapType } from '../../../wire/ethernet.ts';
import {
  DataSubtype,
  headerLength,
  isData,
  isGroupAddressed,
  isManagement,
  Subtype,
  subtype,
} from '../../../wire/header.ts';
import { ALL_RATES, isDsssRate, mbitsOf, type Rate } from '../../../wire/rates.ts';
import type { Outgoing } from '../datapath/outgoing.ts';
import type { Peer } from '../datapath/peer.ts';
import { neededDbm } from './ladder.ts';
import { type Attempt, RateControl, steady } from './rate-control.ts';

/** The default of dot11ShortRetryLimit. */
const BASIC_TRIES = 7;
/** Whoever scans has soon left the channel, and anyone can ask under a false address. */
const PROBE_RESPONSE_TRIES = 3;
/** Each sample empties the radio's queue once, so all peers together take no more than this. */
const SAMPLE_SPACING_MS = 20;

export interface RateChoice {
  readonly attempt: Attempt;
  /** Wants to hear what became of the frame. Undefined at a basic rate. */
  readonly control?: RateControl;
}

/** Frames that keep a link going are few and short, and must not depend on a guess. */
function carriesUserData(frame: Buffer): boolean {
  if (!isData(frame) || isGroupAddressed(frame) || subtype(frame) & DataSubtype.noData)
    return false;
  return snapType(frame.subarray(headerLength(frame))) !== ETHERTYPE_EAPOL;
}

const sturdiest = (rates: readonly Rate[]): Rate | undefined =>
  rates.toSorted((a, b) => neededDbm(a) - neededDbm(b) || mbitsOf(a) - mbitsOf(b))[0];

export class RateChooser {
  readonly #radio: Radio;
  readonly #clock: Clock;
  readonly #channel: () => number | undefined;
  #sampledAt = -Infinity;

  constructor(radio: Radio, clock: Clock, channel: () => number | undefined) {
    this.#radio = radio;
    this.#clock = clock;
    this.#channel = channel;
  }

  /** Undefined if the radio sends at a rate of its own. */
  choose({ bytes, peer }: Outgoing): RateChoice | undefined {
    if (!this.#radio.info.rates) return undefined;
    const control = peer && carriesUserData(bytes) ? this.#controlOf(peer) : undefined;
    if (!control) return this.#basic(bytes, peer);
    const now = this.#clock.now();
    const maySample = !peer!.outbox.asleep && now - this.#sampledAt >= SAMPLE_SPACING_MS;
    const attempt = control.first(bytes.length, now, maySample);
    if (attempt.tries === 1) this.#sampledAt = now;
    return { attempt, control };
  }

  #controlOf(peer: Peer): RateControl | undefined {
    if (peer.rateControl) return peer.rateControl;
    const rates = this.#usable(peer.rates);
    if (rates.length > 0) peer.rateControl = new RateControl(rates, peer, this.#clock.now());
    return peer.rateControl;
  }

  #basic(frame: Buffer, peer: Peer | undefined): RateChoice | undefined {
    const rate =
      sturdiest(this.#usable(peer?.basicRates ?? [])) ??
      sturdiest(this.#usable(peer?.rates.length ? peer.rates : ALL_RATES));
    const answersProbe = isManagement(frame) && subtype(frame) === Subtype.probeResponse;
    const tries = answersProbe ? PROBE_RESPONSE_TRIES : BASIC_TRIES;
    return rate === undefined ? undefined : { attempt: steady(rate, tries) };
  }

  #usable(rates: readonly Rate[]): Rate[] {
    const offered = this.#radio.info.rates!;
    const hasDsss = (this.#channel() ?? 1) <= LAST_2GHZ_CHANNEL;
    return rates.filter((rate) => offered.includes(rate) && (hasDsss || !isDsssRate(rate)));
  }
}
