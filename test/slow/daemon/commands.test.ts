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
import { makeCa, makeClient } from '../../support/certificates.ts';
import { MAIN, runCommand } from '../../support/cli.ts';
import { scratch } from '../../firmware/config/support.ts';
import { ACCESS_POINT, PASSPHRASE, STATION, startDaemon } from '../../firmware/daemon/support.ts';

const KEY = '00112233445566778899aabbccddeeff';

function commands(t) {
  const files = scratch(t);
  const env = { RUNTIME_DIRECTORY: files.folder, STATE_DIRECTORY: files.folder };
  const run = (args, input = '') => runCommand(process.execPath, [MAIN, ...args], { env, input });
  const follow = (args) => {
    const child = spawn(process.execPath, [MAIN, ...args], { env });
    t.teardown(() => child.kill());
    return { child, lines: createInterface(child.stdout)[Symbol.asyncIterator]() };
  };
  const air = new Air({ clock: systemClock });
  const serve = async (name, text, slots) => {
    const node = startDaemon(air, text, {
      radio: new MockRadio({ air, slots }),
      statePath: files.path(`${name}.json`),
    });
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

test.serial('reload says what it did, or why it did not', async (t) => {
  const { run, serve } = commands(t);
  const { file } = await serve('wk0', STATION);
  t.like(await run(['reload']), { status: 0, stdout: 'reloaded: nothing has changed\n' });
  file.text = `interface = "wk1"\n${STATION}hidden = true`;
  t.regex((await run(['reload'])).stdout, /change to \[\[network]]; restart .* to interface\n$/);
  file.text = `${STATION}hiden = true`;
  const { status, stderr } = await run(['reload']);
  t.is(status, 1);
  t.regex(stderr, /^wavekey: test.toml:5: unknown setting.*old settings still run\)\n$/);
});

test.serial('forget works on the file, or through the daemon if one runs', async (t) => {
  const { run, serve, write, path } = commands(t);
  const transitionDisable = ['486f6d65', 'ff1b', '576f726b'].map((ssidHex) => ({
    ssidHex,
    bits: 1,
  }));
  write('wk0.json', JSON.stringify({ version: 1, transitionDisable }));
  const config = write('w.toml', STATION);
  const forget = (...args) => run(['forget', '-c', config, ...args]);
  t.like(await forget('Home'), { status: 0, stdout: 'Forgot "Home" (WPA3 only)\n' });
  t.like(await forget('Home'), { status: 1, stdout: '' });
  t.is((await forget('Work', '--all')).status, 2);

  const { daemon } = await serve('wk0', STATION);
  t.is((await run(['forget'])).stdout, '"\\xff\\x1b" (WPA3 only)\n"Work" (WPA3 only)\n');
  t.is((await forget('--ssid-hex', 'FF1B')).status, 0);
  t.like(daemon.status().transitionDisable, [{ ssid: 'Work' }]);
  t.regex((await run(['status'])).stdout, /remembered +"Work"/);
  t.is((await run(['forget', '--all'])).status, 0);
  t.deepEqual(JSON.parse(readFileSync(path('wk0.json'), 'utf8')).transitionDisable, []);
});

test.serial('check-config shows no Enterprise password or key', async (t) => {
  const { run, write } = commands(t);
  const ca = makeCa('Root');
  const { pem, key } = makeClient(ca);
  const network = (lines) => `[[network]]
    ssid = "eduroam"
    security = "enterprise"
    identity = "alice"
    ca_cert = "${write('ca.pem', ca.pem)}"
    domain = "example.edu"
    ${lines.join('\n')}\n`;
  const client = write('client.pem', pem + key);
  const path = write(
    'w.toml',
    network(['eap = "ttls"', `password = "${PASSPHRASE}"`]) +
      network(['eap = "tls"', `client_cert = "${client}"`, `private_key = "${client}"`]),
  );
  const outputs = [await run(['check-config', path]), await run(['check-config', '--json', path])];
  t.regex(outputs[0].stdout, /eap +ttls\n[^]*domain +example.edu[^]*ca_cert +\S+ca.pem/);
  t.like(JSON.parse(outputs[1].stdout).networks, [{ inner: 'mschapv2' }, { eap: 'tls' }]);
  for (const secret of [PASSPHRASE, key.split('\n')[2], '"Buffer"']) {
    t.false(outputs.some(({ stdout, stderr }) => (stdout + stderr).includes(secret)));
  }
});

test.serial('a WPA2 station loads neither TLS nor EAP, and an Enterprise one does', async (t) => {
  const { write } = commands(t);
  const built = (path) => JSON.stringify(MAIN.replace('cli/main.js', path));
  const script = `
    import { createRequire } from 'node:module';
    import { loadConfig } from ${built('config/load.js')};
    import ${built('daemon/process.js')};
    import { createInterface } from ${built('daemon/create-interface.js')};
    import { Air, FakeClock, MockRadio } from ${built('../hal/testing.js')};
    const clock = new FakeClock();
    const radio = new MockRadio({ air: new Air({ clock }) });
    await clock.run(radio.open());
    await clock.run(createInterface(loadConfig(process.argv[1]), { radio, clock }).start());
    const loaded = [...process.moduleLoadList, ...Object.keys(createRequire('/').cache)];
    console.log(loaded.filter((name) => /NativeModule tls$|rsn.eap|js-md4/.test(name)).length);`;
  const count = async (text) => {
    const args = ['--input-type=module', '-e', script, write('w.toml', text)];
    const { stdout, stderr } = await runCommand(process.execPath, args);
    t.regex(stdout, /^\d+\n$/, stderr);
    return Number(stdout);
  };
  t.is(await count(STATION), 0);
  write('ca.pem', makeCa('Root').pem);
  const enterprise =
    'security = "enterprise"\neap = "peap"\nidentity = "a"\nca_cert = "ca.pem"\ndomain = "a.b"\npassword';
  t.true((await count(STATION.replace('passphrase', enterprise))) >= 2);
});
