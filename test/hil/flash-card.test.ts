/** `flash.sh card` on images and loop devices that the test makes, and the first boot that follows. */
import { existsSync, mkdirSync, readFileSync, readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import {
  BOOT_OFFSET,
  PASSPHRASE,
  SSID,
  STOCK_BOOT_FILES,
  SYSTEM_PATH,
  copyProject,
  makeImage,
  output,
  readBootFile,
  run,
  scratchDirectory,
  writeFile,
} from '../boards/provision-support.ts';
import { missingCommands, missingRoot, testUnless } from '../support/needs.ts';
import { bootScratchPi, missingScratchPi, waitUntil } from './pi/scratch-pi.ts';

const missingTools = missingCommands(
  'mcopy',
  'xz',
  'cloud-init',
  '/sbin/sfdisk',
  '/sbin/mkfs.vfat',
);
const test = testUnless(missingTools);
const directory = scratchDirectory(ava);
const path = (name) => join(directory, name);
const [image, card] = [path('raspios.img'), path('my card.img')];

const USER_DATA = `#cloud-config
hostname: wavekey-test # mine
ssh_pwauth: no
users:
- name: maker
  passwd: $5$salt$ha.sh/
write_files:
- path: /etc/motd
  permissions: '0644'
  content: !!binary |
    aGVsbG8K
runcmd:
- [ sh, -c, "echo \\"$HOME\\" >/tmp/mine" ]
`;

const CONFIG = `[radio]
transport = "spi"
expander = "pcf8574"
reset = "P0"

[[network]]
ssid = ${JSON.stringify(SSID)}
passphrase_file = "home secret"
`;

function flash(from, to, args = [], options = {}) {
  const command = ['card', '--image', from, '--config', path('c.toml'), ...args, to];
  return run(path('the project/flash.sh'), command, options);
}

async function refuses(t, cause, ...args) {
  const { status, stderr } = await flash(...args);
  t.is(status, 1, stderr);
  t.regex(stderr, cause);
}

/** As cloud-init's own YAML library reads it. */
async function readYaml(input) {
  const program =
    'import sys,json,yaml; print(json.dumps(yaml.safe_load(sys.stdin), default=repr))';
  return JSON.parse(await output('/usr/bin/python3', ['-c', program], { input }));
}

async function checkSchema(t, from) {
  const file = writeFile(path('user-data.out'), await readBootFile(from, 'user-data'));
  const { status, text } = await run('cloud-init', ['schema', '--config-file', file]);
  t.is(status, 0, text);
}

/** A command that stands before the real one on the PATH. */
function standIn(name, body) {
  const script = writeFile(path(`fake ${name}/${name}`), `#!/bin/bash\n${body}\n`, 0o755);
  return { env: { PATH: `${join(script, '..')}:${process.env.PATH}` } };
}

test('an .img.xz is written, verified and provisioned, with its user-data merged', async (t) => {
  copyProject(path('the project'));
  writeFile(path('c.toml'), CONFIG);
  writeFile(path('home secret'), `${PASSPHRASE}\n`);
  await makeImage(image, { ...STOCK_BOOT_FILES, 'user-data': USER_DATA });
  await output('xz', ['-0', '--keep', image]);

  const { status, text } = await flash(`${image}.xz`, card);
  t.is(status, 0, text);
  t.regex(text, /written and verified\nThe first boot needs the internet/);
  t.false(text.includes(PASSPHRASE.trim()));
  t.is(statSync(card).mode & 0o777, 0o600);
  const [before, after] = [readFileSync(image), readFileSync(card)];
  t.true(after.subarray(0, BOOT_OFFSET).equals(before.subarray(0, BOOT_OFFSET)));
  t.true(after.subarray(37 << 20).equals(before.subarray(37 << 20)));
  writeFile(path('fat'), after.subarray(BOOT_OFFSET, 37 << 20));
  await output('fsck.vfat', ['-n', path('fat')], { env: SYSTEM_PATH });

  await checkSchema(t, card);
  const merged = await readYaml(await readBootFile(card, 'user-data'));
  t.deepEqual({ ...merged, runcmd: merged.runcmd.slice(1) }, await readYaml(USER_DATA));
  t.regex(await readBootFile(card, 'config.txt'), /^dtparam=spi=on\ndtparam=i2c_arm=on$/m);
});

test('a stock image is refused without a user, and takes one from options or from files', async (t) => {
  const stock = await makeImage(path('stock.img'), STOCK_BOOT_FILES);
  await refuses(t, /would have no user.*--user NAME --ssh-key FILE/, stock, path('a.img'));
  await output('ssh-keygen', ['-q', '-t', 'rsa', '-N', '', '-C', 'me: "#1"', '-f', path('id')]);
  const login = (key, name = 'no') => ['--user', name, '--ssh-key', path(key), '--hostname', '123'];
  await refuses(t, /--ssh-key: this is a private key/, stock, path('a.img'), login('id'));
  t.is((await flash(stock, path('a.img'), login('id.pub', 'wavekey'))).status, 2);
  t.is((await flash(stock, path('a.img'), ['--user', 'al'])).status, 2);
  t.false(existsSync(path('a.img')));

  const made = await flash(stock, path('a.img'), login('id.pub'));
  t.notRegex(made.stderr, /ssh stays off/);
  t.regex(made.stdout, /ssh no@123\.local/);
  await checkSchema(t, path('a.img'));
  const key = readFileSync(path('id.pub'), 'utf8').trim();
  const settings = await readYaml(await readBootFile(path('a.img'), 'user-data'));
  t.like(settings, { hostname: '123', users: [{ name: 'no', ssh_authorized_keys: [key] }] });
  t.true(settings.runcmd.includes('systemctl enable --now ssh'));

  const own = await makeImage(path('own.img'), { ...STOCK_BOOT_FILES, 'userconf.txt': 'al:$6$x' });
  const dry = await flash(own, path('c.img'), ['--dry-run']);
  t.is(dry.status, 0, dry.text);
  t.regex(dry.stderr, /ssh stays off/);

  const notepad = Buffer.from(`\ufeff${USER_DATA.replaceAll('\n', '\r\n')}`, 'utf16le');
  const network = 'network:\n  version: 2\n';
  const files = [
    ...['--user-data', writeFile(path('mine'), notepad)],
    ...['--network-config', writeFile(path('net'), network)],
  ];
  t.is((await flash(path('a.img'), path('b.img'), files)).status, 0);
  t.is(await readBootFile(path('b.img'), 'user-data'), await readBootFile(card, 'user-data'));
  t.is(await readBootFile(path('b.img'), 'network-config'), network);
});

test('it asks before it erases, and a dry run writes nothing', async (t) => {
  const target = writeFile(path('precious'), 'keep me');
  await refuses(t, /nothing was written/, image, target, [], { input: 'no\n' });
  await refuses(t, /nothing was written/, image, target);
  t.is((await flash(image, target, ['--dry-run', '--yes'])).status, 0);
  t.is(readFileSync(target, 'utf8'), 'keep me');
  t.is((await flash(image, target, [], { input: 'yes\n' })).status, 0);
  t.is(statSync(target).size, statSync(image).size);
});

test('a bad image or target is named, and the old file is kept', async (t) => {
  const target = writeFile(path('kept'), 'keep me');
  const xz = readFileSync(`${image}.xz`);
  const damaged = Buffer.from(xz).fill(0, xz.length - 2000, xz.length - 1000);
  const cases = [
    [/not a disk image/, writeFile(path('1'), 'PK a zip file')],
    [/cut short/, writeFile(path('2'), readFileSync(image).subarray(0, 38 << 20))],
    [/cut short/, writeFile(path('3'), xz.subarray(0, -100))],
    [/damaged/, writeFile(path('4'), damaged)],
    [/no cloud-init/, await makeImage(path('5'), { 'config.txt': '\n' })],
    [
      /user-data: line 2/,
      await makeImage(path('6'), { ...STOCK_BOOT_FILES, 'user-data': '#cloud-config\na: b: c' }),
    ],
  ];
  for (const [cause, from] of cases) await refuses(t, cause, from, target, ['--yes']);
  t.is(readFileSync(target, 'utf8'), 'keep me');
  t.deepEqual(
    readdirSync(directory).filter((name) => name.startsWith('kept.')),
    [],
  );

  symlinkSync(image, path('alias'));
  await refuses(t, /same file/, image, path('alias'), ['--yes']);
  await refuses(t, /neither a disk nor a file/, image, directory, ['--yes']);
});

test('a target that loses a byte fails verification', async (t) => {
  const faulty = standIn(
    'dd',
    `/bin/dd "$@" || exit
    if [[ $* == *fsync* ]]; then printf X | /bin/dd "$1" bs=1 seek=40000000 conv=notrunc; fi`,
  );
  await refuses(t, /does not hold what was written/, image, path('faulty'), [], faulty);
  t.false(existsSync(path('faulty')));
});

async function loopDevice(t, name, size) {
  await output('truncate', ['-s', size, path(name)]);
  const device = (await output('losetup', ['--find', '--show', path(name)])).trim();
  t.teardown(() => output('losetup', ['--detach', device]));
  return device;
}

const asRoot = testUnless(missingTools, missingRoot());

asRoot('a disk is written, unless it is mounted, too small or part of the system', async (t) => {
  await refuses(t, /too small/, image, await loopDevice(t, 'small', '8M'), ['--yes']);
  const disk = await loopDevice(t, 'disk', '48M');
  await refuses(t, /attached to a loop device/, image, path('disk'), ['--yes']);

  await output('mkfs.ext4', ['-q', disk]);
  mkdirSync(path('mount point'));
  await output('mount', [disk, path('mount point')]);
  try {
    await refuses(t, /is mounted at .*mount point: unmount/, image, disk, ['--yes']);
  } finally {
    await output('umount', [disk]);
  }

  // The test's own disk, described as one that must not be erased.
  const answers = [
    [/system disk: it holds \/boot\/efi, \/$/m, '*MOUNTPOINTS*', '\\n/boot/efi\\n/'],
    [/system disk/, '*MOUNTPOINTS*', '[SWAP]'],
    [/LVM/, '*raw*TYPE*', 'disk\\npart\\nlvm'],
    [/not a whole disk/, '*nodeps*TYPE*', 'part'],
    [/internal disk/, '*KNAME*', 'nvme0n1'],
    [/lock switch/, "*' RO '*", '1'],
  ];
  for (const [cause, question, answer] of answers) {
    const body = `if [[ $* == ${question} ]]; then echo -e '${answer}'; else /bin/lsblk "$@"; fi`;
    await refuses(t, cause, image, disk, ['--yes'], standIn('lsblk', body));
  }
  t.regex(await output('blkid', ['--probe', disk]), /ext4/);

  const { status, text } = await flash(`${image}.xz`, disk, [], { input: 'yes\n' });
  t.is(status, 0, text);
  await checkSchema(t, path('disk'));
});

testUnless(missingTools, missingScratchPi())(
  'the first boot waits for a network, then installs',
  async (t) => {
    const pi = await bootScratchPi();
    t.teardown(() => pi.stop());
    mkdirSync(path('boot'));
    await output('mcopy', ['-s', '-i', `${card}@@${BOOT_OFFSET}`, '::*', path('boot')]);
    await output('cp', ['-rT', path('boot'), pi.path('/boot/firmware')]);
    const journal = () => pi.sh('journalctl --no-pager -o cat -u wavekey-first-boot');

    // cloud-init turns runcmd into a script, and runs that.
    await pi.sh(`mv /var/cache/npm /var/cache/away
    /usr/bin/python3 -c 'import yaml; from cloudinit.util import shellify
print(shellify(yaml.safe_load(open("/boot/firmware/user-data"))["runcmd"]))' >/tmp/runcmd
    HOME=/root sh -e /tmp/runcmd`);
    t.is(pi.read('/tmp/mine'), '/root\n');
    t.false(existsSync(pi.path('/boot/firmware/wavekey')));
    await waitUntil('a first try', async () => /needs the npm registry/.test(await journal()));
    const verify = 'systemd-analyze verify --man=no /etc/systemd/system/wavekey*.service';
    t.like(await pi.run(verify), { status: 0, text: '' });

    await pi.sh('mv /var/cache/away /var/cache/npm');
    await pi.powerCycle();
    const outcome = /is installed[^]*Finished|flash\.sh: (?!npm could not)/;
    await waitUntil('the installation', async () => outcome.test(await journal()), 600);
    t.regex(await journal(), /Compiling spi-device[^]*Compiling i2c-bus[^]*is installed/);
    t.notRegex(await journal(), /reboot/);
    t.like(await pi.run(verify), { status: 0, text: '' });
    t.is(await pi.sh('ls /var/lib/wavekey'), 'config.sha256');
    t.is(pi.read('/etc/modules-load.d/wavekey.conf'), 'tun\ni2c-dev\n');
    t.is(JSON.parse(await pi.sh('wavekey status --json')).interface, 'wk0');

    const network = await pi.sh(`runuser -u wavekey -- node --input-type=module -e '
    import { loadConfig } from "/opt/wavekey/current/dist/firmware/config/load.js";
    const [{ ssid, passphrase }] = loadConfig("/etc/wavekey/wavekey.toml").networks;
    console.log(JSON.stringify([Buffer.from(ssid).toString(), passphrase]));'`);
    t.deepEqual(JSON.parse(network), [SSID, PASSPHRASE]);

    // Another kind of radio, on a Pi that came from a card.
    pi.write(
      '/etc/wavekey/wavekey.toml',
      CONFIG.replace(/transport[^[]*/, 'board = "linux-monitor"\nport = "wlan1"\n').replace(
        'home secret',
        'secrets/1-passphrase',
      ),
    );
    // As Raspberry Pi OS has it until it has a country.
    await pi.sh('nmcli radio wifi off');
    const { status, text } = await pi.flash(path('the project'), []);
    t.is(status, 0, text);
    t.regex(text, /Compiling wavekey-module/);
    t.regex(await pi.sh('wavekey status'), /wlan1/);
    t.regex(
      await pi.sh('grep CapAmb /proc/$(systemctl show --value -p MainPID wavekey)/status'),
      /0+3000$/,
    );
    const wifiIsOn = async () => (await pi.sh('nmcli radio wifi')) === 'enabled';
    await waitUntil("NetworkManager's Wi-Fi switch", wifiIsOn);
    await pi.sh('systemctl restart NetworkManager');
    t.regex(pi.read('/var/lib/NetworkManager/NetworkManager.state'), /^WirelessEnabled=true$/m);
  },
);
