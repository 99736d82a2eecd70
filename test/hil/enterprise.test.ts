/** A station against hostapd's own EAP server, with certificates that are made here. */
import { once } from 'node:events';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Station } from '../../firmware/wifi/station.ts';
import { inDays, makeCa, makeClient, makeServer, SERVER_NAME } from '../support/certificates.ts';
import { testUnless } from '../support/needs.ts';
import { createHost, missingHost, WAVEKEY } from './host.ts';
import { CHANNEL, hostapdConfig, SSID } from './linux-configs.ts';
import { LINUX_IP, openBench, OUR_IP } from './support/bench.ts';
import { PingHost } from './support/ping-host.ts';

const IDENTITY = 'alice@example.edu';
const PASSWORD = 'correct hørse battery';
const DEADLINE_MS = 120_000;

// RSA, and a CA between, so that each side's chain needs several fragments.
const rsa = { rsaBits: 2048 };
const root = makeCa('Root', rsa);
const issuing = makeCa('Issuing', { issuer: root, ...rsa });
const client = makeClient(issuing, rsa);
const SERVERS = {
  genuine: makeServer(issuing, rsa),
  'other-ca': makeServer(makeCa('Root')),
  'other-name': makeServer(issuing, { names: ['radius.example.com'] }),
  expired: makeServer(issuing, { from: inDays(-9), to: inDays(-1) }),
  ahead: makeServer(issuing, { from: inDays(100), to: inDays(200) }),
};
// To reauthenticate, hostapd asks for no identity: it starts from the inner one of last time.
const USERS = `"anonymous" PEAP,TTLS,TLS
"${IDENTITY}" PEAP,TTLS
"${IDENTITY}" MSCHAPV2,TTLS-MSCHAPV2,TTLS-PAP "${PASSWORD}" [2]
`;

const METHODS = {
  PEAP: { eap: 'peap', password: PASSWORD },
  'TTLS with MSCHAPv2': { eap: 'ttls', password: PASSWORD },
  'TTLS with PAP': { eap: 'ttls', inner: 'pap', password: PASSWORD },
  'TTLS with EAP-MSCHAPv2': { eap: 'ttls', inner: 'eap-mschapv2', password: PASSWORD },
  'EAP-TLS': { eap: 'tls', clientCert: client.chain, privateKey: client.key },
};
const TLS_FLAGS = { 'TLSv1.2': '[DISABLE-TLSv1.3]', 'TLSv1.3': '[ENABLE-TLSv1.3]' };
const AKMS = {
  'SHA-1': { wpa_key_mgmt: 'WPA-EAP' },
  'SHA-256': { wpa_key_mgmt: 'WPA-EAP-SHA256', ieee80211w: 2 },
};

let bench;

test.before(async () => {
  bench = await openBench();
  const files = { 'ca.pem': root.pem, users: USERS };
  for (const [name, { chain, key }] of Object.entries(SERVERS)) files[`${name}.pem`] = chain + key;
  for (const [name, text] of Object.entries(files))
    await bench.rig.writeFile(`/etc/eap/${name}`, text);
});

test.after.always(() => bench?.close());

function serve({ server = 'genuine', version = 'TLSv1.3', akm = 'SHA-1', ...settings } = {}) {
  const config = hostapdConfig('open', {
    ...{ wpa: 2, rsn_pairwise: 'CCMP', ieee8021x: 1, eap_server: 1, ...AKMS[akm] },
    eap_user_file: '/etc/eap/users',
    ca_cert: '/etc/eap/ca.pem',
    server_cert: `/etc/eap/${server}.pem`,
    private_key: `/etc/eap/${server}.pem`,
    tls_flags: TLS_FLAGS[version],
    ...settings,
  });
  return bench.rig.hostapd.start(config, { flags: '-dd -K' });
}

function newStation(t, options, offload = 'auto') {
  const network = {
    ...{ ssid: SSID, security: 'enterprise', identity: IDENTITY, anonymousIdentity: 'anonymous' },
    ...{ caCert: root.pem, domain: SERVER_NAME, ...options },
  };
  const station = new Station({
    radio: bench.radio,
    networks: [network],
    channels: [CHANNEL],
    offload,
  });
  const notices = [];
  station.on('notice', (notice) => notices.push(notice));
  t.teardown(() => station.stop());
  return { station, notices, host: new PingHost(station, OUR_IP) };
}

async function joins(t, { station, notices, host }) {
  await station.start();
  const signal = AbortSignal.timeout(DEADLINE_MS);
  while (!station.carrier && !notices.some(isEapFailure)) await once(station, 'notice', { signal });
  t.deepEqual(notices.filter(isEapFailure), []);
  t.true(station.carrier);
  await host.ping(LINUX_IP, { size: 1400 });
  await bench.rig.waitFor(`ip neigh flush dev wlan0; ping -c 1 -W 2 ${OUR_IP}`);
}
const isEapFailure = ({ type, message }) => type === 'join-failed' && /server/.test(message);

/** The first failure that is not a slow guest's. */
async function refusal({ station }) {
  for (let tries = 1; ; tries++) {
    const error = await station.connect().then(
      () => new Error('it joined'),
      (cause) => cause,
    );
    if (tries === 5 || !['timeout', 'network-not-found'].includes(error.code)) return error;
  }
}

// Over the ten, each method meets both versions, both AKMs and both places for its keys.
for (const [m, [method, options]] of Object.entries(METHODS).entries()) {
  for (const [v, version] of Object.keys(TLS_FLAGS).entries()) {
    const akm = Object.keys(AKMS)[(m + v) % 2];
    const offload = ['require', 'off'][((m >> 1) + v) % 2];
    test.serial(`${method} on ${version}, ${akm}, offload ${offload}`, async (t) => {
      await serve({ version, akm, fragment_size: m === 0 ? 300 : undefined });
      const security = akm === 'SHA-256' ? 'wpa3-enterprise' : 'enterprise';
      const link = newStation(t, { ...options, security }, offload);
      await joins(t, link);
      const { work, peers } = link.station.status();
      t.is(work[offload === 'off' ? 'hardwareEncrypt' : 'softwareEncrypt'], 0);
      t.notRegex(JSON.stringify([link.notices, link.station.status()]), /hørse|PRIVATE/);
      t.is(peers[0].pmf, akm === 'SHA-256');
      const log = await bench.rig.hostapd.log();
      t.is(/handshake\/encrypted extensions/.test(log), version === 'TLSv1.3');
      t.regex(log, /more to send/, 'the server fragmented');
      if (options.eap === 'tls') t.regex(log, /waiting for \d+ bytes more/, 'we fragmented');
      if (options.eap === 'peap') t.regex(log, /Valid cryptobinding TLV received/);
    });
  }
}

for (const [method, offload, akm] of [
  ['PEAP', 'require', 'SHA-1'],
  ['EAP-TLS', 'off', 'SHA-256'],
]) {
  test.serial(`${method} reauthenticates under traffic, offload ${offload}`, async (t) => {
    await serve({ akm, eap_reauth_period: 4 });
    const link = newStation(t, METHODS[method], offload);
    await joins(t, link);
    const count = (type) => link.notices.filter((notice) => notice.type === type).length;
    const end = Date.now() + DEADLINE_MS;
    while (count('rekey') < 2 && count('link-down') === 0 && Date.now() < end) {
      await link.host.ping(LINUX_IP, { size: 1000 });
    }
    await link.host.ping(LINUX_IP);
    t.deepEqual([count('link-up'), count('link-down')], [1, 0], JSON.stringify(link.notices));
    const log = await bench.rig.hostapd.log();
    t.true(log.match(/CTRL-EVENT-EAP-SUCCESS/g).length >= 3);
    t.true(log.match(/pairwise key handshake completed/g).length >= 3);
  });
}

/** What hostapd logs once a credential, or any second flight of ours, has arrived. */
const CREDENTIAL =
  /alice|Decrypted Phase 2|RX .*handshake\/(certificate|client key exchange|finished)/;

test.serial("the server's log shows a credential when it gets one", async (t) => {
  await serve();
  await joins(t, newStation(t, METHODS['EAP-TLS']));
  t.regex(await bench.rig.hostapd.log(), CREDENTIAL);
});

for (const [server, code, version] of [
  ['other-ca', 'unknown-ca', 'TLSv1.2'],
  ['other-ca', 'unknown-ca', 'TLSv1.3'],
  ['other-name', 'wrong-server-name', 'TLSv1.2'],
  ['other-name', 'wrong-server-name', 'TLSv1.3'],
  ['expired', 'certificate-expired', 'TLSv1.2'],
  ['ahead', 'clock-not-set', 'TLSv1.3'],
]) {
  test.serial(
    `rule 25: ${code} on ${version}, and the server's log shows no credential`,
    async (t) => {
      await serve({ server, version });
      for (const method of ['PEAP', 'TTLS with PAP', 'EAP-TLS']) {
        const error = await refusal(newStation(t, METHODS[method]));
        t.is(error.code, code, error.message);
      }
      const log = await bench.rig.hostapd.log();
      t.true(log.match(/RX .*handshake\/client hello/g).length >= 3);
      t.notRegex(log, CREDENTIAL);
    },
  );
}

test.serial('a clock that is behind joins with clockAtLeast', async (t) => {
  await serve({ server: 'ahead' });
  await joins(t, newStation(t, { ...METHODS.PEAP, clockAtLeast: inDays(150) }));
});

test.serial(
  'a return to the same access point skips EAP, unless it has forgotten us',
  async (t) => {
    await serve();
    const link = newStation(t, METHODS.PEAP);
    await joins(t, link);
    const conversationsAfterReturn = async () => {
      const down = once(link.station, 'carrier', { signal: AbortSignal.timeout(DEADLINE_MS) });
      await bench.rig.hostapd.cli('deauthenticate', link.station.address);
      await down;
      await joins(t, link);
      return (await bench.rig.hostapd.log()).match(/Valid cryptobinding TLV received/g).length;
    };
    t.is(await conversationsAfterReturn(), 1);
    await bench.rig.hostapd.cli('pmksa_flush');
    t.is(await conversationsAfterReturn(), 2);
  },
);

for (const version of Object.keys(TLS_FLAGS)) {
  test.serial(`a wrong password or client certificate is named on ${version}`, async (t) => {
    await serve({ version });
    const stranger = makeClient(makeCa('Other'));
    for (const [method, options] of Object.entries(METHODS)) {
      const [wrong, code] = options.password
        ? [{ password: 'not the password' }, 'wrong-password']
        : [{ clientCert: stranger.pem, privateKey: stranger.key }, 'client-certificate-refused'];
      const error = await refusal(newStation(t, { ...options, ...wrong }));
      t.is(error.code, code, `${method}: ${error.message}`);
    }
  });
}

// Last, since it takes the module from the tests above.
testUnless(missingHost())(
  'the daemon joins, reloads, and keeps the password to itself',
  async (t) => {
    await bench.radio.close();
    await serve();
    const host = await createHost();
    t.teardown(() => host.close());
    const path = (name) => join(host.folder, name);
    host.write('ca.der', root.der);
    host.write('secret', 'not the password\n');
    const network = {
      ...{ ssid: SSID, security: 'enterprise', eap: 'ttls', inner: 'pap', identity: IDENTITY },
      ...{ password_file: 'secret', ca_cert: 'ca.der', domain: SERVER_NAME },
    };
    const daemon = host.up(
      {
        channel: CHANNEL,
        state_file: 'state',
        radio: { port: bench.rig.port },
        network: [network],
      },
      { args: ['--trace', path('trace')] },
    );
    const reload = () => host.run(...WAVEKEY, 'reload');
    await daemon.waitForLog(/refused the identity or password/);
    host.write('secret', `${PASSWORD}\r\n`);
    t.is((await reload()).status, 0);
    await host.status('--wait', 'link', '--timeout', '90');
    await host.exec('ip', 'address', 'add', `${OUR_IP}/24`, 'dev', 'wk0');

    appendFileSync(path('wavekey.toml'), '\n[[network]]\nssid = "Other"\nsecurity = "owe"\n');
    t.regex((await reload()).stdout, /applied the change to \[\[network]]\n$/);
    host.write('ca.der', 'no certificate');
    t.regex((await reload()).stderr, /ca_cert holds no certificate.*old settings still run/);
    await host.exec('ping', '-c1', '-w30', LINUX_IP);
    t.notRegex(daemon.log(), /link down/);

    t.is(await daemon.stop('SIGHUP'), 0);
    const trace = readFileSync(path('trace'));
    t.true(trace.length > 3000);
    for (const secret of [PASSWORD, 'not the password', IDENTITY]) {
      t.false(trace.includes(secret) || daemon.log().includes(secret), secret);
    }
  },
);
