/** Enterprise networks in a configuration, with their certificates, keys and secrets. */
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import test from 'ava';
import { effectiveSettings } from '../../../firmware/config/effective.ts';
import { loadConfig } from '../../../firmware/config/load.ts';
import { writePortableConfig } from '../../../firmware/provision/portable-config.ts';
import { makeCa, makeClient, makeServer } from '../../support/certificates.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';
import { authenticate, client, PASSWORD, root } from '../../firmware/rsn/eap/server.ts';
import { scratch } from '../../firmware/config/support.ts';

const COMMON = `[[network]]
ssid = "eduroam"
security = "enterprise"
identity = "alice@example.edu"
ca_cert = "ca.pem"
domain = "radius.example.edu"
`;
const PEAP = `${COMMON}eap = "peap"\npassword_file = "eduroam.secret"\n`;
const TLS = `${COMMON}eap = "tls"\nclient_cert = "client.pem"\nprivate_key = "client.key"\n`;
const KEY_PASSWORD = 'opens-the-key';
const WITH_PASSWORD = `private_key_password = "${KEY_PASSWORD}"\n`;

const exportKey = (type, format, passphrase?) =>
  client.privateKey.export({ type, format, passphrase, cipher: passphrase && 'aes-128-cbc' });

function site(t, changed = {}) {
  const files = scratch(t);
  const contents = {
    'ca.pem': root.pem,
    'eduroam.secret': `${PASSWORD}\n`,
    'client.pem': client.pem,
    'client.key': client.key,
    ...changed,
  };
  for (const [name, content] of Object.entries(contents)) files.write(name, content);
  return { ...files, load: (text, options?) => loadConfig(files.write('w.toml', text), options) };
}

async function joins(t, config, serverOptions?) {
  const { error, msks, result } = await authenticate(config.networks[0], serverOptions);
  t.is(error, undefined);
  t.deepEqual(msks, [result]);
}

test('an Enterprise network loads and authenticates, and its settings show no secret', async (t) => {
  const config = site(t).load(
    `${PEAP}anonymous_identity = "@example.edu"\nclock_at_least = 2025-03-31`,
  );
  await joins(t, config);
  t.like(effectiveSettings(config, '').networks[0], {
    eap: 'peap',
    inner: 'mschapv2',
    anonymousIdentity: '@example.edu',
    domain: ['radius.example.edu'],
    clockAtLeast: '2025-03-31',
    saeGroups: undefined,
  });
  t.false(inspect(effectiveSettings(config, ''), { depth: 9 }).includes('horse'));
});

test('without secrets, no certificate or key is read either', (t) => {
  const { write } = scratch(t);
  const config = loadConfig(write('w.toml', PEAP + TLS), { secrets: false });
  const settings = (sources) => sources.map(({ setting }) => setting);
  t.deepEqual(settings(config.secretSources), ['password_file', 'private_key']);
  t.deepEqual(settings(config.certificateSources), ['ca_cert', 'ca_cert', 'client_cert']);
});

test('a key that every user can read gets a warning, and a certificate does not', (t) => {
  const { write, load } = site(t);
  write('ca.pem', root.pem, 0o644);
  write('client.key', client.key, 0o644);
  t.regex(load(TLS).warnings.join('\n'), /^\S+client.key holds a secret[^\n]*$/);
});

const SAVED_AS = {
  'UTF-16 with CRLF': (pem) => Buffer.from(`\ufeff${pem.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'indented, under a title': (pem) => `\ufeffBag Attributes: é\n${pem.replace(/^/gm, '\u00a0 ')}`,
  'one line': (pem) => pem.replaceAll('\n', ' '),
};
for (const [name, save] of Object.entries(SAVED_AS)) {
  test(`PEM saved as ${name} works`, async (t) => {
    const key = save(exportKey('sec1', 'pem', KEY_PASSWORD));
    const files = { 'ca.pem': save(root.pem), 'client.pem': save(client.pem), 'client.key': key };
    await joins(t, site(t, files).load(TLS + WITH_PASSWORD));
  });
}

test('DER works, and so does one file with the key and the chain in any order', async (t) => {
  for (const key of [exportKey('sec1', 'der'), exportKey('pkcs8', 'der', KEY_PASSWORD)]) {
    const files = { 'ca.pem': root.der, 'client.pem': client.der, 'client.key': key };
    await joins(t, site(t, files).load(TLS + WITH_PASSWORD));
  }
  const all = root.pem + client.key + client.pem;
  await joins(t, site(t, { 'client.pem': all, 'client.key': all }).load(TLS));
});

test.serial('"system" takes the roots of the machine', async (t) => {
  const { load, path } = site(t);
  const before = { ...process.env };
  t.teardown(() => (process.env = before));
  const text = PEAP.replace('"ca.pem"', '"system"');
  process.env.SSL_CERT_FILE = path('ca.pem');
  await joins(t, load(text));
  process.env.SSL_CERT_FILE = path('none');
  t.throws(() => load(text), { message: /:5: .*install ca-certificates/ });
});

const without = (text, setting) => text.replace(new RegExp(`^${setting} = .*\n`, 'm'), '');
const encrypted = { 'client.key': exportKey('pkcs8', 'pem', KEY_PASSWORD) };

// prettier-ignore
const MISTAKES = [
  [without(PEAP, 'ca_cert'), /:1: set ca_cert to .*could collect your credentials/],
  [without(PEAP, 'domain'), /:1: set domain to .*could collect your credentials/],
  [without(PEAP, 'eap'), /:1: .*needs eap/],
  [without(PEAP, 'identity'), /:1: .*needs an identity/],
  [without(PEAP, 'password_file'), /:1: eap "peap" needs a password/],
  [without(PEAP, 'security'), /:6: eap needs security "enterprise"/],
  [without(TLS, 'private_key'), /:1: .*client_cert and private_key, or pkcs12/],
  [PEAP.replace('password_file', 'passphrase_file'), /:8: .*did you mean "password_file"/],
  [PEAP.replace('domain', 'domain_suffix_match'), /:6: .*did you mean "domain"/],
  [PEAP.replace('"radius.', '"*.'), /:6: domain must be a plain name/],
  [PEAP.replace('"radius.example.edu"', '""'), /:6: domain must be text/],
  [PEAP.replace('"radius.example.edu"', '[]'), /:6: domain lists 1 to/],
  [`${PEAP}inner = "pap"`, /:9: inner "pap" needs eap "ttls"/],
  [`${PEAP}inner = "eap-mschapv2"`, /:9: inner "eap-mschapv2" needs eap "ttls"/],
  [`${PEAP}clock_at_least = "31/03/2025"`, /:9: clock_at_least must be a date/],
  [`${TLS}password = "${PASSWORD}"`, /:10: .*goes in private_key_password/],
  [`role = "access-point"\n${PEAP}`, /:4: only a station/],
  [PEAP.replace('ca.pem', 'none.pem'), /:5: cannot read \/.*none.pem: no such file/],
  [TLS.replace('"client.key"', `"""${client.key}"""`), /:9: private_key must be the name of a file/],
  [PEAP, /:5: ca_cert holds no certificate/, { 'ca.pem': client.key }],
  [PEAP, /:5: ca_cert is cut short/, { 'ca.pem': root.pem + client.pem.slice(0, 200) }],
  [PEAP, /:5: ca_cert holds a damaged certificate/, { 'ca.pem': root.pem.replace(/\n.{9}/, '\n') }],
  [PEAP, /:5: ca_cert is PKCS#7/, { 'ca.pem': root.pem.replaceAll('CERTIFICATE', 'PKCS7') }],
  [TLS, /:9: private_key holds no private key/, { 'client.key': client.pem }],
  [TLS, /:9: private_key is not the key of client_cert/, { 'client.key': makeClient(root).key }],
  [TLS, /:9: private_key is encrypted: set private_key_password/, encrypted],
  [`${TLS}private_key_password = "${PASSWORD}"`, /:10: private_key_password does not open/, encrypted],
];
for (const [text, message, files] of MISTAKES) {
  test(`a mistake is explained: ${message.source}`, (t) => {
    const error = t.throws(() => site(t, files).load(text), { code: 'bad-config', message });
    for (const secret of [PASSWORD, client.key.split('\n')[2]])
      t.false(inspect(error).includes(secret));
  });
}

const withOpenssl = testUnless(missingCommands('openssl'));

function pkcs12(t, otherCa, ...flags) {
  const files = site(t, { 'other.pem': otherCa.pem });
  const inputs = '-in client.pem -inkey client.key -certfile other.pem -out client.p12';
  const args = ['pkcs12', '-export', ...inputs.split(' '), '-passout', `pass:${KEY_PASSWORD}`];
  execFileSync('openssl', [...args, ...flags], { cwd: files.folder });
  return files;
}
const PKCS12 = `${COMMON}eap = "tls"\npkcs12 = "client.p12"\n`;

withOpenssl('a PKCS#12 file works, also as private_key, and its faults are named', async (t) => {
  const { load } = pkcs12(t, root);
  await joins(t, load(PKCS12 + WITH_PASSWORD));
  await joins(t, load(PKCS12.replace('pkcs12', 'private_key') + WITH_PASSWORD));
  t.throws(() => load(PKCS12), { message: /:8: pkcs12 is encrypted/ });
  t.throws(() => load(`${PKCS12}private_key_password = "x"`), { message: /:9: .*does not open/ });
  t.throws(() => load(PKCS12.replace('client.p12', 'ca.pem')), { message: /:8: pkcs12 holds no/ });
  t.throws(() => pkcs12(t, root, '-legacy').load(PKCS12 + WITH_PASSWORD), { message: /-legacy/ });
});

withOpenssl(
  'rule 25: a CA that comes in the PKCS#12 file cannot vouch for the server',
  async (t) => {
    const other = makeCa('Other');
    const [network] = pkcs12(t, other).load(PKCS12 + WITH_PASSWORD).networks;
    const { error, server } = await authenticate(network, { certificate: makeServer(other) });
    t.is(error.code, 'unknown-ca');
    t.is(server.flights.length, 1);
  },
);

test('certificates, keys and passwords travel to a Pi, with the day', async (t) => {
  const { write, path } = site(t, { 'ca.pem': root.der, ...encrypted });
  const inline = (text) => `{ ${text.trim().split('\n').slice(1).join(', ')} }`;
  const tls = `${TLS}private_key_password_env = "KEY"\n`;
  const dated = `${PEAP}clock_at_least = 2025-03-31\n`;
  const texts = [dated + tls, `network = [${inline(dated)}, ${inline(tls)}]`];
  for (const [i, text] of texts.entries()) {
    const folder = path(`copy${i}`);
    writePortableConfig(write('w.toml', text), folder, { KEY: KEY_PASSWORD });
    const config = loadConfig(join(folder, 'wavekey.toml'), { env: {} });
    const [first, second] = config.networks;
    t.deepEqual(first.clockAtLeast, new Date('2025-03-31'));
    t.true(Date.now() - second.clockAtLeast < 2 * 86_400_000);
    for (const network of config.networks) await joins(t, { networks: [network] });
    for (const source of [...config.secretSources, ...config.certificateSources]) {
      t.true(source.path.startsWith(folder), source.setting);
    }
    for (const name of readdirSync(folder, { recursive: true })) {
      t.is(statSync(join(folder, name)).mode & 0o077, 0, name);
    }
    const copied = readFileSync(config.path, 'utf8');
    t.false(copied.includes(KEY_PASSWORD));
    t.is(/^clock_at_least = [\d-]{10} # by flash.sh$/m.test(copied), i === 0);
  }
});
