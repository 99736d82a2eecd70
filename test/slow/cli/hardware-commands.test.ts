/** `wavekey boards`, `doctor` and `scan`, as built. */
import { spawn } from 'node:child_process';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import test from 'ava';
import { MODULE_PROFILES } from '../../../boards/modules.ts';
import { resolveBoard } from '../../../boards/resolve.ts';
import { parseConfig } from '../../../firmware/config/load.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { MAIN, runCommand } from '../../support/cli.ts';
import { fakeRoot } from '../../support/fake-root.ts';
import { missingCommands, missingRoot, testUnless } from '../../support/needs.ts';

const WAVEKEY = [process.execPath, MAIN];

const run = ([command, ...args], cwd?) =>
  runCommand(command, args, { cwd, env: { PATH: process.env.PATH } });

const boards = async (...args) => (await run([...WAVEKEY, 'boards', ...args])).stdout;

test.serial('boards lists every board, and refuses an unknown name', async (t) => {
  const { pis, modules } = JSON.parse(await boards('--json'));
  const text = await boards();
  t.is(pis.length + modules.length, 9);
  for (const { name } of [...pis, ...modules]) t.regex(text, new RegExp(`^  ${name} `, 'm'));
  t.regex(await boards('pi5'), /uart +\/dev\/ttyAMA0 +dtparam=uart0=on/);
  const unknown = await run([...WAVEKEY, 'boards', 'esp8266']);
  t.like(unknown, { status: 2, stdout: '' });
  t.regex(unknown.stderr, /esp8266.*esp32-c3/);
});

test.serial('boards NAME prints wiring, and settings that load, for each transport', async (t) => {
  const c3 = await boards('esp32-c3');
  t.regex(c3, /pin 8 \(GPIO14\) +GPIO20 \(RX\)/);
  t.regex(c3, /MISO +pin 21 \(GPIO9\) +GPIO2$/m);
  for (const { name, transports } of MODULE_PROFILES) {
    const printed = (await boards(name)).match(/\[radio](\n.+)+/g).map((text) => {
      const { radio } = parseConfig('x.toml', { text }, { needsNetwork: false });
      return resolveBoard(radio).link.transport;
    });
    t.deepEqual([...new Set(printed)], transports);
  }
});

test.serial("boards --config prints a user's own profile, and reads no secret", async (t) => {
  const text = `radio.board = "hat"
network = [{ ssid = "x", passphrase_file = "absent" }]
[boards.hat]
base = "esp32-s3"
transport = "spi"
expander = "pcf8574"
reset = "P2"
boot = 5`;
  const path = join(fakeRoot(t, { 'w.toml': text }), 'w.toml');
  const wiring = await boards('--config', path);
  t.regex(wiring, /Reset +expander P2 +EN/);
  t.regex(wiring, /Boot +pin 29 \(GPIO5\) +GPIO0/);
  t.deepEqual(JSON.parse(await boards('hat', '-c', path, '--json')).buses, ['spi', 'i2c']);
});

test.serial('doctor stops at a bad or missing file, and refuses bad usage', async (t) => {
  const root = fakeRoot(t, { 'bad.toml': '[radio]\nbaud = 1', 'good.toml': '' });
  const doctor = (...args) => run([...WAVEKEY, 'doctor', ...args], root);
  const bad = await doctor('-c', 'bad.toml');
  t.is(bad.status, 1);
  t.regex(bad.stdout, /^FAIL +config +bad.toml:2: baud .*\n +fix: .*\n\n1 check failed/);
  t.like(JSON.parse((await doctor('-c', 'absent.toml', '--json')).stdout), { ok: false });
  t.like(await doctor('-c', 'good.toml', '--board', 'esp8266'), { status: 2, stdout: '' });
});

testUnless(missingRoot(), missingCommands('unshare'))(
  'doctor warns of a secret that is exposed or absent',
  async (t) => {
    const text = (secret) =>
      `socket = "s"\nradio.port = "/absent"\nnetwork = [{ ssid = "x", ${secret} }]`;
    const root = fakeRoot(t, {
      a: text('passphrase = "open sesame"'),
      b: text('passphrase_file = "gone"'),
    });
    chmodSync(join(root, 'a'), 0o644);
    const doctor = async (file) =>
      (await run(['unshare', '-n', ...WAVEKEY, 'doctor', '-c', file], root)).stdout;
    const exposed = await doctor('a');
    t.regex(exposed, /^warn +config .*\n +fix: .*chmod/m);
    t.notRegex(exposed, /sesame/);
    t.regex(await doctor('b'), /^warn +config +b:3: .*no such file/m);
  },
);

test.serial('scan names a missing port in one line, and refuses an unknown board', async (t) => {
  const root = fakeRoot(t, { 'empty.toml': '' });
  const scan = (...args) => run([...WAVEKEY, 'scan', '-c', 'empty.toml', ...args], root);
  const missing = await scan('--port', join(root, 'absent'));
  t.like(missing, { status: 1, stdout: '' });
  t.regex(missing.stderr, /^wavekey: .*absent does not exist: check .*\n$/);
  t.like(await scan('--port', join(root, 'absent'), '--board', 'esp8266'), {
    status: 2,
    stdout: '',
  });
});

testUnless(missingRoot(), missingCommands('socat', 'unshare'))(
  'scan and doctor fail on a silent module, and say what to check',
  async (t) => {
    const root = fakeRoot(t, { 'c.toml': 'socket = "s"' });
    const port = join(root, 'silent');
    const pty = spawn('socat', ['-d', '-d', '-u', `pty,raw,echo=0,link=${port}`, '/dev/null']);
    t.teardown(() => pty.kill());
    for await (const line of createInterface(pty.stderr)) if (/transfer loop/.test(line)) break;
    const ask = (name) =>
      run(['unshare', '-n', ...WAVEKEY, name, '-c', 'c.toml', '--port', port], root);

    const scan = await ask('scan');
    t.like(scan, { status: 1, stdout: '' });
    t.regex(scan.stderr, /^wavekey: .*silent does not answer: check .*\n$/);
    const doctor = await ask('doctor');
    t.is(doctor.status, 1);
    t.regex(doctor.stdout, /^FAIL +hello .*does not answer\n +fix: check /m);
  },
);

const isolated = testUnless(missingCModule(), missingRoot(), missingCommands('unshare', 'setpriv'));

isolated('doctor needs no file, and tells whether this user can have a TAP', async (t) => {
  const module = await startCModule({ link: 'pty' });
  t.teardown(module.stop);
  // Empty directories hide any installation on this machine.
  const hide = 'for d in /etc/wavekey /run/wavekey; do [ ! -d $d ] || mount -t tmpfs none $d; done';
  const doctor = (...prefix) =>
    run([
      'unshare',
      '-nm',
      'sh',
      '-c',
      `${hide}; exec "$@"`,
      'sh',
      ...prefix,
      ...WAVEKEY,
      'doctor',
      '--port',
      module.path,
    ]);

  const good = await doctor();
  t.is(good.status, 0, good.stdout);
  t.regex(good.stdout, /^skip +config[^]*^ok +tap[^]*^ok +hello[^]*^ok +key slots/m);

  const unprivileged = await doctor(
    'setpriv',
    '--bounding-set=-net_admin',
    '--inh-caps=-net_admin',
  );
  t.is(unprivileged.status, 1);
  t.regex(unprivileged.stdout, /^FAIL +tap .*CAP_NET_ADMIN.*\n +fix: use sudo[^]*^ok +key slots/m);
});
