const COMPARE = {
  '<': (a, b) => a < b,
  '<=': (a, b) => a <= b,
  '=': (a, b) => a === b,
  '>=': (a, b) => a >= b,
};

/** One figure. Without a target it is a baseline. */
export function row(name, value, unit, comparison, limit) {
  const target = comparison ? `${comparison} ${limit}` : null;
  const met = comparison ? COMPARE[comparison](value, limit) : null;
  return { name, value: Number(value.toPrecision(4)), unit, target, met };
}

export const quantile = (values, share) =>
  values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];

export const median = (values) => quantile(values, 0.5);
