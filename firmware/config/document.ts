/** A parsed TOML file that can tell on which line a setting stands. */
import { TomlError, parse } from 'smol-toml';
import { WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';

export type SettingPath = readonly (string | number)[];

const PARSE_OPTIONS = { maxDepth: 16 };

function holds(root: unknown, path: SettingPath): boolean {
  let value = root;
  for (const step of path) {
    if (typeof value !== 'object' || value === null || !Object.hasOwn(value, step)) return false;
    value = (value as Record<string | number, unknown>)[step];
  }
  return true;
}

function syntaxHint(line: string, reason: string): string {
  if (/=\s*[“”„‘’]/.test(line)) return ': use straight quotes (")';
  if (line.includes('\u00a0')) return ': the line holds a no-break space';
  if (reason.includes('escape')) return `: put text with a backslash in 'single quotes'`;
  if (reason.includes('redefine')) {
    return /^\s*\[/.test(line) ? '' : ': each network starts with its own [[network]]';
  }
  if (/^\s*\w+\s*:/.test(line)) return ': write name = value';
  if (/^[^="']*=\s*[^\s"'[{]/.test(line))
    return ': text needs "quotes", and true and false are in lower case';
  return '';
}

export class ConfigDocument {
  readonly path: string;
  readonly root: Readonly<Record<string, unknown>>;
  readonly #lines: readonly string[];

  constructor(path: string, text: string) {
    this.path = path;
    this.#lines = text.split('\n');
    try {
      this.root = parse(text, PARSE_OPTIONS);
    } catch (error) {
      if (!(error instanceof TomlError)) throw error;
      // The rest of its message quotes the file, secrets included. So it is not kept as a cause.
      const reason = error.message.split('\n')[0]!.replace('Invalid TOML document: ', '');
      const hint = syntaxHint(this.#lines[error.line - 1] ?? '', reason);
      throw this.#error(error.line, `not valid TOML (${reason})${hint}`);
    }
  }

  /** An error about a setting, or with an empty path about the whole file. */
  error(path: SettingPath, message: string): WavekeyError {
    return this.#error(path.length > 0 ? this.lineOf(path) : undefined, message);
  }

  /** The parser gives no positions, so this looks for the shortest start of the file that has it. */
  lineOf(path: SettingPath): number {
    let without = 0;
    let within = this.#lines.length;
    // Counts from `without` up to `tried` end inside a value that spans lines.
    let tried = 0;
    while (within - tried > 1) {
      const middle = (tried + within) >> 1;
      const start = this.#longestStart(middle, tried);
      if (start && holds(start.root, path)) {
        within = start.count;
      } else {
        without = start?.count ?? without;
        tried = middle;
      }
    }
    const name = path.at(-1);
    const assigns = (line: string): boolean =>
      [...line.matchAll(/(?<![\w-])([\w-]+)\s*=/g)].some((found) => found[1] === name);
    return without + 1 + Math.max(this.#lines.slice(without, within).findIndex(assigns), 0);
  }

  /** The most lines, up to `count` and more than `floor`, that parse. */
  #longestStart(count: number, floor: number): { count: number; root: unknown } | undefined {
    while (count > floor) {
      try {
        return { count, root: parse(this.#lines.slice(0, count).join('\n'), PARSE_OPTIONS) };
      } catch (error) {
        // An unfinished value is reported where it starts.
        count = Math.min(count, (error as TomlError).line) - 1;
      }
    }
    return undefined;
  }

  #error(line: number | undefined, message: string): WavekeyError {
    const place = line === undefined ? '' : `:${line}`;
    return new WavekeyError('bad-config', `${escapeText(this.path)}${place}: ${message}`);
  }
}
