import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

const CACHE = resolve(process.env.WAVEKEY_CACHE || join(import.meta.dirname, '../../.cache'));

/** Runs a program to its end and gives its output. The error of a failure holds its stderr. */
export async function execute(command, args, options = {}) {
  return (await promisify(execFile)(command, args, { maxBuffer: 1 << 26, ...options })).stdout;
}

/** The contents of the files directly in these folders. */
export const contentsOf = (...folders) =>
  folders
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((path) => statSync(path).isFile())
    .map((path) => readFileSync(path));

/**
 * The folder under .cache/, or under $WAVEKEY_CACHE, that `build` filled for these inputs. It
 * appears whole or not at all, so several test runs and checkouts can share the cache.
 */
export async function cached(name, inputs, build) {
  const hash = createHash('sha256');
  for (const input of inputs) hash.update(input).update('\0');
  const folder = join(CACHE, `${name}-${hash.digest('hex').slice(0, 16)}`);
  if (existsSync(folder)) return folder;

  await mkdir(CACHE, { recursive: true });
  const draft = await mkdtemp(join(CACHE, 'draft-'));
  try {
    await build(draft);
    await rename(draft, folder).catch((error) => {
      if (!existsSync(folder)) throw error;
    });
  } finally {
    await rm(draft, { recursive: true, force: true });
  }
  return folder;
}
