/** Counts by name. A name that never came up reads as zero, and is absent from `toJSON`. */
export class Counters<Name extends string> {
  readonly #counts = new Map<Name, number>();

  /** @internal */
  add(name: Name, amount = 1): void {
    if (amount > 0) this.#counts.set(name, this.get(name) + amount);
  }

  get(name: Name): number {
    return this.#counts.get(name) ?? 0;
  }

  toJSON(): Record<string, number> {
    return Object.fromEntries(this.#counts);
  }
}
