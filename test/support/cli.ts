import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './needs.ts';

/** The built command. `npm test` builds it first. */
export const MAIN = join(ROOT, 'dist/firmware/cli/main.js');

export const wavekey = (...args) =>
  spawnSync(process.execPath, [MAIN, ...args], { encoding: 'utf8', maxBuffer: 2 ** 28 });

/** A folder that goes when the test ends. */
export function scratchFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
