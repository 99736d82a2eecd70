/** A secret stands in the file itself, in a file of its own, or in the environment. */
import { dirname, resolve } from 'node:path';
import { messageOf } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { SecretSource } from './config.ts';
import type { Section } from './section.ts';
import { type TextFile, readBinaryFile, readTextFile } from './text-file.ts';

export const secretForms = (name: string): string[] => [name, `${name}_file`, `${name}_env`];

export function worldReadableWarning(path: string): string {
  return `${escapeText(path)} holds a secret and every user can read it: run chmod o-r on it`;
}

// People put the secret itself where its file or variable belongs, so only likely names are shown.
const looksLikePath = (name: string): boolean =>
  /^\.{0,2}\/|^[\w/-]+\.([a-z]{2,10}|p12)$/.test(name);
const looksLikeVariable = (name: string): boolean => /^[A-Z]+(_[A-Z0-9]+)+$/.test(name);

function cannotRead(
  section: Section,
  { setting, name, path }: Record<'setting' | 'name' | 'path', string>,
  error: unknown,
): Error {
  const shown = looksLikePath(name) ? escapeText(path) : `the file that ${setting} names`;
  return section.error(setting, `cannot read ${shown}: ${messageOf(error)}`);
}

export class SecretReader {
  readonly sources: SecretSource[] = [];
  /** Files that hold no secret. */
  readonly certificates: SecretSource[] = [];
  readonly warnings = new Set<string>();
  readonly #configPath: string;
  readonly #env: NodeJS.ProcessEnv | undefined;

  /** Without `env`, it reads neither files nor variables. */
  constructor(configPath: string, env: NodeJS.ProcessEnv | undefined) {
    this.#configPath = configPath;
    this.#env = env;
  }

  /** False if what it gives are stand-ins. */
  get reads(): boolean {
    return this.#env !== undefined;
  }

  /** Undefined if the section has no such secret; `standIn` if it lies where we may not read. */
  read(section: Section, secret: string, standIn: string): string | undefined {
    const setting = section.oneOf(...secretForms(secret));
    if (setting === undefined) return undefined;
    const name = section.string(setting)!;
    const line = section.lineOf(setting);
    if (setting === secret) {
      this.sources.push({ setting, line, kind: 'inline', name: '' });
      return name;
    }
    if (name === '') throw section.error(setting, `${setting} is empty`);
    if (setting.endsWith('_file')) {
      const path = resolve(dirname(this.#configPath), name);
      this.sources.push({ setting, line, kind: 'file', name, path });
      return this.#env ? this.#readFile(section, setting, name, path) : standIn;
    }
    this.sources.push({ setting, line, kind: 'env', name });
    if (!this.#env) return standIn;
    const value = this.#env[name];
    if (typeof value === 'string' && value !== '') return value;
    const shown = looksLikeVariable(name) ? name : `that ${setting} names`;
    throw section.error(
      setting,
      `the environment variable ${shown} is not set (sudo and systemd do not pass yours on)`,
    );
  }

  /** The bytes of the certificate or key file that `setting` names. */
  readContents(section: Section, setting: string, isSecret: boolean): Buffer | undefined {
    const name = section.string(setting);
    if (name === undefined) return undefined;
    if (!/^\P{Cc}+$/u.test(name) || name.includes('-----')) {
      throw section.error(setting, `${setting} must be the name of a file, not what it holds`);
    }
    const path = resolve(dirname(this.#configPath), name);
    const source = { setting, line: section.lineOf(setting), kind: 'file', name, path } as const;
    (isSecret ? this.sources : this.certificates).push(source);
    if (!this.#env) return Buffer.alloc(0);
    try {
      const { bytes, worldReadable } = readBinaryFile(path);
      if (isSecret && worldReadable) this.warnings.add(worldReadableWarning(path));
      return bytes;
    } catch (error) {
      throw cannotRead(section, source, error);
    }
  }

  #readFile(section: Section, setting: string, name: string, path: string): string {
    let file: TextFile;
    try {
      file = readTextFile(path);
    } catch (error) {
      throw cannotRead(section, { setting, name, path }, error);
    }
    const [text, ...more] = file.text.split('\n').filter((line) => line.trim() !== '');
    if (text === undefined || more.length > 0) {
      throw section.error(setting, `${escapeText(path)} must hold the secret alone, on one line`);
    }
    if (file.worldReadable) this.warnings.add(worldReadableWarning(path));
    if (text !== text.trim() || /^(["']).*\1$/.test(text)) {
      this.warnings.add(
        `the spaces or quotes around the secret in ${escapeText(path)} count as part of it`,
      );
    }
    return text;
  }
}
