/** `flash.sh pi` through a real sshd. The installed daemon joins the rig's hostapd. */
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  PASSPHRASE,
  SSID,
  copyProject,
  scratchDirectory,
  writeFile,
} from '../boards/provision-support.ts';
import { makeCa, makeClient, SERVER_NAME } from '../support/certificates.ts';
import { testUnless } from '../support/needs.ts';
import { bootScratchPi, missingScratchPi, waitUntil } from './pi/scratch-pi.ts';
import { MODULE_ADDRESS, bootRig } from './rig/rig.ts';

const test = testUnless(missingScratchPi());
const directory = scratchDirectory(ava);
const project = join(directory, 'the project');
const config = join(directory, 'my config.toml');
const env = { HOME_WIFI: PASSPHRASE };
const CONFIG = '/etc/wavekey/wavekey.toml';
let rig, pi;

const configText = (extra = '') => `channel = 6
${extra}
[radio]
port = "/dev/ttyACM0"

[[network]] # at home
ssid = ${JSON.stringify(SSID)}
passphrase_env = "HOME_WIFI"
`;

async function flash(t, status, args, options = { env }) {
  const result = await pi.flash(project, args, options);
  t.is(result.status, status, result.text);
  t.false(result.text.includes(PASSPHRASE.trim()));
  return result.text;
}

function editProject(path, edit) {
  const text = readFileSync(join(project, path), 'utf8');
  writeFile(join(project, path), edit(text), 0o755);
  return () => writeFile(join(project, path), text, 0o755);
}

const version = () => pi.sh('wavekey --version');
const daemonId = () => pi.sh('systemctl show --value -p MainPID wavekey');
const ping = () =>
  waitUntil('a ping', async () => (await pi.run('busybox ping -c1 -W1 10.0.0.1')).status === 0);

/** All that an installation owns; with `%T@` or `%i`, rewriting a file shows too. */
const installed = (format = '') =>
  pi.sh(`places='/opt/wavekey /etc/wavekey /var/lib/wavekey /etc/systemd/system /boot/firmware'
    find $places ! -type d -printf '%p %m %u:%g %l ${format}\\n' | sort | sha256sum
    find /etc/wavekey /boot/firmware -type f | sort | xargs sha256sum
    ls /opt/wavekey/releases`);

ava.after.always(async () => {
  await pi?.stop();
  await rig?.stop();
});

test('a Pi and an access point start', async (t) => {
  copyProject(project);
  rig = await bootRig();
  await rig.hostapd.start(`ssid2=${Buffer.from(SSID).toString('hex')}
hw_mode=g\nchannel=6\nwpa=2\nwpa_key_mgmt=WPA-PSK\nrsn_pairwise=CCMP
wpa_passphrase=${PASSPHRASE}\n`);
  await rig.setAddress('10.0.0.1/24');
  await rig.startDhcpServer({ first: '10.0.0.100', last: '10.0.0.199' });
  pi = await bootScratchPi({ port: realpathSync(rig.port) });
  t.is(await pi.sh('systemctl is-active NetworkManager'), 'active');
  t.is(await pi.sh('find /dev -type b'), '', "it sees none of this machine's disks");
});

test('a first installation needs a config', async (t) => {
  t.regex(await flash(t, 1, []), /no config yet: pass --config/);
});

test('it installs, joins with an awkward SSID and passphrase, and gets a lease', async (t) => {
  writeFile(config, configText());
  const text = await flash(t, 0, ['--config', config, '--health', 'address']);
  t.regex(text, /wk0 is up, with 10\.0\.0\.1\d\d\/24/);
  t.notRegex(text, /reboot/);
  await ping();
  t.regex(await pi.sh('ip link show wk0'), new RegExp(MODULE_ADDRESS));
  t.is(pi.read('/etc/wavekey/secrets/1-passphrase'), `${PASSPHRASE}\n`);
  t.regex(pi.read(CONFIG), /# at home/);
});

test('the daemon runs without root, and nobody else can read the secrets', async (t) => {
  const status = await pi.sh(`cat /proc/${await daemonId()}/status`);
  t.regex(status, new RegExp(`^Uid:\\s+${await pi.sh('id -u wavekey')}\\s`, 'm'));
  t.regex(status, /^CapEff:\s+0+1000$/m);
  t.regex(status, /^Seccomp:\s+2$/m);
  t.is(
    await pi.sh('find /etc/wavekey -perm /o=rwx,g=w; ls /tmp | grep wavekey-install || true'),
    '',
  );
  t.false((await pi.sh('journalctl --no-pager')).includes(PASSPHRASE.trim()));
  t.is(
    (await pi.run('systemd-analyze verify --man=no /etc/systemd/system/wavekey*.service')).text,
    '',
  );
});

test('systemctl reload takes a new network without a restart, and refuses a bad file', async (t) => {
  const [before, id] = [pi.read(CONFIG), await daemonId()];
  const joins = () => pi.sh('journalctl --no-pager -u wavekey | grep -c joined');
  const joinsBefore = await joins();
  pi.write(CONFIG, `${before}\n[[network]]\nssid = "other"\npassphrase = "12345678"\n`);
  t.like(await pi.run('systemctl reload wavekey'), { status: 0 });
  pi.write(CONFIG, `colour = 1\n${before}`);
  t.not((await pi.run('systemctl reload wavekey')).status, 0);
  t.regex(await pi.sh('journalctl --sync; journalctl --no-pager -u wavekey'), /colour/);
  pi.write(CONFIG, before);
  await ping();
  t.deepEqual([await daemonId(), await joins()], [id, joinsBefore]);
});

test('a second run changes nothing', async (t) => {
  const before = [await installed('%T@ %i'), await daemonId()];
  t.regex(await flash(t, 0, ['--config', config]), /Nothing to change/);
  t.deepEqual([await installed('%T@ %i'), await daemonId()], before);
});

test('an edit on the Pi is kept, until the user says to replace it', async (t) => {
  await pi.sh(`echo '# mine' >>${CONFIG}`);
  t.regex(await flash(t, 0, ['--config', config]), /Keeping .* edited on the Pi/);
  writeFile(config, configText('offload = "off"'));
  t.regex(await flash(t, 1, ['--config', config]), /pass --replace-config/);
  t.regex(pi.read(CONFIG), /# mine/);

  await flash(t, 0, ['--config', config, '--replace-config']);
  t.regex(pi.read(CONFIG), /offload = "off"/);
  t.regex(await pi.sh('cat /var/lib/wavekey/replaced-config.*/wavekey.toml'), /# mine/);
});

test('an upgrade needs no registry, and survives the loss of the ssh session', async (t) => {
  const old = await pi.sh('readlink /opt/wavekey/current');
  editProject('package.json', (text) => JSON.stringify({ ...JSON.parse(text), version: '99.0.0' }));
  // As if ssh ran over wk0: it goes away with the daemon, for a while.
  pi.write(
    '/etc/systemd/system/wavekey.service.d/cut.conf',
    `[Service]
ExecStopPost=+systemctl kill --signal=KILL scratch-sshd
ExecStopPost=+systemd-run --on-active=4 --timer-property=AccuracySec=1 systemctl start scratch-sshd\n`,
  );
  await pi.sh('rm -r /var/cache/npm');
  const text = await flash(t, 0, []);
  await pi.sh('rm -r /etc/systemd/system/wavekey.service.d; systemctl daemon-reload');
  t.regex(text, /connection dropped[^]*Release 99\.0\.0-\w+ is installed\nwk0 is up/);
  t.is(text.match(/Switching to/g).length, 1);
  t.is(await version(), '99.0.0');
  t.is(await pi.sh('readlink /opt/wavekey/previous'), old);
  await ping();
});

test('a release that crashes is rolled back, with its config and boot files', async (t) => {
  const before = await installed();
  const restore = editProject('dist/firmware/cli/up.js', (text) => `throw Error('broken');${text}`);
  t.teardown(restore);
  writeFile(config, configText().replace('ttyACM0', 'ttyAMA0'));
  const text = await flash(t, 1, ['--config', config, '--timeout', '15']);
  t.regex(text, /cmdline\.txt[^]*wavekey: broken[^]*rolled back: release 99\S+ .* runs again/);
  t.is(await installed(), before);
  await ping();
});

test('a wrong passphrase is rolled back, as it would cut the Pi off', async (t) => {
  const before = await installed();
  writeFile(config, configText());
  const args = ['--config', config, '--timeout', '15'];
  const text = await flash(t, 1, args, { env: { HOME_WIFI: 'not the passphrase' } });
  t.regex(text, /the link is down[^]*rolled back: .* runs again/);
  t.is(await installed(), before);
  await ping();
});

test('a power cut before the health check is undone at the next boot', async (t) => {
  const before = pi.read(CONFIG);
  t.teardown(editProject('dist/firmware/cli/up.js', () => 'process.exit(1);'));
  const current = await pi.sh('readlink /opt/wavekey/current');
  const flashing = pi.flash(project, ['--config', config], { env });
  await waitUntil(
    'the switch',
    async () => (await pi.sh('readlink /opt/wavekey/current')) !== current,
  );
  await pi.powerCycle();
  t.is(await pi.sh('readlink /opt/wavekey/current'), current);
  await ping();
  t.regex((await flashing).text, /installer was interrupted/);
  t.is(pi.read(CONFIG), before);
});

test('an Enterprise network arrives with its certificates, and is the same a day later', async (t) => {
  const ca = makeCa('Campus');
  const client = makeClient(ca);
  const files = { ca_cert: ca.der, client_cert: client.pem, private_key: client.key };
  const settings = Object.entries(files).map(([name, content]) => {
    writeFile(join(directory, `my ${name}`), content);
    return `${name} = "my ${name}"\n`;
  });
  const campus = `[[network]]\nssid = "campus"\nsecurity = "enterprise"\neap = "tls"
identity = "me@example.edu"\ndomain = "${SERVER_NAME}"\n${settings.join('')}`;
  writeFile(config, configText() + campus);
  const text = await flash(t, 0, ['--config', config]);
  t.notRegex(text + (await pi.sh('journalctl --no-pager')), /PRIVATE KEY/);
  for (const [name, content] of Object.entries(files)) {
    const [, path] = new RegExp(`^${name} = "(.*)"`, 'm').exec(pi.read(CONFIG));
    t.deepEqual(readFileSync(pi.path(`/etc/wavekey/${path}`)), Buffer.from(content));
  }
  t.is(await pi.sh('find /etc/wavekey -perm /o=rwx,g=w'), '');

  const tomorrow = writeFile(
    join(directory, 'tomorrow.cjs'),
    `const Real = Date;
    Date = class extends Real {
      constructor(...args) { super(...(args.length ? args : [Real.now() + 86400000])); }
    };`,
  );
  t.regex(pi.read(CONFIG), /clock_at_least/);
  const later = { env: { ...env, NODE_OPTIONS: `--require "${tomorrow}"` } };
  t.regex(await flash(t, 0, ['--config', config], later), /Nothing to change/);
});

test('a radio on the header UART gets its bus, and asks for a reboot', async (t) => {
  writeFile(config, configText().replace('ttyACM0', 'ttyAMA0'));
  const text = await flash(t, 0, ['--config', config, '--health', 'daemon']);
  t.regex(text, /module has not answered[^]*A reboot is needed/);
  t.regex(pi.read('/boot/firmware/config.txt'), /\[pi4\]\nenable_uart=1\ndtoverlay=disable-bt/);
  t.regex(pi.read('/boot/firmware/cmdline.txt'), /^console=tty1 root=/);
  t.is(await pi.sh('ls /opt/wavekey/releases | wc -l'), '2');
});

test('a layout from the future is left alone', async (t) => {
  pi.write('/opt/wavekey/layout', '2\n');
  t.regex(await flash(t, 1, []), /has layout 2.*newer flash\.sh/);
});
