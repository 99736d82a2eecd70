/** The rates worth using with a peer, from the sturdiest to the fastest, and what each costs. */
import { ALL_RATES, isDsssRate, mbitsOf, type Rate, tryTimeUs } from '../../../wire/rates.ts';

/** For data at one rate. Even where half of the tries fail, one frame in a thousand is lost. */
export const TRIES = 10;
/** Rates are compared for a frame of this length. */
const FULL_LENGTH = 1500;

/**
 * The level that each of `ALL_RATES` needs, in dBm. For OFDM and HT it is the sensitivity that
 * 802.11 demands, which real receivers beat by about 10 dB; the DSSS rates are fitted in between.
 */
// prettier-ignore
const NEEDED_DBM = [
  -88, -86, -83, -79,
  -82, -81, -79, -77, -74, -70, -66, -65,
  -82, -79, -77, -74, -70, -66, -65, -64,
];

export const neededDbm = (rate: Rate): number => NEEDED_DBM[ALL_RATES.indexOf(rate)]!;

/** Leaves out 11 Mbit/s if there is a faster rate that needs no more signal. */
export function ladderOf(rates: readonly Rate[]): Rate[] {
  const known = ALL_RATES.filter((rate) => rates.includes(rate));
  const isBeaten = (rate: Rate): boolean =>
    known.some((other) => mbitsOf(other) > mbitsOf(rate) && neededDbm(other) <= neededDbm(rate));
  return known
    .filter((rate) => !(isDsssRate(rate) && isBeaten(rate)))
    .sort((a, b) => mbitsOf(a) - mbitsOf(b));
}

/** The air time for each frame delivered, if one try succeeds with this chance. */
export function costUs(rate: Rate, chance: number): number {
  let timeUs = 0;
  let stillFailing = 1;
  for (let failures = 0; failures < TRIES; failures++) {
    timeUs += stillFailing * tryTimeUs(rate, FULL_LENGTH, failures);
    stillFailing *= 1 - chance;
  }
  return timeUs / (1 - stillFailing);
}
