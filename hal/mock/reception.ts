/** How likely a receiver is to lose a frame, by its level, rate and length. */
import { FCS_LENGTH } from '../../wire/header.ts';
import { ALL_RATES, isDsssRate, type Rate } from '../../wire/rates.ts';

/**
 * Typical sensitivity in dBm, in the order of `ALL_RATES`. From Espressif's ESP32-C3-MINI-1 &
 * MINI-1U Datasheet v2.2, table 7-4.
 */
// prettier-ignore
const SENSITIVITY_DBM = [
  -98.0, -96.0, -93.0, -88.6,
  -92.8, -91.8, -90.8, -88.4, -85.4, -82.0, -77.8, -76.2,
  -92.6, -90.6, -88.0, -84.8, -81.6, -77.4, -75.6, -74.4,
];
/** The share of frames lost at those levels, as the datasheet states it. */
const LOSS_AT_SENSITIVITY = { dsss: 0.08, ofdm: 0.1 };
/** Assumed, as the datasheet gives one point of each curve and no length. */
const REFERENCE_LENGTH = 1024;
const DB_PER_TENFOLD_ERRORS = 1.5;

/** From 0 to 1. Errors strike each byte alike, so a longer frame is lost more often. */
export function lossChance(signalDbm: number, rate: Rate, length: number): number {
  const marginDb = signalDbm - SENSITIVITY_DBM[ALL_RATES.indexOf(rate)]!;
  const reference = LOSS_AT_SENSITIVITY[isDsssRate(rate) ? 'dsss' : 'ofdm'];
  const exposure =
    ((length + FCS_LENGTH) / REFERENCE_LENGTH) * 10 ** (-marginDb / DB_PER_TENFOLD_ERRORS);
  return 1 - (1 - reference) ** exposure;
}
