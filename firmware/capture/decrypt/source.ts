/** The bytes of a capture: from a file, a pipe or standard input, and through gzip if need be. */
import { closeSync, fstatSync, openSync, read, readSync, type Stats } from 'node:fs';
import { isatty } from 'node:tty';
import { promisify } from 'node:util';
import { createGunzip } from 'node:zlib';
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { systemMessage } from '../../../hal/errors.ts';
import { CaptureParser } from '../../../wire/capture/parser.ts';
import { CaptureFormatError, type CaptureRecord } from '../../../wire/capture/record.ts';
import { escapeText } from '../../../wire/ssid.ts';

export const STANDARD_STREAM = '-';
const CHUNK_LENGTH = 256 << 10;
const GZIP_MAGIC = Buffer.of(0x1f, 0x8b);
/** Deflate expands about a thousandfold at most, so one step gives no more than 17 MB. */
const GZIP_STEP = 16 << 10;

/** Each chunk is lent until the next. */
type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>;

export class Source {
  /** Safe to print. */
  readonly name: string;
  readonly stats: Stats;
  /** Whether it can be read a second time. */
  readonly seekable: boolean;
  readonly #fd: number;

  constructor(path: string) {
    const standard = path === STANDARD_STREAM;
    this.name = standard ? 'standard input' : escapeText(path);
    try {
      this.#fd = standard ? 0 : openSync(path, 'r');
      this.stats = fstatSync(this.#fd);
    } catch (error) {
      throw this.#unreadable(systemMessage(error));
    }
    if (isatty(this.#fd)) throw this.#unreadable('it is a terminal, not a capture');
    if (this.stats.isDirectory()) throw this.#unreadable('it is a directory');
    this.seekable = this.stats.isFile();
  }

  async *chunks(): AsyncGenerator<Buffer> {
    try {
      yield* this.#fd === 0 && !this.seekable ? (process.stdin as Chunks) : this.#read();
    } catch (error) {
      throw this.#unreadable(systemMessage(error));
    }
  }

  close(): void {
    if (this.#fd !== 0) closeSync(this.#fd);
  }

  async *#read(): AsyncGenerator<Buffer> {
    const buffer = Buffer.allocUnsafe(CHUNK_LENGTH);
    for (let position = 0; ;) {
      // A pipe must not stop the thread that finishes our writes.
      const length = this.seekable
        ? readSync(this.#fd, buffer, 0, buffer.length, position)
        : (await promisify(read)(this.#fd, buffer, 0, buffer.length, null)).bytesRead;
      if (length === 0) return;
      position += length;
      yield buffer.subarray(0, length);
    }
  }

  #unreadable(cause: string): WavekeyError {
    return new WavekeyError('unreadable', `cannot read ${this.name}: ${cause}`);
  }
}

/** Driven by hand: a piped stream would drop what it had inflated when the file is cut short. */
class Inflater {
  readonly #gunzip = createGunzip();
  readonly #output: Buffer[] = [];
  #error: NodeJS.ErrnoException | undefined;
  #over = false;
  #wake = (): void => undefined;

  constructor() {
    this.#gunzip.on('data', (chunk: Buffer) => this.#output.push(chunk));
    this.#gunzip.on('error', (error) => this.#finish(error));
    this.#gunzip.on('end', () => this.#finish(undefined));
  }

  get cutShort(): boolean {
    return this.#error?.code === 'Z_BUF_ERROR';
  }

  async *inflate(chunk: Buffer): AsyncGenerator<Buffer> {
    for (let at = 0; at < chunk.length; at += GZIP_STEP) {
      yield* await this.#step((done) =>
        this.#gunzip.write(chunk.subarray(at, at + GZIP_STEP), done),
      );
      this.#check();
    }
  }

  async *end(): AsyncGenerator<Buffer> {
    yield* await this.#step(() => this.#gunzip.end());
    this.#check();
  }

  async #step(start: (done: () => void) => void): Promise<Buffer[]> {
    if (!this.#over) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        start(() => resolve());
      });
    }
    return this.#output.splice(0);
  }

  #finish(error: Error | undefined): void {
    this.#error = error;
    this.#over = true;
    this.#wake();
  }

  #check(): void {
    if (!this.#error || this.cutShort) return;
    throw new CaptureFormatError(`its gzip data is damaged (${messageOf(this.#error)})`);
  }
}

/** One pass over a source. */
export class CaptureReader {
  readonly parser = new CaptureParser();
  /** Of the source, so before gzip. */
  bytesRead = 0;
  /** Set at the end. */
  cutShort = false;
  readonly #source: Source;

  constructor(source: Source) {
    this.#source = source;
  }

  /** The records of each chunk, as `CaptureParser.records` gives them. */
  async *batches(): AsyncGenerator<Iterable<CaptureRecord>> {
    let inflater: Inflater | undefined;
    let start: Buffer | undefined = Buffer.alloc(0);
    for await (let chunk of this.#source.chunks()) {
      this.bytesRead += chunk.length;
      if (start) {
        chunk = start = Buffer.concat([start, chunk]);
        if (start.length < GZIP_MAGIC.length) continue;
        if (GZIP_MAGIC.equals(start.subarray(0, GZIP_MAGIC.length))) inflater = new Inflater();
        start = undefined;
      }
      for await (const plain of inflater?.inflate(chunk) ?? [chunk]) {
        yield this.parser.records(plain);
      }
    }
    for await (const rest of inflater?.end() ?? (start ? [start] : [])) {
      yield this.parser.records(rest);
    }
    this.cutShort = this.parser.end().cutShort || inflater?.cutShort === true;
  }
}
