/** What a user does at a desk, with the rig standing in for the module and the access point. */
import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import test from 'ava';
import { missingRoot, ROOT, testUnless } from '../support/needs.ts';
import { CHECKS } from './desk/checks.ts';
import { CHANNEL, hostapdConfig, PASSPHRASE } from './linux-configs.ts';
import { bootRigWithWavekey, guestDaemon } from './rig/guest-wavekey.ts';
import { MODULE_ADDRESS, PEER_ADDRESS } from './rig/rig.ts';

const SSID = 'Café (desk)';
const PEER_IP = '10.0.0.1';
let rig;

test.before(async () => {
  rig = await bootRigWithWavekey();
  await rig.hostapd.start(hostapdConfig('wpa2', { ssid: SSID }));
  await rig.setAddress(`${PEER_IP}/24`);
  await rig.startDhcpServer({ first: '10.0.0.100', last: '10.0.0.199' });
});

test.after.always(() => rig?.stop());

const configText = (radio, passphrase = PASSPHRASE) => `channel = ${CHANNEL}
socket = "control.sock"
[radio]
${radio}
[[network]]
ssid = "${SSID}"
passphrase = "${passphrase}"
`;

function writeConfig({ port = rig.port, passphrase = PASSPHRASE } = {}) {
  const path = join(rig.folder, 'desk.toml');
  writeFileSync(path, configText(`port = "${port}"`, passphrase), { mode: 0o600 });
  return path;
}

const run = (command, ...args) =>
  new Promise((resolve) => {
    const options = { cwd: ROOT, env: { ...process.env, INIT_CWD: rig.folder } };
    execFile(command, args, options, (error, stdout, stderr) => {
      resolve({ status: error?.code ?? 0, stdout, output: stdout + stderr });
    });
  });

async function desk(...args) {
  const script = ['--import=tsx', 'test/hil/run.ts', '--config', 'desk.toml'];
  const result = await run(process.execPath, ...script, ...args);
  const path = join(rig.folder, 'wavekey-desk-report.md');
  return { ...result, report: existsSync(path) ? readFileSync(path, 'utf8') : '' };
}

function assertPrivate(t, report, ...more) {
  for (const word of [PASSPHRASE, SSID, MODULE_ADDRESS, PEER_ADDRESS, '10.0.0.', ...more]) {
    t.false(report.includes(word), `the report holds ${word}`);
  }
}

testUnless(missingRoot())("wavekey doctor passes on the rig's module", async (t) => {
  const doctor = [process.execPath, '--import=tsx', 'firmware/cli/main.ts', 'doctor'];
  const { status, stdout, output } = await run('unshare', '-n', ...doctor, '-c', writeConfig());
  t.is(status, 0, output);
  t.regex(stdout, /^ok +tap/m);
  t.regex(stdout, new RegExp(`^ok +hello .*${MODULE_ADDRESS}, 8 key slots`, 'm'));
  t.regex(stdout, /^ok +key slots .*ccmp.*gcmp/m);
});

test('a desk run passes every check, with an address from DHCP', async (t) => {
  const button = createServer({ allowHalfOpen: true }, (caller) => {
    rig.module.restart().finally(() => caller.end());
  });
  await once(button.listen(join(rig.folder, 'reset.sock')), 'listening');
  t.teardown(() => button.close());

  writeConfig();
  const press = 'socat -u UNIX-CONNECT:reset.sock -';
  const { status, output, report } = await desk('--reset-command', press);
  t.is(status, 0, output);
  t.regex(report, new RegExp(`: ${CHECKS.length + 1} passed, 0 failed, 0 skipped`));
  for (const group of ['contract', 'offload', 'reset', 'join']) {
    t.regex(report, new RegExp(`^ok +${group} `, 'm'));
  }
  assertPrivate(t, report);
  t.is(report.match(/wpa2, ccmp; 20 pings of 1500 bytes/g).length, 3);
  // The other side agrees: three handshakes, and since the last restart the slots did the work.
  t.is((await rig.hostapd.log()).match(/EAPOL-4WAY-HS-COMPLETED/g).length, 3);
  t.true((await rig.module.counters()).encrypted >= 20);
});

test('with fixed addresses and no way to reset, it skips only the restarts', async (t) => {
  writeConfig();
  const { status, output, report } = await desk('--address', '10.0.0.7', '--ping', PEER_IP);
  t.is(status, 0, output);
  t.deepEqual(report.match(/^skip +\w+/gm), ['skip  reset', 'skip  reset']);
  t.regex(await rig.sh('cat /proc/net/arp'), new RegExp(`10.0.0.7 .*${MODULE_ADDRESS}`));
});

test('a wrong passphrase fails the joins, and stays out of the report', async (t) => {
  const passphrase = 'not the right one';
  writeConfig({ passphrase });
  const { status, report } = await desk();
  t.is(status, 1);
  t.regex(report, /^FAIL +join .*\n.*passphrase/m);
  t.notRegex(report, /^FAIL +contract/m);
  assertPrivate(t, report, passphrase);
});

test('without a module it fails at once, with the advice of the doctor', async (t) => {
  writeConfig({ port: join(rig.folder, 'nothing') });
  const { status, report } = await desk();
  t.is(status, 1);
  t.regex(report, /0 passed, 1 failed[^]*does not exist\n +fix: /);
});

test('it writes its report over no other file', async (t) => {
  const path = writeConfig();
  t.regex((await desk('--report', 'desk.toml')).output, /exists and is no report/);
  t.regex(readFileSync(path, 'utf8'), /\[radio]/);
  t.like(await desk('--address', '10.0.0.7'), { status: 2 });
});

// Last, because it takes the second radio away from the rig's own module.
test('a Linux adapter is the radio of wavekey up, with everything inside the guest', async (t) => {
  await rig.module.unplug();
  const daemon = await guestDaemon(rig);
  const { sh } = daemon;
  await daemon.configure(
    configText('board = "linux-monitor"\nport = "wlan1"').replace(/^socket.*/m, ''),
  );
  await rig.sh(`iw phy phy1 set netns ${daemon.pid}`);
  const mode = async () => /type (\w+)/.exec(await sh('iw dev wlan1 info'))[1];
  await sh('ip link set wlan1 down');
  await sh('iw dev wlan1 set type managed');

  await daemon.start('10.0.0.2/24');
  t.is(await mode(), 'monitor');
  await daemon.reach(PEER_IP);
  t.regex(await rig.hostapd.cli('sta', MODULE_ADDRESS), /AUTHORIZED/);

  const child = await rig.sh('pidof wavekey-module');
  await rig.sh(`kill ${child}`);
  await daemon.waitForLog(/module restarted/);
  await daemon.reach(PEER_IP);
  t.not(await rig.sh('pidof wavekey-module'), child, 'the daemon has started another');

  const { wifi } = await daemon.status();
  t.true(wifi.work.hardwareEncrypt > 0 && wifi.work.hardwareDecrypt > 0);
  t.regex(
    await sh('wavekey doctor --config /etc/wavekey.toml'),
    /^ok +hello .*answers the daemon/m,
  );

  await daemon.stop();
  t.like(await rig.run('pidof wavekey-module'), { status: 1 });
  t.is(await mode(), 'managed');
});
