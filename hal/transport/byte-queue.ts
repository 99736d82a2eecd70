/** Bytes waiting for a wire that takes any number at a time. It never copies until asked to. */
export class ByteQueue {
  readonly #chunks: Buffer[] = [];
  #length = 0;

  get length(): number {
    return this.#length;
  }

  get chunks(): readonly Buffer[] {
    return this.#chunks;
  }

  push(bytes: Buffer): void {
    this.#chunks.push(bytes);
    this.#length += bytes.length;
  }

  /** Copies as many bytes as fit, keeps them, and says how many. */
  peekInto(target: Buffer): number {
    let at = 0;
    for (const chunk of this.#chunks) {
      if (at === target.length) break;
      at += chunk.copy(target, at);
    }
    return at;
  }

  drop(count: number): void {
    this.#length -= count;
    for (let left = count; left > 0;) {
      const first = this.#chunks[0]!;
      if (first.length > left) this.#chunks[0] = first.subarray(left);
      else this.#chunks.shift();
      left -= first.length;
    }
  }
}
