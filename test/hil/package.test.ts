/** The three ways in which wavekey reaches a user: a clone, a packed package and a git URL. */
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import ava from 'ava';
import { output, run, scratchDirectory, writeFile } from '../boards/provision-support.ts';
import { ROOT, missingCommands, testUnless } from '../support/needs.ts';

const test = testUnless(
  missingCommands('git'),
  !existsSync(join(ROOT, '.git')) && 'not a git clone',
);
const directory = scratchDirectory(ava);
const origin = join(directory, 'origin');
const clone = join(directory, 'fresh clone');
const config = writeFile(
  join(directory, 'c.toml'),
  '[[network]]\nssid = "x"\npassphrase = "12345678"',
);
// Without what `npm run` adds, which would lend this project's tools and settings.
const env = {
  ...Object.fromEntries(
    Object.keys(process.env)
      .filter((name) => /^npm_(package|lifecycle|config_local_prefix)/.test(name))
      .map((name) => [name, undefined]),
  ),
  PATH: process.env.PATH.split(':')
    .filter((path) => !path.includes('node_modules'))
    .join(':'),
  npm_config_prefer_offline: 'true',
  // npm 12 takes a git URL only when told to.
  npm_config_allow_git: 'all',
};

const CONSUMER = `
import { Station } from 'wavekey';
import { CryptoDevice } from 'wavekey/crypto';
import { LinkRadio } from 'wavekey/hal';
import { MockRadio } from 'wavekey/testing';

export function mistakes(): void {
  // @ts-expect-error Were the types missing, none of these would be an error.
  new CryptoDevice({ offload: 'sometimes' });
  // @ts-expect-error As above.
  Station.nothing;
  // @ts-expect-error As above.
  LinkRadio.nothing;
  // @ts-expect-error As above.
  MockRadio.nothing;
}
console.log([Station, CryptoDevice, LinkRadio, MockRadio].map(({ name }) => name).join());
`;

function checkReport(t, json) {
  const { sent, delivered } = JSON.parse(json);
  t.true(sent > 0);
  t.is(delivered, sent);
}

async function checkInstalled(t, name, installArguments) {
  const options = { cwd: join(directory, name), env };
  writeFile(join(options.cwd, 'package.json'), '{ "type": "module" }');
  await output('npm', ['install', ...installArguments], options);
  checkReport(t, await output('node_modules/.bin/wavekey', ['sim', '--json'], options));

  writeFile(join(options.cwd, 'consumer.ts'), CONSUMER);
  const compiler = join(ROOT, 'node_modules/typescript/bin/tsc');
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2023', '--types', 'node'];
  t.like(await run('node', [compiler, ...flags, 'consumer.ts'], options), { status: 0, text: '' });
  t.is(
    await output('node', ['consumer.js'], options),
    'Station,CryptoDevice,LinkRadio,MockRadio\n',
  );
  await checkFlash(t, join(options.cwd, 'node_modules/wavekey'));
  return options.cwd;
}

async function checkFlash(t, project) {
  const args = ['pi', 'pi@pi.invalid', '--config', config, '--dry-run'];
  t.regex(await output(join(project, 'flash.sh'), args, { env }), /copy release/);
}

test('on a fresh clone, npm start is the only command', async (t) => {
  // The working tree as it is now, so that a change is tested before it is committed.
  mkdirSync(origin);
  const git = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  await output('git', ['init', '-q', origin]);
  git.push(`--git-dir=${origin}/.git`, `--work-tree=${ROOT}`);
  await output('git', [...git, 'add', '--all'], { cwd: ROOT });
  await output('git', [...git, 'commit', '-q', '--no-gpg-sign', '-m', 'Snapshot'], { cwd: ROOT });
  await output('git', ['clone', '-q', origin, clone]);

  checkReport(t, await output('npm', ['start', '--silent', '--', '--json'], { cwd: clone, env }));
  await checkFlash(t, clone);
});

test('the packed package works without its optional dependencies', async (t) => {
  await output('npm', ['pack', '--pack-destination', directory], { cwd: clone, env });
  const tarball = readdirSync(directory).find((name) => name.endsWith('.tgz'));
  const project = await checkInstalled(t, 'from pack', [
    '--omit=optional',
    join(directory, tarball),
  ]);
  t.false(existsSync(join(project, 'node_modules/koffi')));
});

test('the package installs from a git URL', async (t) => {
  await checkInstalled(t, 'from git', [`git+${pathToFileURL(origin).href}`]);
});
