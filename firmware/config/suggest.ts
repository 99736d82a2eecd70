const MAX_EDITS = 2;

/** Insertions, deletions, changes and swaps of neighbours. */
function editDistance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    const above = rows[i - 1]!;
    for (let j = 1; j <= b.length; j++) {
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        above[j]! + 1,
        row[j - 1]! + 1,
        above[j - 1]! + (a[i - 1] === b[j - 1] ? 0 : 1),
        swapped ? rows[i - 2]![j - 2]! + 1 : Infinity,
      );
    }
    rows.push(row);
  }
  return rows[a.length]![b.length]!;
}

const simplify = (name: string): string => name.toLowerCase().replace(/[-_ ]/g, '');

/** The candidate that `word` is most likely a slip for, if any is near. */
export function suggest(word: string, candidates: readonly string[]): string | undefined {
  const wanted = simplify(word);
  let best: string | undefined;
  let limit = Math.min(MAX_EDITS, wanted.length >> 1);
  for (const candidate of candidates) {
    const simple = simplify(candidate);
    if (Math.abs(simple.length - wanted.length) > limit) continue;
    const distance = editDistance(wanted, simple);
    if (distance <= limit) [best, limit] = [candidate, distance - 1];
  }
  if (best !== undefined || wanted.length < 4) return best;
  return candidates.find(
    (name) => simplify(name).startsWith(wanted) || wanted.startsWith(simplify(name)),
  );
}
