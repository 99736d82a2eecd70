import { likelyPn } from '../../../wire/capture/body-start.ts';

/** So many frames in a row that nothing opens are under a key that the capture lacks. */
const HOPELESS_AFTER = 8;
const LONGEST_PAUSE = 1024;

/** How the searches for one flow's key went. A lost key must not cost every key for each frame. */
export class SearchHistory {
  /** Which of the file's keys fitted last. The next one is most likely its neighbour. */
  lastFit = 0;
  #misses = 0;
  #pn = 0;
  #handshakes = 0;

  /**
   * Counts the frame as a miss until `opened`. One more handshake may mean a new key, and so may a
   * packet number that falls further than retries take it.
   */
  deservesAll(mpdu: Buffer, header: number, handshakes: number): boolean {
    const pn = likelyPn(mpdu, header) ?? this.#pn;
    if (2 * pn < this.#pn || handshakes !== this.#handshakes) this.#misses = 0;
    this.#pn = pn;
    this.#handshakes = handshakes;
    const misses = ++this.#misses;
    const isPowerOfTwo = (misses & (misses - 1)) === 0;
    return misses <= HOPELESS_AFTER || isPowerOfTwo || misses % LONGEST_PAUSE === 0;
  }

  opened(): void {
    this.#misses = 0;
  }
}
