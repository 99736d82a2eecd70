/** Lets the MIC decide how a captured frame is laid out, and which of a file's keys it is under. */
import { KEY_ID_OFFSET } from '../../../crypto/ciphers/template.ts';
import type { DropReason } from '../../../crypto/frames/results.ts';
import { type CapturedFrame, Lie } from '../../../wire/capture/link-layer.ts';
import { headerLength } from '../../../wire/header.ts';
import type { Handshakes } from './handshakes.ts';
import { holdersFor } from './key-archive.ts';
import { flowOf, type Keyring, type Opened } from './keyring.ts';
import type { Names } from './networks.ts';
import type { CandidateKey } from './receiver.ts';
import { RecentMap } from './recent-map.ts';
import { SearchHistory } from './search-history.ts';

const MAX_FLOWS = 4096;
/** Up to this many of a file's keys are tried on every frame. */
const FEW_KEYS = 8;

/** What only the rest of the file can tell. The optional methods read on in it. */
export interface Foresight {
  keysOf(holders: string): readonly CandidateKey[];
  /** False if the file has no further key for them. */
  findKey?(holders: string): Promise<boolean>;
  names?(): Promise<Names>;
}

interface Reading {
  readonly lies: number;
  readonly mpdu: Buffer;
}

export class Opener {
  readonly #keyring: Keyring;
  readonly #handshakes: Handshakes;
  readonly #foresight: Foresight | undefined;
  readonly #histories = new RecentMap<string, SearchHistory>(MAX_FLOWS);
  /** What the radio header of the last frame that opened was wrong about. */
  #lies: number = Lie.none;

  constructor(keyring: Keyring, handshakes: Handshakes, foresight: Foresight | undefined) {
    this.#keyring = keyring;
    this.#handshakes = handshakes;
    this.#foresight = foresight;
  }

  /** Nearly every frame is laid out like the last one, and under its sender's last key. */
  reopen(frame: CapturedFrame): Opened | undefined {
    const opened = this.#keyring.reopen(frame.reading(this.#lies));
    return typeof opened === 'string' ? undefined : opened;
  }

  /** Tries other readings and other keys. A failure is that of the likeliest reading. */
  async search(frame: CapturedFrame): Promise<Opened | DropReason> {
    const header = headerLength(frame.head)!;
    const history = this.#histories.ensure(flowOf(frame.head), () => new SearchHistory());
    const all = history.deservesAll(frame.mpdu, header, this.#handshakes.followed);
    const readings = frame
      .possibleLies()
      .filter((lies, i) => all || i === 0 || lies === this.#lies)
      .map((lies) => ({ lies, mpdu: frame.reading(lies) }))
      .filter(({ mpdu }) => mpdu.length > header + KEY_ID_OFFSET);
    let opened = await this.#first(readings, (mpdu) => {
      const again = this.#keyring.reopen(mpdu);
      return typeof again === 'string' ? this.#keyring.search(mpdu, header, again) : again;
    });
    if (typeof opened === 'string' && !frame.markedBad) {
      opened = (await this.#searchFile(frame.head, readings, history, all)) ?? opened;
    }
    if (typeof opened !== 'string') history.opened();
    return opened;
  }

  async #searchFile(
    head: Buffer,
    readings: Reading[],
    history: SearchHistory,
    all: boolean,
  ): Promise<Opened | undefined> {
    const foresight = this.#foresight;
    const holders = holdersFor(head);
    const header = headerLength(head)!;
    const known = foresight?.keysOf(holders).length ?? 0;
    if (!foresight || (known > FEW_KEYS && !all)) return undefined;
    for (let i = 0; foresight.keysOf(holders)[i] ?? (await foresight.findKey?.(holders)); i++) {
      const at = i < known ? (history.lastFit + i) % known : i;
      const key = foresight.keysOf(holders)[at]!;
      if (this.#keyring.hasLearned(head, key)) continue;
      const opened = await this.#first(readings, (mpdu) =>
        this.#keyring.attempt(key, mpdu, header),
      );
      if (typeof opened === 'string') continue;
      history.lastFit = at;
      return opened;
    }
    return undefined;
  }

  /** The first reading that opens, whose lies are then expected of the next frame. */
  async #first(
    readings: Reading[],
    open: (mpdu: Buffer) => Opened | Promise<Opened | DropReason>,
  ): Promise<Opened | DropReason> {
    let reason: DropReason | undefined;
    for (const { lies, mpdu } of readings) {
      const opened = await open(mpdu);
      if (typeof opened === 'string') {
        reason ??= opened;
        continue;
      }
      // A header that needs no padding says nothing about it.
      const kept = opened.decapped.headerLength % 4 === 0 ? this.#lies & Lie.padding : 0;
      this.#lies = lies | kept;
      return opened;
    }
    return reason ?? 'too-short';
  }
}
