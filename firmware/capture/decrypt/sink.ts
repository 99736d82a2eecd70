/** Gathers output in one buffer, and writes it to a file or to standard output on `flush`. */
import { closeSync, fstatSync, statSync, writeSync } from 'node:fs';
import { WavekeyError } from '../../../crypto/errors.ts';
import { escapeText } from '../../../wire/ssid.ts';
import { createPrivateFile, systemMessage } from '../private-file.ts';
import { type Source, STANDARD_STREAM } from './source.ts';

export class Sink {
  /** Safe to print. */
  readonly name: string;
  readonly #path: string;
  #fd: number | undefined;
  #buffer = Buffer.allocUnsafe(512 << 10);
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

  async flush(): Promise<void> {
    const bytes = this.#buffer.subarray(0, this.#length);
    this.#length = 0;
    if (bytes.length === 0) return;
    if (this.#path === STANDARD_STREAM) {
      await new Promise((resolve) => process.stdout.write(bytes, resolve));
      return;
    }
    try {
      this.#fd ??= createPrivateFile(this.#path);
      for (let at = 0; at < bytes.length;) at += writeSync(this.#fd, bytes, at);
    } catch (error) {
      throw this.#unwritable(systemMessage(error));
    }
  }

  close(): void {
    try {
      if (this.#fd !== undefined) closeSync(this.#fd);
    } catch (error) {
      throw this.#unwritable(systemMessage(error));
    }
  }

  #unwritable(cause: string): WavekeyError {
    return new WavekeyError('unwritable', `cannot write ${this.name}: ${cause}`);
  }
}
