/** How busy a key is. It is worked out as frames pass, so an idle key costs nothing. */

const HALF_LIFE_MS = 1000;
/** A key without a frame for this long is idle, however busy it was. */
const IDLE_AFTER_MS = 2000;
/** About two frames a second. */
const BUSY_HEAT = 3;

export class Usage {
  #heat = 0;
  #lastFrameAt = -Infinity;
  #busySince = Infinity;

  /** Its frames, each counting half as much with every second since. */
  heat(now: number): number {
    const age = now - this.#lastFrameAt;
    return age < IDLE_AFTER_MS ? this.#heat * 2 ** (-age / HALF_LIFE_MS) : 0;
  }

  /** Counts a frame, and gives the time for which the key has been busy without a break. */
  addFrame(now: number): number {
    const before = this.heat(now);
    this.#heat = before + 1;
    this.#lastFrameAt = now;
    if (this.#heat < BUSY_HEAT) this.#busySince = Infinity;
    else if (this.#busySince === Infinity) this.#busySince = now;
    return Math.max(0, now - this.#busySince);
  }
}
