/**
 * Rewrites test/crypto/fixtures/linux-frames.json with frames that the rig's Linux protected, and
 * the throwaway keys of those links. Run it with `npx tsx test/hil/record-frames.ts`.
 */
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Station } from '../../firmware/wifi/station.ts';
import { isData, isGroupAddressed, isProtected, Subtype, subtype } from '../../wire/header.ts';
import { CHANNEL, hostapdConfig, PASSPHRASE, SSID } from './linux-configs.ts';
import { MODULE_ADDRESS } from './rig/rig.ts';
import { LINUX_IP, OUR_IP, openBench } from './support/bench.ts';
import { PingHost } from './support/ping-host.ts';

/** The tests look for it in the plaintext. */
const PING_PATTERN = Buffer.alloc(40, 0xa5);

const wep = (key) => [
  'wep',
  { wepKey: Buffer.from(key), wepKeyIndex: 2 },
  { wep_key2: `"${key}"`, wep_default_key: 2 },
];
const wpa2 = (cipher, bip) => [
  'wpa2',
  { passphrase: PASSPHRASE, cipher },
  {
    wpa_pairwise: cipher.toUpperCase(),
    wmm_enabled: 1,
    ieee80211w: bip && 2,
    group_mgmt_cipher: bip,
  },
];
const LINKS = [
  wep('five!'),
  wep('thirteen byte'),
  wpa2('tkip'),
  wpa2('ccmp', 'AES-128-CMAC'),
  wpa2('ccmp-256', 'BIP-CMAC-256'),
  wpa2('gcmp', 'BIP-GMAC-128'),
  wpa2('gcmp-256', 'BIP-GMAC-256'),
];

function kindOf(bytes) {
  const scope = isGroupAddressed(bytes) ? 'group' : 'unicast';
  if (isData(bytes)) return isProtected(bytes) && `${scope} data`;
  return subtype(bytes) === Subtype.deauthentication && `${scope} deauthentication`;
}

async function record({ rig, radio, join }, [security, network, settings]) {
  await rig.hostapd.start(hostapdConfig(security, settings));
  const networks = [{ ssid: SSID, security, ...network }];
  const station = new Station({ radio, networks, channels: [CHANNEL], offload: 'off' });
  const frames = new Map();
  station.on('trace', ({ direction, bytes, drop }) => {
    const kind = direction === 'rx' && !drop && kindOf(bytes);
    const opened = kind && station.vap.decap({ bytes }, { showReplays: true });
    if (!opened?.ok || (isData(bytes) && !opened.bytes.includes(PING_PATTERN))) return;
    const { cipher, index, peer, material } = opened.key;
    frames.set(kind, {
      kind,
      cipher: cipher.name,
      index,
      peer,
      key: material.toString('hex'),
      frame: bytes.toString('hex'),
    });
  });
  await join(station);
  await new PingHost(station, OUR_IP).ping(LINUX_IP);
  await rig.run(`ping -c 1 -W 1 -p a5 -I wlan0 224.0.0.1; ping -c 1 -W 20 -p a5 ${OUR_IP}`);
  for (const target of settings.ieee80211w ? [MODULE_ADDRESS, 'ff:ff:ff:ff:ff:ff'] : []) {
    if (!station.carrier) await once(station, 'carrier');
    await rig.hostapd.waitForLog(/EAPOL-4WAY-HS-COMPLETED/);
    await Promise.all([once(station, 'carrier'), rig.hostapd.cli('deauthenticate', target)]);
  }
  await station.stop();
  return [...frames.values()];
}

const bench = await openBench();
try {
  const frames = [];
  for (const link of LINKS) frames.push(...(await record(bench, link)));
  const source = `mac80211 of Linux ${(await bench.rig.sh('uname -r')).trim()}, by test/hil/record-frames.ts`;
  const file = join(import.meta.dirname, '../crypto/fixtures/linux-frames.json');
  writeFileSync(file, `${JSON.stringify({ source, frames }, null, 1)}\n`);
  console.log(`${frames.length} frames recorded`);
} finally {
  await bench.close();
}
