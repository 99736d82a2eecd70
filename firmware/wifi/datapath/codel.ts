/** Decides when a flow's queue has stood for so long that its sender must be told (RFC 8289). */

/** mac80211's figures for slow links: one full frame takes 16 ms on a UART. */
const TARGET_MS = 50;
const INTERVAL_MS = 300;
/** A queue that stands again within this time resumes at the drop rate that last held it. */
const MEMORY_MS = 16 * INTERVAL_MS;

export class Codel {
  /** When the next drop is due. Undefined while the queue is short. */
  #dropAt: number | undefined;
  #dropping = false;
  #count = 0;
  #countAtStart = 0;
  #lastDropAt = -Infinity;

  /** For each frame at the head of the queue, with how long it has waited. */
  shouldDrop(waitedMs: number, now: number): boolean {
    if (waitedMs < TARGET_MS) {
      this.#dropAt = undefined;
      this.#dropping = false;
      return false;
    }
    this.#dropAt ??= now + INTERVAL_MS;
    if (now < this.#dropAt) return false;
    if (this.#dropping) {
      this.#count++;
    } else {
      const lastRun = this.#count - this.#countAtStart;
      this.#count = this.#countAtStart =
        now - this.#lastDropAt < MEMORY_MS ? Math.max(1, lastRun) : 1;
      this.#dropping = true;
    }
    // After a pause in service the drops that fell due meanwhile are not made up for.
    const from = now - this.#dropAt > INTERVAL_MS ? now : this.#dropAt;
    this.#dropAt = from + INTERVAL_MS / Math.sqrt(this.#count);
    this.#lastDropAt = now;
    return true;
  }
}
