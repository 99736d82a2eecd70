/** Makes a config stand alone: each secret and certificate that lies elsewhere moves to a file beside it. */
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { WavekeyError } from '../../base/errors.ts';
import type { SecretSource } from '../config/config.ts';
import { ConfigDocument } from '../config/document.ts';
import { FILE_SETTINGS } from '../config/enterprise.ts';
import { loadConfig } from '../config/load.ts';
import { Section } from '../config/section.ts';
import { readBinaryFile, readTextFile } from '../config/text-file.ts';
import type { NetworkOptions } from '../wifi/options.ts';

const TOML_STRING = String.raw`"""(?:[^\\]|\\[^])*?"{3,5}|'''[^]*?'{3,5}|"(?:[^"\\]|\\.)*"|'[^']*'`;

function writePrivately(path: string, contents: string | Buffer): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, contents, { mode: 0o600 });
}

interface Edit {
  readonly setting: string;
  readonly start: number;
  readonly end: number;
  readonly text: string;
}

/** Where a setting and its value stand, from `line` on and after each edit of the same setting. */
function findSetting(
  text: string,
  { setting, line }: Pick<SecretSource, 'setting' | 'line'>,
  edits: readonly Edit[],
): Edit {
  const pattern = new RegExp(String.raw`(["']?)\b${setting}\1[ \t]*=[ \t]*(?:${TOML_STRING})`, 'g');
  const earlier = edits.findLast((edit) => edit.setting === setting)?.end ?? 0;
  pattern.lastIndex = Math.max(earlier, text.split('\n', line - 1).join('\n').length);
  const found = pattern.exec(text);
  return { setting, start: found?.index ?? 0, end: pattern.lastIndex, text: found?.[0] ?? '' };
}

function applyEdits(text: string, edits: readonly Edit[]): string {
  return edits
    .toSorted((a, b) => b.start - a.start)
    .reduce((rest, edit) => rest.slice(0, edit.start) + edit.text + rest.slice(edit.end), text);
}

/** Whether the copy gives the same networks. It may have gained `clock_at_least`. */
function loadsAs(path: string, networks: readonly NetworkOptions[]): boolean {
  try {
    const copied = loadConfig(path, { env: {} }).networks.map((network, i) => ({
      ...network,
      clockAtLeast: networks[i]?.clockAtLeast && network.clockAtLeast,
    }));
    const original = networks.map((network) => ({ clockAtLeast: undefined, ...network }));
    return isDeepStrictEqual(copied, original);
  } catch {
    return false;
  }
}

/** The new setting for a source, and what its file holds. */
function carried(source: SecretSource, env: NodeJS.ProcessEnv): [string, string | Buffer] {
  const { setting, path, name } = source;
  if (Object.hasOwn(FILE_SETTINGS, setting)) return [setting, readBinaryFile(path!).bytes];
  const value = path ? readTextFile(path).text : `${env[name]!}\n`;
  return [setting.replace(/_env$/, '_file'), value];
}

/**
 * A new Pi's clock is behind, perhaps to before the server's certificate began, and it has no
 * network to ask. This machine knows the day, so each Enterprise network is told.
 */
function todayEdits(text: string, path: string): Edit[] {
  const today = `clock_at_least = ${new Date().toISOString().slice(0, 10)}`;
  const edits: Edit[] = [];
  const inline = /^\s*["']?network["']?\s*=/m.test(text);
  for (const section of new Section(new ConfigDocument(path, text)).tables('network')) {
    if (!section.has('eap')) continue;
    const found = findSetting(text, { setting: 'eap', line: section.lineOf('eap') }, edits);
    // By that comment the installer knows that a new date alone is no change of the user's.
    const line = today + (inline ? ', ' : ' # by flash.sh\n');
    const added = section.has('clock_at_least') ? '' : line;
    edits.push({ ...found, text: added + found.text });
  }
  return edits;
}

/** Writes `directory`/wavekey.toml and `directory`/secrets/. Returns the config's warnings. */
export function writePortableConfig(
  path: string,
  directory: string,
  env = process.env,
): readonly string[] {
  const { networks, secretSources, certificateSources, warnings } = loadConfig(path, { env });
  const { text } = readTextFile(path);
  // Only those settings change, so that the user's comments and layout reach the Pi.
  const sources = [...secretSources, ...certificateSources].filter(({ kind }) => kind !== 'inline');
  const edits: Edit[] = [];
  for (const [index, source] of sources.entries()) {
    const [setting, contents] = carried(source, env);
    const name = `secrets/${index + 1}-${setting.replace(/_file$/, '')}`;
    writePrivately(join(directory, name), contents);
    edits.push({ ...findSetting(text, source, edits), text: `${setting} = "${name}"` });
  }
  edits.push(...todayEdits(text, path));
  const copy = join(directory, 'wavekey.toml');
  writePrivately(copy, applyEdits(text, edits));
  if (loadsAs(copy, networks)) return warnings;
  throw new WavekeyError(
    'bad-config',
    `${path}: cannot carry the secrets to the Pi: give each _file or _env setting a line of its own, and keep each secret to one line`,
  );
}
