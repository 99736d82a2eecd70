/** The real `wavekey up`, with its TAP in a namespace, against Linux on the rig. */
import { execFileSync } from 'node:child_process';
import { createHash, randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import ava from 'ava';
import { scratch } from '../firmware/config/support.ts';
import { missingCommands, testUnless } from '../support/needs.ts';
import { createHost, missingHost, WAVEKEY } from './host.ts';
import { CHANNEL, hostapdConfig, PASSPHRASE, SSID, supplicantConfig } from './linux-configs.ts';
import { bootRig, MODULE_ADDRESS, PEER_ADDRESS } from './rig/rig.ts';

const missing = missingHost() ?? missingCommands('busybox', 'tshark');
const test = testUnless(missing);

const PEER_IP = '10.0.0.1';
const OUR_IP = '10.0.0.2';
const TRANSFER_LENGTH = 20_000_000;

let rig;
ava.before(async () => {
  if (missing) return;
  rig = await bootRig();
  await rig.setAddress(`${PEER_IP}/24`);
});
ava.after.always(() => rig?.stop());

/** A daemon in a fresh namespace. Its log is shown if the test fails. */
async function start(t, { network = {}, ...settings } = {}, args = []) {
  const host = await createHost();
  const secret = ['open', 'wep'].includes(network.security) ? {} : { passphrase: PASSPHRASE };
  const networks = Array.isArray(network) ? network : [{ ssid: SSID, ...secret, ...network }];
  const daemon = host.up(
    { channel: CHANNEL, radio: { port: rig.port }, ...settings, network: networks },
    { args },
  );
  t.teardown(async () => {
    await host.close();
    if (!t.passed) t.log(daemon.log());
  });
  const linkUp = () => host.status('--wait', 'link', '--timeout', '90');
  const address = () => host.exec('ip', 'address', 'add', `${OUR_IP}/24`, 'dev', 'wk0');
  /** Unfragmented, at the full MTU. It repeats until three have come back. */
  const ping = async () => {
    const size = String((await host.link()).mtu - 28);
    await host.exec('ping', '-c3', '-i0.2', '-w30', '-Mdo', '-s', size, PEER_IP);
  };
  const connect = async () => {
    await linkUp();
    await address();
    await ping();
  };
  return { host, daemon, linkUp, address, ping, connect };
}

test('a DHCP client gets a lease, and ping works at the full MTU', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  await rig.startDhcpServer({ first: '10.0.0.100', last: '10.0.0.100' });
  const { host, linkUp, ping } = await start(t);
  await linkUp();
  const link = await host.link();
  t.like(link, { address: MODULE_ADDRESS, mtu: 1500 });
  t.true(link.flags.includes('LOWER_UP'));

  const script = '#!/bin/sh\n[ "$1" != bound ] || ip address add "$ip/$mask" dev "$interface"\n';
  await host.exec(
    'busybox',
    'udhcpc',
    '-fqn',
    '-t20',
    '-T2',
    '-i',
    'wk0',
    '-s',
    host.write('lease', script, 0o700),
  );
  t.regex(await host.exec('ip', 'address', 'show', 'wk0'), /10\.0\.0\.100\/24/);
  await ping();

  t.regex(
    await host.exec(...WAVEKEY, 'scan', '--interface', 'wk0'),
    new RegExp(`${PEER_ADDRESS} +6 .* wpa2 .*${SSID}`),
  );
  await ping();
});

/** Half of the bytes, `midway`, then the rest, and gives the hashes of both ends. */
async function upload(host, midway) {
  const sink = await rig.tcpSink(5001);
  const bytes = randomBytes(TRANSFER_LENGTH);
  const { stdin } = host.spawn('busybox', 'nc', PEER_IP, '5001');
  await new Promise((resolve) => stdin.write(bytes.subarray(0, TRANSFER_LENGTH / 2), resolve));
  await midway();
  stdin.end(bytes.subarray(TRANSFER_LENGTH / 2));
  return [(await sink.received).sha256, createHash('sha256').update(bytes).digest('hex')];
}

async function download(host) {
  const { sha256 } = await rig.tcpSource(5002, TRANSFER_LENGTH);
  const hash = createHash('sha256');
  for await (const chunk of host.spawn('busybox', 'nc', PEER_IP, '5002').stdout) hash.update(chunk);
  return [hash.digest('hex'), sha256];
}

test('20 MB of TCP arrive each way, in software', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  const { host, connect } = await start(t, { offload: 'off' });
  await connect();
  t.is(...(await upload(host, () => {})));
  t.is(...(await download(host)));
  t.like((await host.status()).wifi.work, { hardwareEncrypt: 0, hardwareDecrypt: 0 });
});

test('20 MB of TCP arrive each way while both keys change and the module restarts', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2', { wpa_ptk_rekey: 3, wpa_group_rekey: 2 }));
  const { host, daemon, connect } = await start(t);
  await connect();
  const restart = async () => {
    await daemon.waitForLog(/pairwise/);
    await rig.module.restart();
    await daemon.waitForLog(/module restarted/);
    await daemon.waitForLog(/pairwise/);
  };
  t.is(...(await upload(host, restart)));
  t.is(...(await download(host)));

  const log = await rig.hostapd.log();
  t.true(log.match(/pairwise key handshake completed/g).length >= 3);
  t.true(log.match(/group key handshake completed/g).length >= 2);
  const { encrypted, decrypted } = await rig.module.counters();
  t.true(encrypted > 5000 && decrypted > 10_000, 'the restarted module has its keys again');
  t.is(daemon.log().match(/joined/g).length, 1, 'one association outlasts it all');
});

test('the station comes back by itself when hostapd is restarted, or dies', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  const { host, daemon, connect, linkUp, ping } = await start(t);
  await connect();
  // A hostapd that was killed leaves the radio in AP mode, where group keys outlast their network.
  t.teardown(async () => {
    await rig.hostapd.stop();
    await rig.sh('ip link set wlan0 down; iw dev wlan0 set type managed; ip link set wlan0 up');
  });
  for (const signal of ['TERM', 'KILL']) {
    await rig.hostapd.stop({ signal });
    await daemon.waitForLog(/link down/);
    t.true((await host.link()).flags.includes('NO-CARRIER'));
    await rig.hostapd.restart();
    await linkUp();
    await ping();
  }
});

test('it waits for its module, and survives an unplug', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  await rig.module.unplug();
  const { host, daemon, connect, linkUp, ping } = await start(t);
  await daemon.waitForLog(/error: .*waiting for the module/);
  await rig.module.replug();
  await connect();

  await rig.module.unplug();
  await daemon.waitForLog(/link down/);
  t.like(await host.status(), { radio: { state: 'down' }, carrier: false });
  await rig.module.replug();
  await linkUp();
  await ping();
});

test('it passes over an absent network, and finds a hidden one with a non-ASCII name', async (t) => {
  const ssid = 'Café "家" $HOME\\';
  const ssid2 = Buffer.from(ssid).toString('hex');
  await rig.hostapd.start(
    hostapdConfig('wpa2', { ssid: undefined, ssid2, ignore_broadcast_ssid: 1, channel: 11 }),
  );
  const network = [
    { ssid: 'elsewhere', passphrase: PASSPHRASE },
    { ssid, passphrase: PASSPHRASE, hidden: true },
  ];
  const { host, connect } = await start(t, { channel: undefined, network });
  await connect();
  t.like((await host.status()).wifi, { ssid: `${ssid}\\`, channel: 11 });
});

test('a wrong passphrase is named in the log and by the health check', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  const { host, daemon } = await start(t, { network: { passphrase: 'not the passphrase' } });
  await daemon.waitForLog(/cannot join .*passphrase/);
  const { status, stderr } = await host.run(
    ...WAVEKEY,
    'status',
    '--wait',
    'link',
    '--timeout',
    '0',
  );
  t.is(status, 1);
  t.regex(stderr, /^wavekey: .*passphrase.*\n$/);
  t.false(daemon.log().includes('not the passphrase'));
});

test('SIGTERM says goodbye and leaves nothing behind, and then scan opens the radio itself', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa3'));
  const { host, daemon, connect } = await start(t);
  await connect();
  t.is(await daemon.stop('SIGTERM'), 0);
  await rig.hostapd.waitForLog(/AP-STA-DISCONNECTED/, { timeoutMs: 10_000 });
  t.false(existsSync(join(host.folder, 'wk0.sock')));
  await t.throwsAsync(host.link(), { message: /does not exist/ });
  const found = await host.exec(
    ...WAVEKEY,
    'scan',
    '--json',
    '--config',
    join(host.folder, 'wavekey.toml'),
  );
  t.like(JSON.parse(found), [{ ssid: SSID, security: 'wpa3', pmf: 'required' }]);
});

test('tshark reads a trace, with the reason for each drop', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  const path = scratch(t).path('link.pcapng');
  const { host, daemon, connect } = await start(t, { offload: 'off' }, ['--trace', path]);
  await connect();
  await host.exec(...WAVEKEY, 'key', 'delete', '--all');
  await rig.run('ping -c 2 -W 1 10.0.0.255');
  t.true((await host.status()).wifi.drops['no-key'] > 0);
  t.is(await daemon.stop('SIGINT'), 0);

  const keys = ['-o', `uat:80211_keys:"wpa-pwd","${PASSPHRASE}:${SSID}"`];
  const count = (filter, options = []) =>
    execFileSync('tshark', ['-r', path, '-Y', filter, ...options], { stdio: 'pipe' })
      .toString()
      .split('\n').length - 1;
  t.is(count('icmp'), 0);
  t.true(count('icmp.type == 0', keys) >= 3);
  t.true(count('frame.comment contains "dropped: no-key"') > 0);
  t.is(count('_ws.malformed'), 0);
});

test('a trace on a full disk does not take the link down', async (t) => {
  await rig.hostapd.start(hostapdConfig('wpa2'));
  const { daemon, connect } = await start(t, {}, ['--trace', '/dev/full']);
  await connect();
  t.regex(daemon.log(), /trace .* no space left/);
});

const WEP = { security: 'wep', wep_key: '0102030405060708090a0b0c0d', wep_key_index: 2 };
// prettier-ignore
const AS_STATION = [
  // What it is, hostapd's mode and settings, our network, and what we must report of the peer.
  ['open', 'open', {}, { security: 'open' }, { security: 'open' }],
  ['WEP-40', 'wep', { wep_key0: '"abcde"', wep_default_key: 0 }, { security: 'wep', wep_key: 'abcde' }, { cipher: 'wep' }],
  ['WEP-104', 'wep', { wep_key2: WEP.wep_key, wep_default_key: 2 }, WEP, { cipher: 'wep' }],
  ['WPA with TKIP', 'wpa', {}, { security: 'wpa' }, { security: 'wpa', cipher: 'tkip' }],
  ['CCMP with a TKIP group key', 'wpa2', { wpa_pairwise: 'TKIP CCMP' }, { allow_tkip: true }, { cipher: 'ccmp' }],
  ['WPA2-PSK', 'wpa2', {}, {}, { security: 'wpa2', pmf: false }],
  ['WPA2-PSK with protected management frames', 'wpa2', { ieee80211w: 2 }, {}, { security: 'wpa2', pmf: true }],
  ['PSK-SHA256', 'wpa2-sha256', {}, {}, { security: 'wpa2-sha256', pmf: true }],
  ['SAE by hunting and pecking', 'wpa3', { sae_pwe: 0 }, {}, { security: 'wpa3', pmf: true }],
  ['SAE by hash-to-element, with a token', 'wpa3', { sae_pwe: 1, sae_anti_clogging_threshold: 0 }, {}, { security: 'wpa3' }],
  ['transition mode, by SAE', 'wpa2-wpa3', {}, {}, { security: 'wpa3' }],
  ['transition mode, by PSK', 'wpa2-wpa3', {}, { security: 'wpa2' }, { security: 'wpa2' }],
];

/** The peer's ping starts with a broadcast, so it needs the group key of an access point too. */
async function pingBothWays(ping) {
  await ping();
  await rig.waitFor(`ip neigh flush dev wlan0; ping -c 1 -W 2 ${OUR_IP}`);
}

for (const [name, security, settings, network, peer] of AS_STATION) {
  test(`as a station of hostapd: ${name}`, async (t) => {
    await rig.hostapd.start(hostapdConfig(security, settings));
    const { host, linkUp, address, ping } = await start(t, { network });
    await linkUp();
    await address();
    await pingBothWays(ping);
    t.like((await host.status()).wifi.peers, [{ address: PEER_ADDRESS, ...peer }]);
  });
}

// prettier-ignore
const AS_ACCESS_POINT = [
  // What it is, wpa_supplicant's mode and globals, our network, and what we must report of the peer.
  ['open', 'open', {}, { security: 'open' }, { security: 'open' }],
  ['WPA2-PSK', 'wpa2', {}, {}, { security: 'wpa2', pmf: false }],
  ['WPA2-PSK with protected management frames', 'wpa2', { pmf: 2 }, { pmf: 'required' }, { security: 'wpa2', pmf: true }],
  ['PSK-SHA256', 'wpa2-sha256', {}, { security: 'wpa2-sha256' }, { security: 'wpa2-sha256', pmf: true }],
  ['SAE by hunting and pecking', 'wpa3', { sae_pwe: 0 }, { security: 'wpa3' }, { security: 'wpa3', pmf: true }],
  ['SAE by hash-to-element', 'wpa3', { sae_pwe: 1 }, { security: 'wpa3' }, { security: 'wpa3' }],
  ['transition mode, by SAE', 'wpa3', {}, { security: 'wpa2-wpa3' }, { security: 'wpa3' }],
  ['transition mode, by PSK', 'wpa2', {}, { security: 'wpa2-wpa3' }, { security: 'wpa2' }],
];

for (const [name, security, globals, network, peer] of AS_ACCESS_POINT) {
  test(`as the access point of wpa_supplicant: ${name}`, async (t) => {
    await rig.hostapd.stop();
    const { host, linkUp, address, ping } = await start(t, { role: 'access-point', network });
    await linkUp();
    await address();
    await rig.supplicant.start(supplicantConfig(security, {}, globals));
    t.teardown(() => rig.supplicant.stop());
    await rig.supplicant.waitForLog(/CTRL-EVENT-CONNECTED/);
    await pingBothWays(ping);
    t.like((await host.status()).wifi.peers, [{ address: PEER_ADDRESS, ...peer }]);
  });
}
