/** Panels of characters, one column for each value, with a scale on the left. */

export const MARGIN = 6;

/** The characters and colours that the output can show. */
export interface Look {
  /** A cell that is filled a little, up to one that is full. */
  readonly fills: readonly string[];
  readonly point: string;
  readonly faintPoint: string;
  readonly marker: string;
  readonly axis: { tick: string; corner: string; line: string; foot: string };
  readonly paint: (text: string, colour: Colour | undefined) => string;
}

const COLOURS = { cyan: 36, magenta: 35, yellow: 33 } as const;
export type Colour = keyof typeof COLOURS;

export const PLAIN: Look = {
  fills: ['_', '#'],
  point: '*',
  faintPoint: '.',
  marker: ':',
  axis: { tick: '|', corner: '+', line: '-', foot: '+' },
  paint: (text) => text,
};

export const terminalLook = (coloured: boolean): Look => ({
  fills: ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'],
  point: '●',
  faintPoint: '·',
  marker: '┊',
  axis: { tick: '┤', corner: '└', line: '─', foot: '┬' },
  paint: (text, colour) => (coloured && colour ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text),
});

export class Panel {
  readonly #look: Look;
  readonly #lowest: number;
  readonly #step: number;
  /** The lowest row first. */
  readonly #rows: string[][];

  /** Each row is labelled with its value, from `lowest` up by `step`. */
  constructor(look: Look, columns: number, scale: { lowest: number; step: number; rows: number }) {
    this.#look = look;
    this.#lowest = scale.lowest;
    this.#step = scale.step;
    this.#rows = Array.from({ length: scale.rows }, () => Array<string>(columns).fill(' '));
  }

  /** In the nearest row. One that is off the scale is left out. */
  point(column: number, value: number, symbol: string, colour?: Colour): void {
    const row = this.#rows[Math.round((value - this.#lowest) / this.#step)];
    if (row) row[column] = this.#look.paint(symbol, colour);
  }

  /** A row is full when the bar reaches its value. */
  bar(column: number, value: number, colour?: Colour): void {
    const { fills, paint } = this.#look;
    this.#rows.forEach((row, i) => {
      const share = Math.min(1, (value - this.#lowest) / this.#step - i + 1);
      const fill = fills[Math.round(share * fills.length) - 1];
      if (fill) row[column] = paint(fill, colour);
    });
  }

  /** A vertical line, behind what has been drawn. */
  mark(column: number, colour?: Colour): void {
    for (const row of this.#rows) {
      if (row[column] === ' ') row[column] = this.#look.paint(this.#look.marker, colour);
    }
  }

  lines(): string[] {
    const label = (i: number): string => `${this.#lowest + i * this.#step} `.padStart(MARGIN - 1);
    return this.#rows
      .map((row, i) => (label(i) + this.#look.axis.tick + row.join('')).trimEnd())
      .reverse();
  }
}

/** A line with each text centred on its column, as far as there is room. */
export function labelLine(labels: readonly { column: number; text: string }[]): string {
  let line = '';
  for (const { column, text } of labels.toSorted((a, b) => a.column - b.column)) {
    const start = MARGIN + column - ((text.length - 1) >> 1);
    line = line.padEnd(Math.max(start, line.length + 1)) + text;
  }
  return line;
}

export function axisLine({ axis }: Look, columns: number, feet: readonly number[]): string {
  const cells = Array.from({ length: columns }, (_, i) =>
    feet.includes(i) ? axis.foot : axis.line,
  );
  return axis.corner.padStart(MARGIN) + cells.join('');
}
