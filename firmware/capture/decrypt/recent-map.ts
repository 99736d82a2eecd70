/** A map that holds at most `limit` entries, and always the `limit / 2` that were used last. */
export class RecentMap<Key, Value> {
  readonly #half: number;
  readonly #onEvict: ((value: Value) => void) | undefined;
  #young = new Map<Key, Value>();
  #old = new Map<Key, Value>();

  constructor(limit: number, onEvict?: (value: Value) => void) {
    this.#half = limit / 2;
    this.#onEvict = onEvict;
  }

  get(key: Key): Value | undefined {
    const young = this.#young.get(key);
    if (young !== undefined) return young;
    const old = this.#old.get(key);
    if (old !== undefined) this.#add(key, old);
    return old;
  }

  /** The entry under `key`, which `create` makes if there is none. */
  ensure(key: Key, create: () => Value): Value {
    return this.get(key) ?? this.#add(key, create());
  }

  values(): Value[] {
    return [...this.#old.values(), ...this.#young.values()];
  }

  #add(key: Key, value: Value): Value {
    this.#old.delete(key);
    if (this.#young.size >= this.#half) {
      const evicted = this.#old;
      this.#old = this.#young;
      this.#young = new Map();
      for (const gone of evicted.values()) this.#onEvict?.(gone);
    }
    this.#young.set(key, value);
    return value;
  }
}

/** Puts `item` first in a list of at most `limit`, and gives back the one that fell off. */
export function putFirst<Item>(list: Item[], item: Item, limit: number): Item | undefined {
  const at = list.indexOf(item);
  if (at >= 0) list.splice(at, 1);
  list.unshift(item);
  return list.length > limit ? list.pop() : undefined;
}

/** Lets a few of many lists grow long, while their sum stays bounded. */
export class SharedRoom {
  readonly #each: number;
  readonly #longest: number;
  #spare: number;

  constructor(limits: { each: number; longest: number; spare: number }) {
    this.#each = limits.each;
    this.#longest = limits.longest;
    this.#spare = limits.spare;
  }

  putFirst<Item>(list: Item[], item: Item): Item | undefined {
    const grows = list.length >= this.#each && list.length < this.#longest && this.#spare > 0;
    if (grows) this.#spare--;
    return putFirst(list, item, Math.max(this.#each, list.length + Number(grows)));
  }
}
