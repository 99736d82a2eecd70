import test from 'ava';
import fc from 'fast-check';
import { parse, stringify } from 'yaml';
import { lacksWifiCountry, mergeUserData } from '../../firmware/provision/cloud-init.ts';
import { checkHostname, checkUserName, parsePublicKeys } from '../../firmware/provision/login.ts';

const OURS = 'bash /boot/firmware/wavekey/first-boot.sh';
const merge = (text) => mergeUserData(text).merged;

test('empty user-data, or comments alone, gains the command and nothing else', (t) => {
  for (const text of [
    '',
    '#cloud-config',
    '#cloud-config\n#hostname: pi\n',
    '#cloud-config\nruncmd:\n',
  ]) {
    t.deepEqual(parse(merge(text)), { runcmd: [OURS] }, text);
    t.regex(merge(text), /^#cloud-config\n/);
    t.like(mergeUserData(text), { hasUser: false, hasSsh: false });
  }
});

test('comments, and values that YAML 1.1 reads differently, stay as written', (t) => {
  const text =
    "#cloud-config\n# mine\nssh_pwauth: no\nmode: 0644\nname: 'no'\nusers: [ default ]\n";
  t.true(merge(text).startsWith(text), merge(text));
});

test('a script is carried along, to run as it would have', (t) => {
  const script = '#!/bin/sh\necho "$HOME"\n';
  const [file] = parse(merge(script)).write_files;
  t.is(Buffer.from(file.content, 'base64').toString(), script);
  t.is(file.permissions, '0700');
});

test('what cannot be merged is refused, without quoting it', (t) => {
  const cases = [
    ['hostname: pi', /first line must be #cloud-config/],
    ['Content-Type: multipart/mixed', /first line/],
    ['#cloud-config\n- a', /must hold settings/],
    ['#cloud-config\ncloud_final_modules: [final_message]', /keep runcmd.* from running/],
    ['#cloud-config\nruncmd: reboot', /runcmd must be a list/],
    ['#cloud-config\na: 1\npassword: hunter2: x', /^line 3 is not valid YAML \([a-z ]+\)$/],
  ];
  for (const [text, message] of cases) t.throws(() => merge(text), { message });
});

test("the user's settings survive, and a second merge adds nothing", (t) => {
  const commands = fc.array(fc.oneof(fc.string(), fc.array(fc.string())));
  const property = fc.property(fc.jsonValue(), commands, (value, runcmd) => {
    const text = `#cloud-config\n${stringify({ value, runcmd })}`;
    t.deepEqual(parse(merge(merge(text))), { ...parse(text), runcmd: [OURS, ...runcmd] });
  });
  fc.assert(property, { seed: 1 });
});

const SSH = 'systemctl enable --now ssh';

test('a user counts in each form that cloud-init takes, if it has a name of its own', (t) => {
  const hasUser = (line) => mergeUserData(`#cloud-config\n${line}`).hasUser;
  const named = ['user: al', 'user: {name: al}', 'users: default, al', 'users: [default, al]'];
  for (const line of [...named, 'users: [{name: al}]', 'users: {al: {shell: sh}}']) {
    t.true(hasUser(line), line);
  }
  const unnamed = ['users: [default]', 'users: []', 'users:', 'user: ~', 'users: [{name: root}]'];
  for (const line of [...unnamed, 'users: {al: false}', 'password: x', 'write_files: []']) {
    t.false(hasUser(line), line);
  }
});

test('ssh is turned on for user-data that means to use it, and only then', (t) => {
  const commands = (line) => parse(merge(merge(`#cloud-config\n${line}`))).runcmd;
  const keyed = 'users: [{name: al, ssh_authorized_keys: [k]}]';
  for (const line of ['enable_ssh: true', 'ssh_pwauth: yes', 'ssh_authorized_keys: [k]', keyed]) {
    t.deepEqual(commands(line), [OURS, SSH], line);
  }
  for (const line of ['user: al', 'ssh_authorized_keys: []', `enable_ssh: false\n${keyed}`]) {
    t.deepEqual(commands(line), [OURS], line);
  }
});

test('a login joins the users that are there, and its names stay text in YAML 1.1', (t) => {
  const login = {
    user: { name: 'no', keys: ['ssh-ed25519 AAAA it: "is" #mine'] },
    hostname: '010',
  };
  const { merged, ...facts } = mergeUserData('#cloud-config\nhostname: old\nusers: [al]', login);
  const settings = parse(merged, { version: '1.1' });
  t.like(settings, { hostname: '010', manage_etc_hosts: true, runcmd: [OURS, SSH] });
  t.like(settings.users, [
    'al',
    { name: 'no', lock_passwd: true, ssh_authorized_keys: login.user.keys },
  ]);
  t.deepEqual(facts, { hasUser: true, hasSsh: true });
  t.throws(() => mergeUserData(merged, login), { message: /has a user no already/ });
});

test("a network-config for the Pi's own Wi-Fi is seen to lack a country", (t) => {
  const wifi = (extra) => `network: {version: 2, wifis: {wlan0: {dhcp4: true, ${extra}}}}`;
  t.true(lacksWifiCountry(wifi('')));
  t.false(lacksWifiCountry(wifi('regulatory-domain: GB')));
  t.false(lacksWifiCountry('# wifis:\nnetwork: {version: 2}'));
});

/** From ssh-keygen. */
const ED25519 =
  'ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIM/mE+nWV2qHG9lH0XFmSf8tocEx2ME2T+AOWifWRhGz maker@laptop';
const ECDSA =
  'ecdsa-sha2-nistp256 AAAAE2VjZHNhLXNoYTItbmlzdHAyNTYAAAAIbmlzdHAyNTYAAABBBI9OwGy8SwnPUVn0gMWzCn/6rcH7+nMKF+P6bjcqbKKE57HM4jyADOx255HcJmUbf00A+WQc0D0ie/EuF2sVTTo=';

test('public keys are read as ssh-keygen and people write them', (t) => {
  const limited = `from="10.0.0.*" ${ECDSA}`;
  const text = `# mine\r\n  ${ED25519.replace(' ', '\t')}\r\n\r\n${limited}`;
  t.deepEqual(parsePublicKeys(text), [ED25519, limited]);
});

test('what is no public key is refused, and never quoted', (t) => {
  const cases = [
    ['', /^it holds no key$/],
    ['-----BEGIN OPENSSH PRIVATE KEY-----\nsecret', /^this is a private key: [a-z ,]+\.pub$/],
    ['---- BEGIN SSH2 PUBLIC KEY ----', /ssh-keygen -i/],
    [`${ED25519}\n${ECDSA.slice(0, 80)}\n${ECDSA.slice(80)}`, /^line 2 is not a whole/],
    [ED25519.replace('ssh-ed25519', 'ssh-rsa'), /^line 1 /],
    [ED25519.slice(0, 32), /^line 1 /],
    ['hunter2', /^line 1 [\w ,]+ key$/],
  ];
  for (const [text, message] of cases) t.throws(() => parsePublicKeys(text), { message });
});

test('names that the Pi would not take are refused', (t) => {
  for (const name of ['Al', '1st', 'a b', 'al\n', 'a'.repeat(33), 'root', 'wavekey']) {
    t.throws(() => checkUserName(name), { message: /^--user / });
  }
  for (const name of ['pi.local', '-pi', 'pi-', 'my_pi', 'a'.repeat(64)]) {
    t.throws(() => checkHostname(name), { message: /^--hostname / });
  }
});
