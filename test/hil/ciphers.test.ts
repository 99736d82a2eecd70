/** Every cipher against Linux, in software and in the module's slots, with proof of where it ran. */
import { once } from 'node:events';
import test from 'ava';
import { AccessPoint } from '../../firmware/wifi/access-point.ts';
import { Station } from '../../firmware/wifi/station.ts';
import { DATA_CIPHERS } from '../../firmware/wifi/options.ts';
import { CHANNEL, hostapdConfig, PASSPHRASE, SSID, supplicantConfig } from './linux-configs.ts';
import { PEER_ADDRESS } from './rig/rig.ts';
import { LINUX_IP, OUR_IP, openBench } from './support/bench.ts';
import { PingHost } from './support/ping-host.ts';

const PINGS = 5;
const NETWORK = { ssid: SSID, passphrase: PASSPHRASE };
let bench;

test.before(async () => (bench = await openBench()));
test.after.always(() => bench?.close());

async function pingBothWays(t, wifi, size = 1400) {
  const host = new PingHost(wifi, OUR_IP);
  for (let i = 0; i < PINGS; i++) await host.ping(LINUX_IP, { size });
  await bench.rig.sh(
    `for i in $(seq ${PINGS}); do ping -c 1 -W 20 -s ${size} ${OUR_IP} || exit; done`,
  );
  t.true(host.answered >= PINGS);
}

/** Pings, and checks our counters and the module's own against the place where the work belongs. */
async function pingIn(t, place, wifi) {
  // A frame that comes while its key's slot is being written is opened in software.
  while (!wifi.status().peers[0]?.authorized) await once(wifi, 'notice');
  await wifi.vap.withKeyUpdate(() => {});
  const before = await bench.rig.module.counters();
  const early = wifi.status().work.softwareDecrypt;
  await pingBothWays(t, wifi);
  const { work, drops } = wifi.status();
  const after = await bench.rig.module.counters();
  const onModule = [after.encrypted - before.encrypted, after.decrypted - before.decrypted];
  const software = [work.softwareEncrypt, work.softwareDecrypt - early];
  const hardware = [work.hardwareEncrypt, work.hardwareDecrypt];
  t.log({ software, hardware, onModule, drops });
  const [busy, idle] =
    place === 'hardware'
      ? [[...hardware, ...onModule], software]
      : [software, [...hardware, ...onModule]];
  t.true(busy.every((frames) => frames >= 2 * PINGS));
  t.true(idle.every((frames) => frames === 0));
  t.false('bad-mic' in drops || 'bad-icv' in drops || 'michael-failure' in drops);
}

async function join(t, cipher, options, settings = {}) {
  await bench.rig.hostapd.start(
    hostapdConfig('wpa2', { wpa_pairwise: cipher.toUpperCase(), ...settings }),
  );
  const station = new Station({
    radio: bench.radio,
    networks: [{ ...NETWORK, cipher }],
    channels: [CHANNEL],
    ...options,
  });
  t.teardown(() => station.stop());
  await bench.join(station);
  return station;
}

for (const cipher of DATA_CIPHERS) {
  test(`${cipher} in software, with hostapd`, async (t) => {
    await pingIn(t, 'software', await join(t, cipher, { offload: 'off' }));
  });

  test(`${cipher} ${cipher === 'tkip' ? 'falls back to software' : "in the module's slots"}, with hostapd`, async (t) => {
    await pingIn(t, cipher === 'tkip' ? 'software' : 'hardware', await join(t, cipher, {}));
  });
}

for (const cipher of ['tkip', 'ccmp', 'gcmp']) {
  test(`${cipher} fragments, to Linux and from it`, async (t) => {
    const station = await join(
      t,
      cipher,
      { fragmentThreshold: 300 },
      { fragm_threshold: 256, wmm_enabled: 1 },
    );
    t.teardown(() => bench.rig.sh('iw phy phy0 set frag off'));
    await pingBothWays(t, station);
    const { work, traffic } = station.status();
    t.true(work.softwareDecrypt + work.hardwareDecrypt > 4 * traffic.rxFrames);
    t.true(work.softwareEncrypt + work.hardwareEncrypt > 4 * traffic.txFrames);
  });
}

async function serve(t, cipher) {
  const { rig, radio } = bench;
  const accessPoint = new AccessPoint({ radio, network: { ...NETWORK, cipher }, channel: CHANNEL });
  t.teardown(() => accessPoint.stop());
  await accessPoint.start();
  const name = cipher.toUpperCase();
  await rig.supplicant.start(supplicantConfig('wpa2', { pairwise: name, group: name }));
  await rig.supplicant.waitForLog(/CTRL-EVENT-CONNECTED/);
  return accessPoint;
}

for (const cipher of DATA_CIPHERS) {
  test(`wpa_supplicant joins our access point under ${cipher}`, async (t) => {
    const accessPoint = await serve(t, cipher);
    await pingIn(t, cipher === 'tkip' ? 'software' : 'hardware', accessPoint);
    t.like(accessPoint.status().peers, [{ address: PEER_ADDRESS, authorized: true, cipher }]);
  });
}
