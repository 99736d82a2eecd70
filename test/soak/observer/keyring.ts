/**
 * Finds the key of each protected frame. It is given the PSK, the handshakes on the air, and the
 * random bytes that each node drew: group keys and the secrets of SAE and OWE are among those.
 */
import { open } from './ciphers.ts';
import { owePmk, saePmk, temporalKey } from './derive.ts';
import { elementsOf, isGroup } from './frame.ts';

const SAE = 3;
const COMMIT_STATUSES = [0, 126];

/** By subtype, the fixed fields of a request, a response, and the same for a reassociation. */
const ASSOCIATION_FIELDS = [4, 6, 10, 6];
const isOweElement = ({ id, data }) => id === 255 && data[0] === 32;

const addOnce = (list, bytes) => list.some((known) => known.equals(bytes)) || list.unshift(bytes);

export class Keyring {
  #suite;
  #psk;
  #draws;
  #byHand = [];
  /** By the pair of addresses. Every list is newest first. */
  #links = new Map();
  #keys = new Map();
  /** The key that last worked, by transmitter and receiver. */
  #current = new Map();

  /** `draws` maps an address to the random bytes drawn there so far. */
  constructor(suite, psk, draws) {
    this.#suite = suite;
    this.#psk = psk;
    this.#draws = draws;
  }

  learnHandKey(material) {
    this.#byHand.unshift(material);
  }

  learnHandshake(frame, { name, version, nonce }) {
    const link = this.#link(frame);
    link.version = version;
    if (name === 'message-1') addOnce(link.anonces, nonce);
    if (name === 'message-2') addOnce(link.snonces, nonce);
  }

  learnAuthentication(frame) {
    const { body, from } = frame;
    if (body.readUInt16LE(0) !== SAE) return;
    const { commits, pmks } = this.#link(frame);
    if (body.readUInt16LE(2) === 1 && COMMIT_STATUSES.includes(body.readUInt16LE(4))) {
      // A token goes before the scalar under hunting-and-pecking, and after the element otherwise.
      const values = body.readUInt16LE(4) === 0 ? body.subarray(-96) : body.subarray(8, 104);
      const [scalar, element] = [values.subarray(0, 32), values.subarray(32)];
      if (commits.some((commit) => commit.scalar.equals(scalar))) return;
      const commit = { from, scalar, element, draws: this.#draws.get(from) };
      for (const other of commits) if (other.from !== from) pmks.unshift(saePmk(commit, other));
      commits.push(commit);
    }
  }

  learnAssociation(frame) {
    const { body, from, subtype } = frame;
    const { data } = elementsOf(body, ASSOCIATION_FIELDS[subtype]).find(isOweElement) ?? {};
    if (!data) return;
    const { stationKeys, pmks } = this.#link(frame);
    if (subtype % 2 === 0) return void addOnce(stationKeys, data.subarray(3));
    // The response may be to an earlier request, which a stranger sent again.
    for (const key of stationKeys.filter(({ length }) => length === data.length - 3).reverse()) {
      const pmk = owePmk(data.readUInt16LE(1), key, data.subarray(3), this.#draws.get(from));
      if (pmk) addOnce(pmks, pmk);
    }
  }

  /** `{ key, plain }`, or undefined. A key is `{ number, material, isZero }`, made once. */
  open(frame) {
    const path = frame.from + frame.to;
    for (const material of this.#candidates(frame, this.#current.get(path))) {
      const plain = open(this.#suite, material, frame);
      if (!plain) continue;
      const name = material.toString('hex');
      if (!this.#keys.has(name)) {
        const key = { number: this.#keys.size + 1, material, isZero: !material.some(Boolean) };
        this.#keys.set(name, key);
      }
      this.#current.set(path, material);
      return { key: this.#keys.get(name), plain };
    }
    return undefined;
  }

  *#candidates(frame, current) {
    const { keyLength } = this.#suite;
    if (current) yield current;
    yield* this.#byHand;
    if (isGroup(frame.to)) {
      yield* this.#draws
        .get(frame.from)
        .filter((draw) => draw.length === keyLength)
        .reverse();
    } else {
      const { version, pmks, anonces, snonces } = this.#link(frame);
      for (const pmk of this.#psk ? [this.#psk] : pmks) {
        for (const anonce of anonces) {
          for (const snonce of snonces) {
            yield temporalKey(version, pmk, [frame.from, frame.to], [anonce, snonce], keyLength);
          }
        }
      }
    }
    yield Buffer.alloc(keyLength);
  }

  #link({ from, to }) {
    const name = from < to ? from + to : to + from;
    if (!this.#links.has(name)) {
      this.#links.set(name, { anonces: [], snonces: [], commits: [], stationKeys: [], pmks: [] });
    }
    return this.#links.get(name);
  }
}
