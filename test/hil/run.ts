/**
 * `npm run test:hil [-- FILES and ava's flags]` tests against the rig.
 * `npm run test:hil -- --config FILE` tests a real module instead.
 */
import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf } from '../../base/errors.ts';
import { buildImage } from './rig/image.ts';

const ROOT = join(import.meta.dirname, '../..');
const PACKAGES = readFileSync(join(import.meta.dirname, 'packages.txt'), 'utf8')
  .trim()
  .split(/\s+/);

function checkHost() {
  const query = spawnSync('dpkg-query', ['-W', '-f=${Package} ${db:Status-Status}\n', ...PACKAGES]);
  if (query.error || process.arch !== 'x64') {
    throw new Error('the rig needs Debian on x86-64; to test a real module, pass --config FILE');
  }
  const states = query.stdout.toString().split('\n');
  const missing = PACKAGES.filter((name) => !states.includes(`${name} installed`));
  if (missing.length > 0) {
    throw new Error(`Debian packages are missing: sudo apt-get install ${missing.join(' ')}`);
  }
}

async function runRig(args) {
  checkHost();
  console.error('Preparing the guest image (the first time downloads about 110 MB)');
  await buildImage();
  const ava = [join(ROOT, 'node_modules/.bin/ava'), '--config', 'test/hil/ava.config.js', ...args];
  return spawnSync(process.execPath, ava, { cwd: ROOT, stdio: 'inherit' }).status ?? 1;
}

const args = process.argv.slice(2);
try {
  if (args.some((arg) => /^--config(=|$)/.test(arg))) {
    const { runDesk } = await import('./desk/run.ts');
    const status = await runDesk(args);
    if (typeof status === 'number') process.exitCode = status;
  } else {
    process.exitCode = await runRig(args);
  }
} catch (error) {
  console.error(`test:hil: ${messageOf(error)}`);
  process.exitCode = 1;
}
