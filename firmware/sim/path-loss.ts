/** Log-distance path loss, with an exponent that stands for a house's walls. */
const DBM_AT_ONE_METRE = -40;
const EXPONENT = 3.5;

export const levelAt = (metres: number): number =>
  DBM_AT_ONE_METRE - 10 * EXPONENT * Math.log10(Math.max(1, metres));
