/** The transmit rates of 802.11b, a/g and one-stream HT20, and how long a frame takes at each. */

/** One byte: 500 kbit/s units as in the Supported Rates element, or `HT_RATE` plus an MCS. */
export type Rate = number;

export const HT_RATE = 0x80;
/** 1, 2, 5.5 and 11 Mbit/s. */
export const DSSS_RATES: readonly Rate[] = [2, 4, 11, 22];
/** 6 to 54 Mbit/s. */
export const OFDM_RATES: readonly Rate[] = [12, 18, 24, 36, 48, 72, 96, 108];
/** MCS 0 to 7, with the long guard interval. */
export const HT_RATES: readonly Rate[] = [0, 1, 2, 3, 4, 5, 6, 7].map((mcs) => HT_RATE | mcs);
export const ALL_RATES: readonly Rate[] = [...DSSS_RATES, ...OFDM_RATES, ...HT_RATES];

const HT_MBITS = [6.5, 13, 19.5, 26, 39, 52, 58.5, 65];
const FCS_LENGTH = 4;
const LONG_PREAMBLE_US = 192;
const OFDM_PREAMBLE_US = 20;
const HT_MIXED_PREAMBLE_US = 36;
const SYMBOL_US = 4;
const SERVICE_AND_TAIL_BITS = 22;

export const isHtRate = (rate: Rate): boolean => rate >= HT_RATE;
export const isDsssRate = (rate: Rate): boolean => DSSS_RATES.includes(rate);
export const mbitsOf = (rate: Rate): number =>
  isHtRate(rate) ? HT_MBITS[rate - HT_RATE]! : rate / 2;

export const describeRate = (rate: Rate): string =>
  `${mbitsOf(rate)} Mbit/s${isHtRate(rate) ? ` (MCS ${rate - HT_RATE})` : ''}`;

/** Microseconds on the air for an MPDU of `length` bytes without FCS, preamble included. */
export function frameTimeUs(rate: Rate, length: number): number {
  const bits = 8 * (length + FCS_LENGTH);
  if (isDsssRate(rate)) return LONG_PREAMBLE_US + Math.ceil(bits / mbitsOf(rate));
  const symbols = Math.ceil((bits + SERVICE_AND_TAIL_BITS) / (mbitsOf(rate) * SYMBOL_US));
  return (isHtRate(rate) ? HT_MIXED_PREAMBLE_US : OFDM_PREAMBLE_US) + symbols * SYMBOL_US;
}
