import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';

export const ROOT = join(import.meta.dirname, '../..');
export const CONFORMANCE = join(ROOT, '../shared/conformance');

/** Why a test that runs these commands cannot run here, or undefined if it can. */
export function missingCommands(...commands) {
  const missing = commands.filter(
    (command) => spawnSync('sh', ['-c', 'command -v "$1"', 'sh', command]).status !== 0,
  );
  return missing.length > 0 ? `${missing.join(', ')} not installed` : undefined;
}

export const missingRoot = () => (process.getuid() === 0 ? undefined : 'not run as root');

export const missingConformance = () =>
  existsSync(CONFORMANCE) ? undefined : 'no ../shared/conformance';

/**
 * A serial `test` that skips, with the reason in its title, if any reason is given.
 * Under CI=true it fails instead.
 */
export function testUnless(...reasons) {
  const reason = reasons.filter(Boolean).join('; ');
  if (!reason) return test.serial;
  if (process.env.CI === 'true') return (title) => test(title, (t) => t.fail(reason));
  return (title) => test.skip(`${title} (${reason})`, () => {});
}
