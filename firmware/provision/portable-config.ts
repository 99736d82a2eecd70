/** Makes a config stand alone: each secret from a file or a variable moves to a file beside it. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { WavekeyError } from '../../base/errors.ts';
import type { SecretSource } from '../config/config.ts';
import { loadConfig } from '../config/load.ts';
import { readTextFile } from '../config/text-file.ts';

const TOML_STRING = String.raw`"""(?:[^\\]|\\[^])*?"{3,5}|'''[^]*?'{3,5}|"(?:[^"\\]|\\.)*"|'[^']*'`;

function writePrivately(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, text, { mode: 0o600 });
}

/** Where a setting and its value stand in `text`, at or after both `line` and `offset`. */
function findSetting(
  text: string,
  { setting, line }: SecretSource,
  offset: number,
): [number, number] {
  const pattern = new RegExp(String.raw`(["']?)\b${setting}\1[ \t]*=[ \t]*(?:${TOML_STRING})`, 'g');
  pattern.lastIndex = Math.max(offset, text.split('\n', line - 1).join('\n').length);
  const found = pattern.exec(text);
  return found ? [found.index, pattern.lastIndex] : [offset, offset];
}

function loadsAs(path: string, networks: unknown): boolean {
  try {
    return isDeepStrictEqual(loadConfig(path, { env: {} }).networks, networks);
  } catch {
    return false;
  }
}

/** Writes `directory`/wavekey.toml and `directory`/secrets/. Returns the config's warnings. */
export function writePortableConfig(
  path: string,
  directory: string,
  env = process.env,
): readonly string[] {
  const { networks, secretSources, warnings } = loadConfig(path, { env });
  const { text } = readTextFile(path);
  // Only those settings change, so that the user's comments and layout reach the Pi.
  let rewritten = '';
  let offset = 0;
  for (const [index, source] of secretSources.filter(({ kind }) => kind !== 'inline').entries()) {
    const secret = source.setting.replace(/_(file|env)$/, '');
    const name = `secrets/${index + 1}-${secret}`;
    const value = source.path ? readTextFile(source.path).text : `${env[source.name]!}\n`;
    writePrivately(join(directory, name), value);
    const [start, end] = findSetting(text, source, offset);
    rewritten += `${text.slice(offset, start)}${secret}_file = "${name}"`;
    offset = end;
  }
  const copy = join(directory, 'wavekey.toml');
  writePrivately(copy, rewritten + text.slice(offset));
  if (loadsAs(copy, networks)) return warnings;
  throw new WavekeyError(
    'bad-config',
    `${path}: cannot carry the secrets to the Pi: give each _file or _env setting a line of its own, and keep each secret to one line`,
  );
}
