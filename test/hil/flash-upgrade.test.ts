/**
 * Upgrades a Pi that the released installer set up. pi/layout-1-bundle.tar.xz is the bundle that
 * flash.sh of commit 33291b5 made from the config below, less docs/ and the module's C sources.
 */
import { mkdirSync, readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { copyProject, output, scratchDirectory, writeFile } from '../boards/provision-support.ts';
import { testUnless } from '../support/needs.ts';
import { hostapdConfig, PASSPHRASE } from './linux-configs.ts';
import { bootScratchPi, missingScratchPi } from './pi/scratch-pi.ts';
import { bootRig } from './rig/rig.ts';

const CONFIG = `channel = 6

[radio]
port = "/dev/ttyACM0"

[[network]] # at home
ssid = "wavekey-rig"
passphrase_env = "HOME_WIFI"
`;

const test = testUnless(missingScratchPi());
const directory = scratchDirectory(ava);
const [bundle, project] = ['bundle', 'project'].map((name) => join(directory, name));
const config = writeFile(join(directory, 'wavekey.toml'), CONFIG);
let rig, pi, released;

const flash = (...args) =>
  pi.flash(project, ['--config', config, ...args], { env: { HOME_WIFI: PASSPHRASE } });
const current = () => pi.sh('readlink /opt/wavekey/current');
const filesIn = (places) => pi.sh(`find ${places} -type f | sort | xargs sha256sum`);

ava.after.always(async () => {
  await pi?.stop();
  await rig?.stop();
});

test('the released installer sets up layout 1, and the user edits the config', async (t) => {
  mkdirSync(bundle);
  await output('tar', [
    '-xmf',
    join(import.meta.dirname, 'pi/layout-1-bundle.tar.xz'),
    '-C',
    bundle,
  ]);
  copyProject(project);
  rig = await bootRig();
  await rig.hostapd.start(hostapdConfig('wpa2'));
  await rig.setAddress('10.0.0.1/24');
  await rig.startDhcpServer({ first: '10.0.0.100', last: '10.0.0.199' });
  pi = await bootScratchPi({ port: realpathSync(rig.port), releases: [join(bundle, 'release')] });
  await output('cp', ['-r', bundle, pi.path('/root/bundle')]);

  await pi.sh(`bash /root/bundle/release/boards/provision/pi/install.sh /root/bundle address 240 keep
    echo '# mine' >>/etc/wavekey/wavekey.toml`);
  released = await current();
  t.is(pi.read('/opt/wavekey/layout'), '1\n');
  t.notRegex(pi.read('/etc/systemd/system/wavekey.service'), /ExecReload/);
});

test('an upgrade that fails goes back to it whole', async (t) => {
  const places = '/etc/wavekey /etc/systemd/system /var/lib/wavekey';
  const before = await filesIn(places);
  const program = join(project, 'dist/firmware/cli/up.js');
  const text = readFileSync(program);
  writeFile(program, 'process.exit(1);');
  const failed = await flash('--timeout', '30');
  writeFile(program, text);
  t.regex(failed.text, /rolled back: .* runs again/);
  t.deepEqual([await current(), await filesIn(places)], [released, before]);
});

test('an upgrade keeps the config, its edit and the link, and brings a reload', async (t) => {
  const before = await filesIn('/etc/wavekey');
  const { status, text } = await flash('--timeout', '240');
  t.is(status, 0, text);
  t.regex(text, /Keeping .* edited on the Pi[^]*for health: address[^]*wk0 is up/);
  t.is(await filesIn('/etc/wavekey'), before);
  t.not(await current(), released);
  t.is(await pi.sh('readlink /opt/wavekey/previous'), released);
  t.like(await pi.run('systemctl reload wavekey'), { status: 0 });
  t.is(
    await pi.sh('stat -c %U:%a /var/lib/wavekey /var/lib/wavekey-state'),
    'root:700\nwavekey:700',
  );
});
