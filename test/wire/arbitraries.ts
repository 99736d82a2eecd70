import fc from 'fast-check';

export const bytes = (maxLength, minLength = 0) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

/** A valid input with a few bytes changed, and perhaps cut short. Random bytes never get that far. */
export const damaged = (valid) =>
  fc
    .tuple(
      fc.array(fc.tuple(fc.nat(valid.length - 1), fc.nat(255)), { maxLength: 3 }),
      fc.option(fc.nat(valid.length), { nil: undefined, freq: 2 }),
    )
    .map(([changes, length]) => {
      const copy = Buffer.from(valid);
      for (const [at, value] of changes) copy[at] = value;
      return copy.subarray(0, length);
    });

/** Fails if `predicate` throws or returns false. */
export function check(t, arbitrary, predicate) {
  t.notThrows(() => fc.assert(fc.property(arbitrary, predicate), { seed: 1, numRuns: 1000 }));
}
