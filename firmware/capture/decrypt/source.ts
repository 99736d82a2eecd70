/** The bytes of a capture: from a file, a pipe or standard input, and through gzip if need be. */
import { closeSync, createReadStream, fstatSync, openSync, read, type Stats } from 'node:fs';
import { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import { isatty } from 'node:tty';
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

/** Ctrl-C also reaches the program that feeds a pipe, which then writes its last frames. */
const LAST_FRAMES_MS = 300;

export class Source {
  /** Safe to print. */
  readonly name: string;
  readonly stats: Stats;
  /** Whether it can be read a second time. */
  readonly seekable: boolean;
  /** Undefined for standard input. */
  readonly path: string | undefined;
  /** Whether `interrupt` was called. */
  interrupted = false;
  readonly #fd: number;
  #stream: Readable | undefined;

  constructor(path: string) {
    const standard = path === STANDARD_STREAM;
    this.path = standard ? undefined : path;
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

  /** Each chunk is lent until the next. */
  async *chunks(): AsyncGenerator<Buffer> {
    try {
      yield* this.seekable ? this.#readFile() : (this.#openStream() as AsyncIterable<Buffer>);
    } catch (error) {
      if (!this.interrupted) throw this.#unreadable(systemMessage(error));
    }
  }

  /** Makes the input end where it is. */
  interrupt(): void {
    this.interrupted = true;
    setTimeout(() => this.#stream?.destroy(), LAST_FRAMES_MS).unref();
  }

  close(): void {
    if (this.#stream) this.#stream.destroy();
    else if (this.#fd !== 0) closeSync(this.#fd);
  }

  /** A socket, unlike a read on another thread, can be ended while a named pipe is silent. */
  #openStream(): Readable {
    const fd = this.#fd;
    if (fd === 0) this.#stream = process.stdin;
    else if (this.stats.isFIFO()) this.#stream = new Socket({ fd, writable: false });
    else this.#stream = createReadStream('', { fd });
    return this.#stream;
  }

  /** Another thread reads the next chunk while this one is in use. */
  async *#readFile(): AsyncGenerator<Buffer> {
    const chunkLength = Math.min(CHUNK_LENGTH, this.stats.size + 4096);
    let [buffer, spare] = [Buffer.allocUnsafe(chunkLength), Buffer.allocUnsafe(chunkLength)];
    let position = 0;
    const readOn = (): Promise<number | Error> =>
      new Promise((resolve) => {
        read(this.#fd, buffer, 0, chunkLength, position, (error, length) =>
          resolve(error ?? length),
        );
      });
    for (let reading = readOn(); !this.interrupted;) {
      const length = await reading;
      if (typeof length !== 'number') throw length;
      if (length === 0) return;
      position += length;
      [buffer, spare] = [spare, buffer];
      reading = readOn();
      yield spare.subarray(0, length);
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
