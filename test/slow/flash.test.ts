/** flash.sh up to the point where it needs a Pi or a card: test/hil/flash-*.test.ts go on from there. */
import { existsSync, readFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { ROOT, missingCommands, testUnless } from '../support/needs.ts';
import {
  PASSPHRASE,
  copyProject,
  run,
  scratchDirectory,
  writeFile,
} from '../boards/provision-support.ts';

const scratch = scratchDirectory(test);
const script = join(copyProject(join(scratch, 'the project')), 'flash.sh');
const flash = (args, options = {}) => run(script, args, options);
const config = writeFile(
  join(scratch, 'c.toml'),
  '[[network]]\nssid = "x"\npassphrase_env = "MY_WIFI"',
);

/** An environment in which each of `commands` is a shell script. */
function withCommands(name, commands) {
  for (const [command, body] of Object.entries(commands)) {
    writeFile(join(scratch, name, command), `#!/bin/sh\n${body}\n`, 0o755);
  }
  return { PATH: `${join(scratch, name)}:${process.env.PATH}` };
}

testUnless(missingCommands('shellcheck'))('every script is clean under shellcheck', async (t) => {
  const scripts = ['boards/provision', 'test/hil/pi'].flatMap((directory) =>
    readdirSync(join(ROOT, directory), { recursive: true })
      .filter((name) => name.endsWith('.sh'))
      .map((name) => join(directory, name)),
  );
  t.like(await run('shellcheck', ['-x', 'flash.sh', ...scripts], { cwd: ROOT }), {
    status: 0,
    text: '',
  });
});

test('each command has help with examples, also through a symlink', async (t) => {
  symlinkSync('the project/flash.sh', join(scratch, 'link'));
  for (const command of [[], ['pi'], ['card'], ['radio']]) {
    const { status, stdout } = await run(join(scratch, 'link'), [...command, '--help']);
    t.is(status, 0);
    t.regex(stdout, /^Usage: flash\.sh[^]*Examples:/);
  }
});

test('bad usage exits with 2, and one line that names the cause', async (t) => {
  const cases = [
    ['disk', /unknown command: disk/],
    ['pi', /USER@HOST/],
    ['pi a b --dry-run', /one Pi at a time/],
    ['pi --config', /--config needs a value/],
    ['pi --config --dry-run', /--config needs a value/],
    ['pi --health=fine', /--health must be/],
    ['pi --timeout 0', /--timeout must be/],
    ['pi -x', /unknown option: -x/],
    ['card out.img', /--image, --config and a target/],
    ['radio --board esp32', /--port are required/],
    ['radio --board linux-monitor --port p', /one of esp32-c3, /],
    ['radio --board esp32 --port p --transport usb', /uart, spi on esp32/],
    ['radio --board esp32-c3 --port p --baud 115200', /needs --transport uart/],
  ];
  for (const [line, cause] of cases) {
    const { status, text } = await flash(line.split(' '));
    t.is(status, 2, line);
    t.regex(text, cause);
    t.regex(text, /^flash\.sh: .*\n$/);
  }
});

test('pi checks the config before it connects, and a dry run never does', async (t) => {
  const env = withCommands('dry', { ssh: 'echo connected' });
  const args = ['pi', 'pi@pi.invalid', '--config', config];
  const bad = await flash(args, { env });
  t.is(bad.status, 1);
  t.regex(bad.stderr, /c\.toml:3: .*MY_WIFI is not set/);
  const dry = await flash([...args, '--dry-run'], { env: { ...env, MY_WIFI: PASSPHRASE } });
  t.is(dry.status, 0);
  t.regex(dry.stdout, /copy release \d\S+-[0-9a-f]{12}, .* to pi@pi\.invalid/);
  t.notRegex(bad.text + dry.text, /connected/);
});

test('a Pi that does not answer gives advice, and leaves no secret behind', async (t) => {
  const TMPDIR = join(writeFile(join(scratch, 'tmp/keep'), ''), '..');
  const env = { ...withCommands('down', { ssh: 'exit 255' }), TMPDIR, MY_WIFI: PASSPHRASE };
  const { status, stderr } = await flash(['pi', 'pi@pi.invalid', '--config', config], { env });
  t.is(status, 1);
  t.regex(stderr, /check that "ssh pi@pi\.invalid" works/);
  t.deepEqual(readdirSync(TMPDIR), ['keep']);
});

/** Runs the Pi's `ensure_node` against an apt that offers `offered`. */
function ensureNode(name, offered, update = 'exit 0') {
  const env = withCommands(name, {
    node: 'cat "$0.version" 2>/dev/null || echo v18.20.4',
    'apt-cache': `echo '  Candidate: ${offered}'`,
    'apt-get': `case "$*" in *update*) ${update};; *nodejs) echo v20.19.2 >"\${0%/*}/node.version";; esac`,
  });
  const program = 'source common.sh; source pi/software.sh; ensure_node; node --version';
  return run('bash', ['-euc', program], { env, cwd: join(ROOT, 'boards/provision') });
}

test('the Pi gets Node from apt, or says exactly why it cannot', async (t) => {
  t.regex((await ensureNode('trixie', '20.19.2+dfsg-1')).stdout, /Installing nodejs\nv20\.19\.2/);
  t.regex(
    (await ensureNode('bookworm', '18.20.4+dfsg-1')).stderr,
    /20\.19 or newer.* offers 18\.20\.4/,
  );
  t.regex((await ensureNode('close', '1:20.9.0-1')).stderr, /offers 1:20\.9\.0/);
  t.regex((await ensureNode('offline', '(none)', 'exit 100')).stderr, /needs the internet/);
});

const radio = (env, ...args) =>
  flash(['radio', '--board', 'esp32-s3', '--port', '/dev/null', ...args], {
    env: { XDG_CACHE_HOME: join(scratch, 'cache'), IDF_PATH: join(scratch, 'no idf'), ...env },
  });
const fakeIdf = (version) => ({
  'idf.py': `if [ "$1" = --version ]; then echo ESP-IDF ${version}; else printf '<%s>' "$@"; fi`,
});

test('radio hands the target, transport and port to idf.py', async (t) => {
  const env = withCommands('idf', fakeIdf('v5.5.1'));
  const { status, stdout } = await radio(env, '--transport', 'uart', '--baud', '2000000');
  t.is(status, 0);
  t.regex(stdout, /<IDF_TARGET=esp32s3>.*<-p><\/dev\/null><build><flash>/);
  const [, project] = /<-C><(.*?)>/.exec(stdout);
  const defaults = /SDKCONFIG_DEFAULTS=(.*?)>/.exec(stdout)[1].split(';');
  const settings = defaults.map((name) => readFileSync(join(project, name), 'utf8'));
  t.is(settings.length, 3);
  t.is(settings[2], 'CONFIG_WAVEKEY_UART_BAUD=2000000\n');
  t.true(existsSync(join(project, '../core')));
});

test('radio refuses another series of ESP-IDF', async (t) => {
  const { status, stderr } = await radio(withCommands('idf6', fakeIdf('v6.0.2')));
  t.is(status, 1);
  t.regex(stderr, /this is ESP-IDF v6\.0\.2\. To get ESP-IDF v5\.5\.3/);
});

// A real one on the PATH would be found first.
if (missingCommands('idf.py')) {
  test('radio loads ESP-IDF from IDF_PATH, or says how to get it', async (t) => {
    t.regex(
      (await radio({})).stderr,
      /not found[^]*git clone.*--branch v5\.5\.3[^]*install\.sh esp32s3/,
    );
    withCommands('esp idf/tools', fakeIdf('v5.5'));
    writeFile(join(scratch, 'esp idf/export.sh'), 'PATH=$IDF_PATH/tools:$PATH$UNSET_VARIABLE');
    t.regex((await radio({ IDF_PATH: join(scratch, 'esp idf') })).stdout, /sdkconfig\.usb>/);
  });
}
