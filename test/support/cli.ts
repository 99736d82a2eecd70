import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from './needs.ts';

/** The built command. `npm test` builds it first. */
export const MAIN = join(ROOT, 'dist/firmware/cli/main.js');

export const wavekey = (...args) =>
  spawnSync(process.execPath, [MAIN, ...args], { encoding: 'utf8', maxBuffer: 2 ** 28 });

/** Runs any command to its end, without blocking a server in this process. */
export async function runCommand(command, args, { input = '', ...options } = {}) {
  const child = spawn(command, args, options);
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => (printed[name] += text));
  }
  child.stdin.on('error', () => {}).end(input);
  const [status] = await once(child, 'close');
  return { status, ...printed };
}

/** A folder that goes when the test ends. */
export function scratchFolder(t) {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}
