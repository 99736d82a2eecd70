/** Gathers output in one buffer while the other is written, to a file or to standard output. */
import { closeSync, fstatSync, statSync, writeFile } from 'node:fs';
import { WavekeyError } from '../../../base/errors.ts';
import { codeOf, systemMessage } from '../../../hal/errors.ts';
import { escapeText } from '../../../wire/ssid.ts';
import { createPrivateFile } from '../private-file.ts';
import { type Source, STANDARD_STREAM } from './source.ts';

/** Each buffer grows to what one chunk of input gives. */
const BUFFER_LENGTH = 16 << 10;

export class Sink {
  /** Safe to print. */
  readonly name: string;
  /** Standard output's reader has left, as `head` does. What is written from then on is dropped. */
  abandoned = false;
  readonly #path: string;
  #fd: number | undefined;
  #buffer = Buffer.allocUnsafe(BUFFER_LENGTH);
  #spare = Buffer.allocUnsafe(BUFFER_LENGTH);
  /** Gives the error, if the write fails. */
  #writing: Promise<unknown> | undefined;
  #length = 0;

  /** The file is created by the first bytes, so an input that is refused leaves it alone. */
  constructor(path: string, source: Source) {
    this.#path = path;
    this.name = path === STANDARD_STREAM ? 'standard output' : escapeText(path);
    let stats;
    try {
      stats = path === STANDARD_STREAM ? fstatSync(1) : statSync(path, { throwIfNoEntry: false });
    } catch (error) {
      throw this.#unwritable(systemMessage(error));
    }
    // By identity, which sees through symbolic and hard links.
    if (source.seekable && stats?.dev === source.stats.dev && stats.ino === source.stats.ino) {
      throw this.#unwritable('it is the input, which is never overwritten');
    }
  }

  /** Room for the caller to fill at once. */
  readonly reserve = (length: number): Buffer => {
    const end = this.#length + length;
    if (end > this.#buffer.length) this.#buffer = Buffer.concat([this.#buffer], 2 * end);
    const room = this.#buffer.subarray(this.#length, end);
    this.#length = end;
    return room;
  };

  write(bytes: Buffer): void {
    this.reserve(bytes.length).set(bytes);
  }

  /** Starts to write what has gathered, once the last write is through. */
  async flush(): Promise<void> {
    await this.#settle();
    if (this.abandoned) this.#length = 0;
    if (this.#length === 0) return;
    const bytes = this.#buffer.subarray(0, this.#length);
    [this.#buffer, this.#spare] = [this.#spare, this.#buffer];
    this.#length = 0;
    try {
      if (this.#path !== STANDARD_STREAM) this.#fd ??= createPrivateFile(this.#path);
    } catch (error) {
      throw this.#unwritable(systemMessage(error));
    }
    this.#writing = new Promise((resolve) => {
      if (this.#fd === undefined) process.stdout.write(bytes, resolve);
      else writeFile(this.#fd, bytes, resolve);
    });
  }

  async close(): Promise<void> {
    await this.flush();
    await this.#settle();
    try {
      if (this.#fd !== undefined) closeSync(this.#fd);
    } catch (error) {
      throw this.#unwritable(systemMessage(error));
    }
  }

  async #settle(): Promise<void> {
    const error = await this.#writing;
    if (error && this.#fd === undefined && codeOf(error) === 'EPIPE') this.abandoned = true;
    else if (error) throw this.#unwritable(systemMessage(error));
  }

  #unwritable(cause: string): WavekeyError {
    return new WavekeyError('unwritable', `cannot write ${this.name}: ${cause}`);
  }
}
