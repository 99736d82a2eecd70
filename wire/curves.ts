/** The elliptic curves of SAE and OWE, by their IANA group numbers: NIST P-256, P-384 and P-521. */

export const CURVE_GROUPS = [19, 20, 21] as const;
export type CurveGroup = (typeof CURVE_GROUPS)[number];

/** `length` is that of a coordinate or a scalar, in bytes. The hash goes with the prime's size. */
export const CURVES = {
  19: { bits: 256, length: 32, hash: 'sha256', hashLength: 32 },
  20: { bits: 384, length: 48, hash: 'sha384', hashLength: 48 },
  21: { bits: 521, length: 66, hash: 'sha512', hashLength: 64 },
} as const;

export const isCurveGroup = (group: unknown): group is CurveGroup =>
  CURVE_GROUPS.some((known) => known === group);
