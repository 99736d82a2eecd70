export const edit = (file, from, to) => ({ file, from, to });

/** Applies the edits that are for `file`. Each fails unless its text stands there exactly once. */
export function mutate(file, source, edits) {
  return edits
    .filter((edit) => edit.file === file)
    .reduce((text, { from, to }) => {
      const parts = text.split(from);
      if (parts.length === 2) return parts.join(to);
      throw new Error(`${file} has ${parts.length - 1} copies of \`${from}\`: update the mutant`);
    }, source);
}
