/** The installer's own steps, from an empty node_modules to an addon that loads, under each npm. */
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { writeRelease } from '../../firmware/provision/release.ts';
import { run, writeFile } from '../boards/provision-support.ts';
import { scratchFolder } from '../support/cli.ts';
import { missingRoot, ROOT, testUnless } from '../support/needs.ts';
import { nodeOf, npmOf } from './support/npm-tools.ts';

const test = testUnless(missingRoot());

/** As root throughout: another user could not reach this checkout's cache or npm's settings. */
const INSTALL = `source common.sh; source pi/software.sh
  as_builder() { (cd "$1" && "\${@:2}"); }
  BUILDER=root CURRENT=$WORK/none
  npm --version
  install_dependencies "$WORK/release"
  ensure_addons "$WORK/release" koffi @serialport/bindings-cpp epoll
  cd "$WORK/release" && node -p 'typeof require("onoff").Gpio'`;

async function install(t, npm, node, editManifest = (manifest) => manifest) {
  const WORK = scratchFolder(t);
  writeRelease(ROOT, join(WORK, 'release'));
  const manifest = join(WORK, 'release/package.json');
  writeFile(manifest, JSON.stringify(editManifest(JSON.parse(readFileSync(manifest, 'utf8')))));
  writeFile(join(WORK, 'bin/npm'), `#!/bin/sh\nexec node '${await npmOf(npm)}' "$@"\n`, 0o755);
  const PATH = [join(WORK, 'bin'), dirname(await nodeOf(node)), process.env.PATH].join(':');
  // Without the settings that `npm run` passes down, which belong to this checkout.
  const inherited = Object.keys(process.env).filter((name) =>
    /^npm_(package|lifecycle|execpath|config_(local_prefix|node_gyp|nodedir|allow))/.test(name),
  );
  const env = { ...Object.fromEntries(inherited.map((name) => [name, undefined])), PATH, WORK };
  return run('bash', ['-euc', INSTALL], { env, cwd: join(ROOT, 'boards/provision') });
}

for (const [npm, node] of [
  [9, 20],
  [10, 22],
  [11, 24],
  [12, 24],
]) {
  test(`npm ${npm} on Node ${node} installs the dependencies and builds an addon`, async (t) => {
    const { status, stdout, text } = await install(t, npm, node);
    t.is(status, 0, text);
    t.regex(stdout, new RegExp(`^${npm}\\.[^]*Compiling epoll[^]*^function$`, 'm'));
    t.notRegex(stdout, /Compiling (koffi|@serialport)/, 'those come built');
  });
}

test('an addon that npm skips without failing stops the installation', async (t) => {
  const { status, stderr } = await install(t, 12, 24, (all) => ({ ...all, allowScripts: {} }));
  t.is(status, 1);
  t.regex(stderr, /epoll does not load on .* npm 12\.[\d.]+: Could not locate the bindings file/);
});
