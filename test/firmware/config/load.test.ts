import { join } from 'node:path';
import { inspect } from 'node:util';
import test from 'ava';
import fc from 'fast-check';
import { stringify } from 'smol-toml';
import { effectiveSettings } from '../../../firmware/config/effective.ts';
import { loadConfig, parseConfig } from '../../../firmware/config/load.ts';
import { SETTING_NAMES } from '../../../firmware/config/names.ts';
import { ROOT } from '../../support/needs.ts';
import { scratch } from './support.ts';

const SECRET = 'sesame-0pen-up';
const NETWORK = `[[network]]\nssid = "Home"\npassphrase = "${SECRET}"\n`;
const parse = (text, options) => parseConfig('w.toml', { text, worldReadable: false }, options);

test('one network is a whole configuration', (t) => {
  t.like(parse(NETWORK), {
    role: 'station',
    interface: 'wk0',
    offload: 'auto',
    channels: undefined,
    networks: [{ ssid: 'Home', passphrase: SECRET }],
  });
});

test('the example loads', (t) => {
  t.like(loadConfig(join(ROOT, 'examples/wavekey.toml')), { radio: { board: 'esp32-c3' } });
});

test('every setting of an access point arrives', (t) => {
  const config = parse(`
    version = 1
    role = "access-point"
    interface = "ap0"
    country = "de"
    channel = 11
    offload = "require"
    fragment_threshold = 500
    socket = "/run/x.sock"
    [radio]
    board = "hat"
    baud = 2_000_000
    [boards.hat]
    base = "esp32-s3"
    port = "/dev/ttyAMA0"
    expander = "pcf8574"
    i2c_address = 0x21
    reset = "P1"
    [access_point]
    max_stations = 3
    management_cipher = "bip-gmac-256"
    group_rekey_seconds = 60
    pairwise_rekey_seconds = 90
    anti_clogging_threshold = 0
    ${NETWORK}
    security = "WPA3"
    cipher = "gcmp-256"
    sae_method = "hash-to-element"
    extended_key_id = false
    hidden = true`);
  t.like(config, {
    interface: 'ap0',
    country: 'DE',
    channels: [11],
    offload: 'require',
    fragmentThreshold: 500,
    socket: '/run/x.sock',
  });
  t.deepEqual(config.accessPoint, {
    maxStations: 3,
    managementCipher: 'bip-gmac-256',
    groupRekeyMs: 60_000,
    pairwiseRekeyMs: 90_000,
    antiCloggingThreshold: 0,
  });
  t.like(config.networks[0], {
    security: 'wpa3',
    cipher: 'gcmp-256',
    saeMethod: 'hash-to-element',
    extendedKeyId: false,
    hidden: true,
  });
  t.like(effectiveSettings(config, '').radio, {
    board: 'hat',
    transport: 'uart',
    baud: 2_000_000,
    reset: 'P1',
    i2cAddress: 0x21,
  });
});

test('SSIDs are bytes, and networks keep their order', (t) => {
  const config = parse(`network = [
    { ssid = "Café 家", security = "open" },
    { ssid_hex = "ff001b5b", security = "open", bssid = "02-00-00-00-00-AA" },
  ]`);
  t.like(config.networks, [
    { ssid: 'Café 家' },
    { ssid: Buffer.from('ff001b5b', 'hex'), bssid: '02:00:00:00:00:aa' },
  ]);
  t.like(effectiveSettings(config, '').networks, [
    { ssid: 'Café 家' },
    { ssid: '\\xff\\x00\\x1b[', ssidHex: 'ff001b5b' },
  ]);
});

test('a WEP key is hex or text, and a psk is hex', (t) => {
  const network = (lines) => parse(`[network]\nssid = "a"\n${lines}`).networks[0];
  const wep = (key) => network(`security = "wep"\nwep_key = "${key}"`).wepKey.toString('hex');
  t.is(wep('01:02:03:04:0A'), '010203040a');
  t.is(wep('ab:cd'), '61623a6364');
  t.is(wep('ab'.repeat(13)), 'ab'.repeat(13));
  t.deepEqual(network(`psk = "${'5A'.repeat(32)}"`).psk, Buffer.alloc(32, 0x5a));
});

// prettier-ignore
const MISTAKES = [
  [`\n\nchanel = 6\n${NETWORK}`, /^w.toml:3: unknown setting "chanel": did you mean "channel"\?$/],
  [`${NETWORK}${NETWORK}# hiden\nhiden = true`, /:8: unknown setting "hiden": did you mean "hidden"/],
  [`[[network]]\nssid = "a"\npassword = "${SECRET}"`, /:3: .*did you mean "passphrase"/],
  [`${NETWORK}allowTkip = true`, /:4: .*did you mean "allow_tkip"/],
  [`[[networks]]\nssid = "a"`, /:1: .*did you mean "network"/],
  [`${NETWORK}country = "DE"`, /:4: .*it belongs at the top of the file/],
  [`port = "auto"\n${NETWORK}`, /:1: .*it belongs under \[radio\]/],
  [`${NETWORK}priority = 2`, /:4: .*order of the file/],
  [`[boards.hat]\nspi_sped = 1\n${NETWORK}`, /:2: .*did you mean "spi_speed"/],
  [`"\\u001b[2J" = 1`, /:1: unknown setting "\\x1b\[2J"/],
  [`__proto__ = 1`, /:1: unknown setting "__proto__"/],
  [`channels = [\n1,\n6,\n]\nnetwork = [\n{ ssid = "a", security = "open" },\n{ sid = "b" },\n]`, /:7: .*"sid"/],
  [`channels = [\n1,\n20,\n]\n${NETWORK}`, /:1: there is no such channel/],
  [`channel = "6"\n${NETWORK}`, /:1: channel must be a whole number .* without quotes/],
  [`channel = 1\nchannels = [6]\n${NETWORK}`, /:2: give channel or channels, not both/],
  [`role = "accesspoint"\n${NETWORK}`, /:1: .*did you mean "access-point"/],
  [`role = "access-point"\n${NETWORK}${NETWORK}`, /:6: an access point serves one network/],
  [`role = "access-point"\n${NETWORK}security = "wpa"`, /:5: .*only a station/],
  [`version = 2\nnovelty = 1`, /:1: .*upgrade/],
  [`country = "UK"\n${NETWORK}`, /:1: .*"GB"/],
  [`interface = "../x"\n${NETWORK}`, /:1: interface must be/],
  [`radio = "esp32"\n${NETWORK}`, /:1: radio is a table/],
  [`[radio]\n\nbaud = 5\n${NETWORK}`, /:3: baud must be/],
  [`\n[radio]\nboard = "linux-monitor"\n${NETWORK}`, /:2: port must name/],
  [`${NETWORK}\n[[network]]\nssid = "b"`, /:5: the network needs a passphrase/],
  [`[[network]]\nssid_hex = "${'41'.repeat(33)}"\nsecurity = "open"`, /:2: an SSID has 1 to 32 bytes/],
  [`[[network]]\nssid = "a"\npassphrase = 12345678`, /:3: passphrase must be text/],
  [`[[network]]\nssid = "a"\npassphrase = "${SECRET.repeat(5)}"`, /:3: a passphrase has 8 to 63/],
  [`[[network]]\nssid = "a"\npsk = "${SECRET}"`, /:3: .*a password goes in passphrase/],
  [`[[network]]\nssid = "a"\nwep_key = "12345"`, /:3: a WEP key needs security "wep"/],
  [`[[network]]\nssid = "a"\npassphrase_file = "${SECRET}"`, /:3: cannot read the file that passphrase_file names: no such file/],
  [`[[network]]\nssid = "a"\npassphrase_file = "home.secret"`, /:3: cannot read \/.*home.secret: no such file/],
  [`[[network]]\nssid = "a"\npassphrase_env = "${SECRET}"`, /:3: .*is not set/],
  [`${NETWORK}passphrase_env = "A"`, /:4: give passphrase or passphrase_env, not both/],
  [`${NETWORK}security = "${SECRET}"`, /:4: security must be one of/],
  [`[[network]]\nssid = "a"\npassphrase = ${SECRET}`, /:3: not valid TOML .*needs "quotes"/],
  [`[[network]]\nssid = "a"\npassphrase = "${SECRET}`, /:3: not valid TOML/],
  [`[[network]]\nssid = "a"\npassphrase = "${SECRET}\\q"`, /:3: .*'single quotes'/],
  [`[[network]]\nssid = “a”\npassphrase = "${SECRET}"`, /:2: .*straight quotes/],
  ['', /^w.toml: there is no network/],
];

for (const [text, message] of MISTAKES) {
  test(`a mistake is explained: ${message.source}`, (t) => {
    const error = t.throws(() => parse(text), { code: 'bad-config', message });
    t.false(inspect(error).includes(SECRET));
  });
}

test('secrets come from a file beside the configuration, or from the environment', (t) => {
  const { write } = scratch(t);
  const secret = write('home.secret', `${SECRET}\n \n`);
  const path = write(
    'w.toml',
    `[[network]]\nssid = "a"\npassphrase_file = "home.secret"\n[[network]]\nssid = "b"\npassphrase_env = "WIFI"`,
    0o644,
  );
  const config = loadConfig(path, { env: { WIFI: 'from the environment' } });
  t.like(config.networks, [{ passphrase: SECRET }, { passphrase: 'from the environment' }]);
  t.deepEqual(config.warnings, []);
  t.deepEqual(config.secretSources, [
    { setting: 'passphrase_file', line: 3, kind: 'file', name: 'home.secret', path: secret },
    { setting: 'passphrase_env', line: 6, kind: 'env', name: 'WIFI' },
  ]);
  t.deepEqual(loadConfig(path, { secrets: false }).secretSources, config.secretSources);

  write('home.secret', `${SECRET} \n`, 0o644);
  const { warnings } = loadConfig(path, { env: { WIFI: SECRET } });
  t.regex(
    warnings.join('\n'),
    /home.secret holds a secret and every user can read it.*\n.*spaces or quotes/,
  );
  write('home.secret', `${SECRET}\nmore\n`);
  t.throws(() => loadConfig(path), { message: /:3: .*on one line/ });
});

test('a world-readable file with a passphrase in it gets a warning', (t) => {
  const { write } = scratch(t);
  t.regex(loadConfig(write('a.toml', NETWORK, 0o644)).warnings[0], /a.toml holds a secret/);
  t.deepEqual(loadConfig(write('b.toml', NETWORK, 0o640)).warnings, []);
});

test('a no-break space, as copied from a web page, gets a warning', (t) => {
  t.regex(parse(NETWORK.replace('Home', 'My\u00a0Home')).warnings[0], /network 1 .*no-break space/);
});

const utf16 = (text) => Buffer.from(text, 'utf16le');
const SAVED_AS = {
  'UTF-8 with a mark': (text) => `\ufeff${text}`,
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'UTF-16LE with CRLF': (text) => utf16(`\ufeff${text.replaceAll('\n', '\r\n')}`),
  'UTF-16BE': (text) => utf16(`\ufeff${text}`).swap16(),
  'UTF-16LE without a mark': utf16,
  'UTF-16BE without a mark': (text) => utf16(text).swap16(),
};

for (const [name, save] of Object.entries(SAVED_AS)) {
  test(`files saved as ${name} load like clean ones`, (t) => {
    const { write } = scratch(t);
    write('secret', save('pässphrase 🔑\n'));
    const text = '# Wi-Fi\n\n[[network]]\nssid = "Café"\npassphrase_file = "secret"\n';
    t.like(loadConfig(write('w.toml', save(text))).networks, [
      { ssid: 'Café', passphrase: 'pässphrase 🔑' },
    ]);
    t.throws(() => loadConfig(write('w.toml', save(`${text}hiden = 1`))), { message: /:6: / });
  });
}

test('a file that is no text, or no file, is named as such', (t) => {
  const { write, folder, path } = scratch(t);
  const refuses = (file, message) =>
    t.throws(() => loadConfig(file), { code: 'bad-config', message });
  refuses(write('a', Buffer.from('\n\nssid = "Café"', 'latin1')), /line 3 is not UTF-8/);
  refuses(write('b', utf16('\ufeffabc').subarray(0, 5)), /cut short/);
  refuses(write('c', '#'.repeat(200_000)), /longer than 128 KiB/);
  refuses(write('d', Buffer.alloc(64)), /not UTF-8 or UTF-16 text/);
  refuses(folder, /it is a directory/);
  refuses(path('none'), /no such file/);
});

const PROPERTY = { seed: 3, numRuns: 400 };

function loadsOrExplains(t, text) {
  try {
    t.false(
      inspect(effectiveSettings(parse(text, { secrets: false }), ''), { depth: 9 }).includes(
        SECRET,
      ),
    );
  } catch (error) {
    t.is(error.code, 'bad-config', error.stack);
    t.regex(error.message, /^w\.toml(:\d+)?: \P{Cc}+$/u);
    t.false(inspect(error).includes(SECRET));
  }
}

test('any values under known names load, or get one line', (t) => {
  const value = fc.oneof(
    fc.integer({ min: -1, max: 300 }),
    fc.string({ unit: 'binary', maxLength: 9 }),
    fc.boolean(),
    fc.double(),
    fc.constantFrom('open', 'access-point', 'spi', 'toString', {}, [], [{}], [[1]], new Date(0)),
  );
  const table = (place) =>
    fc.dictionary(fc.constantFrom(...SETTING_NAMES[place]), value, { maxKeys: 1 });
  const tables = ['top', '[radio]', '[[network]]', '[access_point]', '[boards.NAME]'].map(table);
  fc.assert(
    fc.property(...tables, (top, radio, network, access_point, hat) => {
      const networks = [{ ssid: 'a', passphrase: SECRET, ...network }];
      loadsOrExplains(
        t,
        stringify({ radio, network: networks, access_point, boards: { hat }, ...top }),
      );
    }),
    { ...PROPERTY, numRuns: 1500 },
  );
});

test('a file with any stretch replaced loads, or gets one line without the secret', (t) => {
  const text = `channels = [\n1,\n6]\n[radio]\nport = "auto"\n${NETWORK}hidden = true\n`;
  const junk = fc.string({ unit: fc.constantFrom(...'"\'[]{}=.,#\\\n a1'), maxLength: 4 });
  fc.assert(
    fc.property(fc.nat(text.length), fc.nat(6), junk, (at, cut, insert) => {
      loadsOrExplains(t, text.slice(0, at) + insert + text.slice(at + cut));
    }),
    PROPERTY,
  );
});

test('an unknown setting is found on its line, among comments and values that span lines', (t) => {
  const block = fc.constantFrom(
    '',
    '# zzz = 1',
    `[[network]]\nssid = """\nzzz = 1"""\nsecurity = 'open'`,
  );
  fc.assert(
    fc.property(fc.array(block), fc.array(block), (before, after) => {
      const start = [...before, NETWORK, 'zzz = ['].join('\n');
      t.throws(() => parse([start, ']', ...after].join('\n')), {
        message: new RegExp(`:${start.split('\n').length}: unknown`),
      });
    }),
    { ...PROPERTY, numRuns: 100 },
  );
});
