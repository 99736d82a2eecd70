/** Typed access to one table of the file. Errors never quote a value: it may be a secret. */
import type { WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { ConfigDocument, SettingPath } from './document.ts';
import { suggest } from './suggest.ts';

type Table = Readonly<Record<string, unknown>>;

const isTable = (value: unknown): value is Table =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);

const isInRange = (value: unknown, min: number, max: number): value is number =>
  typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max;

export class Section {
  readonly values: Table;
  readonly #document: ConfigDocument;
  readonly #path: SettingPath;

  constructor(document: ConfigDocument, path: SettingPath = [], values: Table = document.root) {
    this.values = values;
    this.#document = document;
    this.#path = path;
  }

  has(name: string): boolean {
    return Object.hasOwn(this.values, name);
  }

  lineOf(name: string): number {
    return this.#document.lineOf([...this.#path, name]);
  }

  /** At the setting's line, or at the table's if the setting is absent. */
  error(name: string, message: string): WavekeyError {
    return this.#document.error(this.has(name) ? [...this.#path, name] : this.#path, message);
  }

  /** The one of these settings that is present, if any. */
  oneOf<Name extends string>(...names: Name[]): Name | undefined {
    const [first, second] = names.filter((name) => this.has(name));
    if (second !== undefined) throw this.error(second, `give ${first!} or ${second}, not both`);
    return first;
  }

  string(name: string): string | undefined {
    const value = this.values[name];
    if (value === undefined || typeof value === 'string') return value;
    throw this.error(name, `${name} must be text in "quotes"`);
  }

  boolean(name: string): boolean | undefined {
    const value = this.values[name];
    if (value === undefined || typeof value === 'boolean') return value;
    throw this.error(name, `${name} must be true or false, without quotes`);
  }

  integer(name: string, min: number, max: number): number | undefined {
    const value = this.values[name];
    if (value === undefined || isInRange(value, min, max)) return value;
    const hint = typeof value === 'string' ? ', without quotes' : '';
    throw this.error(name, `${name} must be a whole number from ${min} to ${max}${hint}`);
  }

  integers(name: string, min: number, max: number): number[] | undefined {
    const value = this.values[name];
    if (value === undefined) return undefined;
    if (Array.isArray(value) && value.length > 0 && value.every((v) => isInRange(v, min, max))) {
      return [...new Set(value)];
    }
    throw this.error(name, `${name} must be a [list] of whole numbers from ${min} to ${max}`);
  }

  /** A TOML date, or one in quotes. Without a zone it is UTC. */
  date(name: string): Date | undefined {
    const value = this.values[name];
    if (value === undefined) return undefined;
    const isDay = typeof value === 'string' && /^\d{4}-\d\d-\d\d$/.test(value);
    const time = value instanceof Date ? value.getTime() : isDay ? Date.parse(value) : NaN;
    if (time > 0) return new Date(time);
    throw this.error(name, `${name} must be a date, as year-month-day: 2026-03-31`);
  }

  /** In either case. */
  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const value = this.values[name];
    if (value === undefined) return undefined;
    const text = typeof value === 'string' ? value.toLowerCase() : '';
    const choice = choices.find((known) => known === text);
    if (choice !== undefined) return choice;
    const near = suggest(text, choices);
    const hint = near === undefined ? '' : `; did you mean "${near}"?`;
    throw this.error(name, `${name} must be one of "${choices.join('", "')}"${hint}`);
  }

  /** An absent table reads as an empty one. */
  table(name: string): Section {
    if (!this.has(name)) return new Section(this.#document, this.#path, {});
    const value = this.values[name];
    if (isTable(value)) return new Section(this.#document, [...this.#path, name], value);
    const heading = escapeText([...this.#path, name].join('.'));
    throw this.error(name, `${heading} is a table: write [${heading}] above its settings`);
  }

  /** `[[name]]` any number of times, or `[name]` once. */
  tables(name: string): Section[] {
    const value = this.values[name] ?? [];
    if (isTable(value)) return [this.table(name)];
    if (Array.isArray(value) && value.every(isTable)) {
      return value.map((table, i) => new Section(this.#document, [...this.#path, name, i], table));
    }
    throw this.error(name, `${name} is a table: write [[${name}]] above its settings`);
  }
}
