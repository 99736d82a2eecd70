import type { WriteStream } from 'node:tty';

const REDRAW_MS = 100;
const BAR_WIDTH = 30;
const ERASE_LINE = '\r\x1b[K';

/** A line on a terminal that shows how far reading has come. Anywhere else it stays silent. */
export class Progress {
  readonly #terminal: WriteStream | undefined;
  readonly #total: number | undefined;
  #drawnAt = -Infinity;

  /** `total` is in bytes, and unknown for a pipe. */
  constructor(stream: WriteStream | undefined, total: number | undefined) {
    this.#terminal = stream?.isTTY && process.env.TERM !== 'dumb' ? stream : undefined;
    this.#total = total;
  }

  show(label: string, bytesRead: number): void {
    if (!this.#terminal || performance.now() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = performance.now();
    let line = `${(bytesRead / 1e6).toFixed(1)} MB`;
    if (this.#total) {
      const share = Math.min(bytesRead / this.#total, 1);
      const bar = '#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
      line = `[${bar}] ${Math.floor(share * 100)}%  ${line}`;
    }
    // A line that wraps could not be erased.
    const width = (this.#terminal.columns || 80) - 1;
    this.#terminal.write(ERASE_LINE + `${label} ${line}`.slice(0, width));
  }

  clear(): void {
    this.#terminal?.write(ERASE_LINE);
  }
}
