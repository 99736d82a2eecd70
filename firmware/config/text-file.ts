/** Reads the small text files that people write, however their editor saved them. */
import { isUtf8 } from 'node:buffer';
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { WavekeyError } from '../../base/errors.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import { codeOf, errnoOf } from '../../hal/errors.ts';

const MAX_LENGTH = 128 * 1024;
/** A bundle of all public roots takes a quarter of it. */
const MAX_BINARY_LENGTH = 1024 * 1024;

const FILE_ERRORS: Readonly<Record<string, string>> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a directory',
};

export interface TextFile {
  /** Without a byte-order mark, and with `\n` line ends. */
  readonly text: string;
  readonly worldReadable: boolean;
}

const unreadable = (cause: string): WavekeyError => new WavekeyError('unreadable-file', cause);

function decodeUtf16(bytes: Buffer, bigEndian: boolean): string {
  if (bytes.length % 2 !== 0) throw unreadable('it is UTF-16, but cut short');
  if (bigEndian) bytes.swap16();
  return bytes.toString('utf16le');
}

function decodeUtf8(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  // A guess at the code page would silently give another SSID or passphrase.
  const lines = bytes.toString('latin1').split('\n');
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw unreadable(`line ${line} is not UTF-8: save the file as UTF-8`);
}

export function decodeText(bytes: Buffer): string {
  // Without a mark, UTF-16 shows in the zero half of its ASCII characters.
  const zeroAt = bytes.indexOf(0);
  const mark = bytes.length >= 2 ? bytes.readUInt16BE() : 0;
  const text =
    mark === 0xfeff || mark === 0xfffe
      ? decodeUtf16(bytes, mark === 0xfeff)
      : zeroAt >= 0 && zeroAt < 2
        ? decodeUtf16(bytes, zeroAt === 0)
        : decodeUtf8(bytes);
  if (text.includes('\0')) throw unreadable('it is not UTF-8 or UTF-16 text');
  return text
    .replace(/^\uFEFF+/, '')
    .replace(/\r+\n?/g, (end) => (end.endsWith('\n') ? '\n' : '\n'.repeat(end.length)));
}

/** Lends the bytes to `use`, and wipes them. An error's message gives the cause, and not the path. */
function withFile<T>(
  file: string | number,
  maxLength: number,
  use: (bytes: Buffer, worldReadable: boolean) => T,
): T {
  const bytes = Buffer.alloc(maxLength + 1);
  let fd: number | undefined;
  try {
    fd = typeof file === 'number' ? file : openSync(file, 'r');
    let length = 0;
    for (let count = 1; count > 0; length += count) {
      if (length > maxLength) throw unreadable(`it is longer than ${maxLength / 1024} KiB`);
      count = readSync(fd, bytes, length, bytes.length - length, null);
    }
    const stats = fstatSync(fd);
    return use(bytes.subarray(0, length), stats.isFile() && (stats.mode & 0o004) !== 0);
  } catch (error) {
    if (error instanceof WavekeyError) throw error;
    throw unreadable(FILE_ERRORS[codeOf(error)] ?? errnoOf(error));
  } finally {
    wipe(bytes);
    if (fd !== undefined && fd !== file) closeSync(fd);
  }
}

/** Takes a path or an open descriptor. An error's message gives the cause, and not the path. */
export function readTextFile(file: string | number): TextFile {
  return withFile(file, MAX_LENGTH, (bytes, worldReadable) => ({
    text: decodeText(bytes),
    worldReadable,
  }));
}

/** For certificates and keys, which may be text or not. */
export function readBinaryFile(path: string): { bytes: Buffer; worldReadable: boolean } {
  return withFile(path, MAX_BINARY_LENGTH, (bytes, worldReadable) => ({
    bytes: copySecret(bytes),
    worldReadable,
  }));
}
