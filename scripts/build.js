// Installs the dependencies of a fresh clone, then compiles. Tools print to standard error, so
// that `npm start --silent -- --json` prints JSON alone.
import { spawnSync } from 'node:child_process';
import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';

const root = join(import.meta.dirname, '..');
const compiler = join(root, 'node_modules/typescript/bin/tsc');

/**
 * @param {string} command
 * @param {string[]} args
 * @returns {void}
 */
function run(command, args) {
  const { status, error } = spawnSync(command, args, { cwd: root, stdio: ['ignore', 2, 2] });
  if (error) console.error(`cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

if (existsSync(compiler)) {
  run(process.execPath, [compiler]);
  chmodSync(join(root, 'dist/firmware/cli/main.js'), 0o755);
} else {
  console.error('Installing dependencies (first run only)...');
  // This comes back here through the `prepare` script, which compiles.
  run('npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
}
