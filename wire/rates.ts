/** The transmit rates of 802.11b, a/g and one-stream HT20, and how long a frame takes at each. */
import { FCS_LENGTH } from './header.ts';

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

/** The short slot, and the idle time before the first one. */
export const SLOT_US = 9;
export const DIFS_US = 34;
/** Without FCS, like every length here. A CTS is as long. */
export const ACK_LENGTH = 10;

const RTS_LENGTH = 16;
const MIN_WINDOW_SLOTS = 15;
const MAX_WINDOW_SLOTS = 1023;
/** 24, 12 and 6 Mbit/s. */
const MANDATORY_OFDM_RATES = [48, 24, 12];
/** For each MCS, the OFDM rate with its modulation and coding. */
const HT_REFERENCE_RATES = [12, 24, 36, 48, 72, 96, 108, 108];
const HT_MBITS = [6.5, 13, 19.5, 26, 39, 52, 58.5, 65];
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

/** The rate of the ACK that answers a frame sent at `rate` (802.11-2020, 10.6.6.5.2). */
export function responseRate(rate: Rate, basicRates: readonly Rate[] = []): Rate {
  const dsss = isDsssRate(rate);
  const ceiling = isHtRate(rate) ? HT_REFERENCE_RATES[rate - HT_RATE]! : rate;
  let basic = 0;
  for (const each of basicRates) {
    if (each <= ceiling && each > basic && isDsssRate(each) === dsss) basic = each;
  }
  return basic || (dsss ? rate : MANDATORY_OFDM_RATES.find((each) => each <= ceiling)!);
}

/** The gap before a frame that answers another. OFDM's includes 2.4 GHz's signal extension. */
export const sifsUs = (rate: Rate): number => (isDsssRate(rate) ? 10 : 16);

/** From the end of a frame sent at `rate` to the end of its ACK. */
export const ackTimeUs = (rate: Rate, basicRates?: readonly Rate[]): number =>
  sifsUs(rate) + frameTimeUs(responseRate(rate, basicRates), ACK_LENGTH);

/** The RTS and CTS that go before a frame sent at `rate`. */
export const handshakeTimeUs = (rate: Rate): number =>
  frameTimeUs(responseRate(rate), RTS_LENGTH) + ackTimeUs(rate) + sifsUs(rate);

/** The most slots that a sender waits after `failures` tries of a frame. */
export const contentionWindow = (failures: number): number =>
  Math.min(MAX_WINDOW_SLOTS, (MIN_WINDOW_SLOTS + 1) * 2 ** failures - 1);

/** What one try takes on average on a quiet channel. An ESP32 sends each repeat behind RTS/CTS. */
export function tryTimeUs(rate: Rate, length: number, failures = 0): number {
  const waiting = DIFS_US + (SLOT_US * contentionWindow(failures)) / 2;
  const handshake = failures > 0 ? handshakeTimeUs(rate) : 0;
  return waiting + handshake + frameTimeUs(rate, length) + ackTimeUs(rate);
}
