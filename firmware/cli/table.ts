/** Rows in aligned columns. The last column may hold text of any width. */
export function formatTable(rows: readonly (readonly string[])[], indent = ''): string {
  const widths: number[] = [];
  for (const row of rows) {
    row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  }
  const format = (row: readonly string[]): string =>
    row.map((cell, i) => cell.padEnd(widths[i]!)).join('  ');
  return rows.map((row) => indent + format(row).trimEnd()).join('\n');
}
