/** Lets the MIC decide how a captured frame is laid out, and which of a file's keys it is under. */
import { KEY_ID_OFFSET } from '../../../crypto/ciphers/template.ts';
import type { DropReason } from '../../../crypto/frames/results.ts';
import { type CapturedFrame, Lie } from '../../../wire/capture/link-layer.ts';
import { headerLength } from '../../../wire/header.ts';
import { holdersFor, Misses } from './key-archive.ts';
import type { Keyring, Opened } from './keyring.ts';
import type { Names } from './networks.ts';
import type { CandidateKey } from './receiver.ts';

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
  readonly #foresight: Foresight | undefined;
  readonly #misses = new Misses();
  /** What the radio header of the last frame that opened was wrong about. */
  #lies: number = Lie.none;

  constructor(keyring: Keyring, foresight: Foresight | undefined) {
    this.#keyring = keyring;
    this.#foresight = foresight;
  }

  /** Nearly every frame is laid out like the last one, and under its sender's last key. */
  reopen(frame: CapturedFrame): Opened | undefined {
    const opened = this.#keyring.reopen(frame.reading(this.#lies));
    return typeof opened === 'string' ? undefined : opened;
  }

  /** Tries every reading under every key. A failure is that of the likeliest reading. */
  async search(frame: CapturedFrame): Promise<Opened | DropReason> {
    const header = headerLength(frame.head)!;
    const readings = frame
      .possibleLies()
      .map((lies) => ({ lies, mpdu: frame.reading(lies) }))
      .filter(({ mpdu }) => mpdu.length > header + KEY_ID_OFFSET);
    let reason: DropReason | undefined;
    for (const { lies, mpdu } of readings) {
      let opened = this.#keyring.reopen(mpdu);
      if (typeof opened === 'string') opened = await this.#keyring.search(mpdu, header, opened);
      if (typeof opened !== 'string') return this.#remember(lies, opened);
      reason ??= opened;
    }
    if (reason === undefined) return 'too-short';
    const opened = frame.markedBad ? undefined : await this.#searchFile(readings, header);
    return opened ?? reason;
  }

  async #searchFile(readings: Reading[], header: number): Promise<Opened | undefined> {
    const foresight = this.#foresight;
    const { mpdu: likeliest } = readings[0]!;
    const holders = holdersFor(likeliest);
    if (!foresight || !this.#misses.isWorthTrying(likeliest, foresight.keysOf(holders).length)) {
      return undefined;
    }
    for (let i = 0; foresight.keysOf(holders)[i] ?? (await foresight.findKey?.(holders)); i++) {
      for (const { lies, mpdu } of readings) {
        const opened = await this.#keyring.attempt(foresight.keysOf(holders)[i]!, mpdu, header);
        if (typeof opened !== 'string') return this.#remember(lies, opened);
      }
    }
    return undefined;
  }

  #remember(lies: number, opened: Opened): Opened {
    // A header that needs no padding says nothing about it.
    const kept = opened.decapped.headerLength % 4 === 0 ? this.#lies & Lie.padding : 0;
    this.#lies = lies | kept;
    this.#misses.clear(opened.mpdu);
    return opened;
  }
}
