/** `wavekey up` as the access point of Linux clients: 802.11n, a bridged LAN, and power save. */
import { createHash, randomBytes } from 'node:crypto';
import ava from 'ava';
import { missingCommands, testUnless } from '../support/needs.ts';
import { createHost, missingHost } from './host.ts';
import { CHANNEL, PASSPHRASE, SSID, supplicantConfig } from './linux-configs.ts';
import { bootRig, PEER_ADDRESS } from './rig/rig.ts';

const missing = missingHost() ?? missingCommands('busybox');
const test = testUnless(missing);

const CLIENT_IP = '10.0.0.1';
const LAN_IP = '10.0.0.2';

let rig, host, daemon;
ava.before(async () => {
  if (missing) return;
  [rig, host] = [await bootRig(), await createHost()];
  await rig.setAddress(`${CLIENT_IP}/24`);
  daemon = host.up({
    role: 'access-point',
    channel: CHANNEL,
    // As on a module whose frames hold 1500 bytes.
    fragment_threshold: 1500,
    radio: { port: rig.port },
    network: { ssid: SSID, passphrase: PASSPHRASE, pmf: 'required' },
  });
  await host.status('--wait', 'link', '--timeout', '90');
  // The LAN is the far end of a veth, so its MTU is its own and not the bridge's.
  await host.exec(
    'sh',
    '-ec',
    `
    echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6 || true
    ip link add br0 type bridge; ip link add lan type veth peer name port
    ip link set wk0 master br0; ip link set port master br0
    ip link set br0 arp off up; ip link set port up; ip link set lan up
    ip address add ${LAN_IP}/24 dev lan`,
  );
  // Anything that the client sends would wake it.
  await rig.sh('echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6 || true');
  await rig.supplicant.start(supplicantConfig('wpa2', {}, { pmf: 2 }));
  await rig.supplicant.waitForLog(/CTRL-EVENT-CONNECTED/);
  await host.exec('ping', '-c1', '-w60', CLIENT_IP);
});
ava.afterEach.always((t) => t.passed || t.log(daemon?.log()));
ava.after.always(() => Promise.all([host?.close(), rig?.stop()]));

async function untilClient(t, expected) {
  const matches = (peer) =>
    Object.entries(expected).every(([name, value]) => peer?.[name] === value);
  let peer;
  for (let tries = 0; tries < 30 && !matches(peer); tries++)
    [peer] = (await host.status()).wifi.peers;
  t.like(peer, expected);
}

test('wpa_supplicant uses 802.11n and WMM with us', async (t) => {
  await untilClient(t, { address: PEER_ADDRESS, ht: true, qos: true });
  t.regex(await rig.supplicant.cli('status'), /wifi_generation=4/);
  t.regex(await rig.sh('iw dev wlan0 station dump'), /WMM\/WME:\s+yes/);
});

test('a client downloads from a bridged LAN at MTU 1500', async (t) => {
  const sink = await rig.tcpSink(5001);
  const bytes = randomBytes(2_000_000);
  host.spawn('busybox', 'nc', CLIENT_IP, '5001').stdin.end(bytes);
  t.is((await sink.received).sha256, createHash('sha256').update(bytes).digest('hex'));
  t.regex(await host.exec('ping', '-c1', '-w30', '-Mdo', '-s1472', CLIENT_IP), /1480 bytes from/);
});

test('a client in power save is woken by the beacon, and gets what waited for it', async (t) => {
  await rig.sh('iw dev wlan0 set power_save on');
  await rig.sh('echo 0 >/proc/sys/net/ipv4/icmp_echo_ignore_broadcasts');
  for (const target of [CLIENT_IP, '10.0.0.255']) {
    await untilClient(t, { asleep: true });
    t.regex(await host.exec('ping', '-b', '-c1', '-W30', target), /bytes from 10\.0\.0\.1/);
  }
  t.is(daemon.log().match(/joined/g).length, 1);
});
