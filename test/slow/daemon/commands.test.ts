/** The built commands, against daemons on mock radios. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import test from 'ava';
import { systemClock } from '../../../base/clock.ts';
import { ControlServer } from '../../../firmware/daemon/server.ts';
import { Air } from '../../../hal/mock/air.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { MAIN, runCommand } from '../../support/cli.ts';
import { scratch } from '../../firmware/config/support.ts';
import { ACCESS_POINT, PASSPHRASE, STATION, startDaemon } from '../../firmware/daemon/support.ts';

const KEY = '00112233445566778899aabbccddeeff';

function commands(t) {
  const files = scratch(t);
  const env = { RUNTIME_DIRECTORY: files.folder };
  const run = (args, input = '') => runCommand(process.execPath, [MAIN, ...args], { env, input });
  const follow = (args) => {
    const child = spawn(process.execPath, [MAIN, ...args], { env });
    t.teardown(() => child.kill());
    return { child, lines: createInterface(child.stdout)[Symbol.asyncIterator]() };
  };
  const air = new Air({ clock: systemClock });
  const serve = async (name, text, slots) => {
    const node = startDaemon(air, text, { radio: new MockRadio({ air, slots }) });
    const server = new ControlServer(node.daemon, systemClock);
    await server.listen(files.path(`${name}.sock`));
    t.teardown(() => Promise.all([server.close(), node.stop()]));
    return { ...node, server };
  };
  return { ...files, run, follow, serve };
}

test.serial('status and scan show the link, and where each key runs', async (t) => {
  const { run, serve, write, follow } = commands(t);
  await serve('ap0', ACCESS_POINT);
  await serve('wk0', STATION, 1);
  const { status, stdout } = await run(['status', '-i', 'wk0', '--wait', 'link']);
  t.is(status, 0);
  for (const pattern of [
    /wk0: station, up/,
    /"Café" on channel 6/,
    /ccmp.*slot 0/,
    /software: no free slot/,
  ])
    t.regex(stdout, pattern);
  t.like(await run(['status']), { status: 1, stdout: '' }, 'two daemons are running');
  t.regex(
    (await run(['scan', '--config', write('w.toml', STATION)])).stdout,
    /^BSSID.*\n02:\S+ +6 .* wpa2 +ccmp .*Café\n$/,
  );

  const { lines } = follow(['status', '-i', 'wk0', '--watch', '--json']);
  for (let i = 0; i < 2; i++)
    t.like(JSON.parse((await lines.next()).value), { version: 1, carrier: true });
});

test.serial('status --wait says what is still wrong', async (t) => {
  const { run, serve, path } = commands(t);
  const wait = ['status', '--socket', path('wk0.sock'), '--timeout', '0', '--wait'];
  t.regex((await run([...wait, 'daemon'])).stderr, /^wavekey: .*not running.*\n$/);
  const { daemon } = await serve('wk0', STATION);
  while (!daemon.status().linkError) await once(daemon, 'event');
  t.is((await run([...wait, 'radio'])).status, 0);
  const { status, stderr } = await run([...wait, 'link']);
  t.is(status, 1);
  t.regex(stderr, /the link is down: .*Café/);
});

test.serial('keys are set, listed and deleted, and their bytes never come back', async (t) => {
  const { run, serve, write, follow } = commands(t);
  const { radio, server } = await serve('ap0', ACCESS_POINT);
  const events = follow(['events', '-i', 'ap0', '--json']);
  await once(events.child.stderr, 'data');
  const outputs = [];
  const key = async (args, input) => {
    outputs.push(await run(['key', ...args.split(' '), '-i', 'ap0'], input));
    return outputs.at(-1);
  };

  const first = await key('set --cipher ccmp --peer 02:00:00:00:09:AA', `${KEY}\r\n`);
  t.regex(first.stdout, /^Set ccmp key 0 of 02:00:00:00:09:aa \(slot \d\)/);
  t.regex(first.stderr, /use a new key, or give --tx-pn/);
  t.like(
    await key(
      `set --cipher gcmp --index 3 --default --tx-pn 70 --rx-pn 9 --key-file ${write('k', KEY)}`,
    ),
    { status: 0, stderr: '' },
  );
  const listed = JSON.parse((await key('list --json')).stdout);
  t.like(
    listed.find(({ index }) => index === 3),
    { cipher: 'gcmp', transmits: true, txPn: 70, rxPn: 9 },
  );

  t.regex((await key('set --cipher ccmp-256', KEY)).stderr, /32 bytes, not 16/);
  t.is((await key(`set --cipher ccmp --key-file ${KEY}`)).status, 1);
  t.is((await key(`set --cipher ccmp ${KEY}`)).status, 2);
  t.is((await key('delete')).status, 2);
  t.is((await key('delete --peer 02:00:00:00:09:aa --all')).status, 0);
  t.false(radio.slots.some((slot) => slot?.peer));
  t.regex((await key('delete --peer 02:00:00:00:09:aa --index 0')).stderr, /has no key 0/);

  await server.close();
  const seen = [];
  for await (const line of events.lines) seen.push(JSON.parse(line));
  t.deepEqual(
    seen.map(({ type }) => type).filter((type) => type.startsWith('key-')),
    ['key-set', 'key-set', 'key-deleted'],
  );
  t.false(JSON.stringify([outputs, seen]).includes(KEY.slice(8, 20)));
});

test.serial('check-config prints the settings in effect, and no secret', async (t) => {
  const { run, write } = commands(t);
  const path = write('w.toml', ACCESS_POINT, 0o644);
  const plain = await run(['check-config', path]);
  t.regex(plain.stdout, /channel +6\n[^]*ssid +Café\n[^]*group_rekey_seconds +3600/);
  t.regex(plain.stderr, /every user can read it/);
  const json = await run(['check-config', '--json', path]);
  t.like(JSON.parse(json.stdout), { interface: 'ap0', networks: [{ security: 'wpa2' }] });
  t.false(JSON.stringify([plain, json]).includes(PASSPHRASE));
  t.deepEqual(await run(['check-config', write('w.toml', '\nrol = 1')]), {
    status: 1,
    stdout: '',
    stderr: `wavekey: ${path}:2: unknown setting "rol": did you mean "role"?\n`,
  });
});

test.serial('up refuses a second instance, and a trace over its configuration', async (t) => {
  const { run, write, serve } = commands(t);
  const path = write('w.toml', STATION);
  await serve('wk0', STATION);
  t.regex((await run(['up', '-c', path])).stderr, /^wavekey: wavekey is already running/);
  t.regex((await run(['up', '-c', path, '--trace', path])).stderr, /would overwrite/);
  t.is(readFileSync(path, 'utf8'), STATION);
});
