/** A station against hostapd: 802.11n, a channel switch, a transition request and roams. */
import { setTimeout as sleep } from 'node:timers/promises';
import test from 'ava';
import { Station } from '../../firmware/wifi/station.ts';
import { hostapdConfig, PASSPHRASE, SSID } from './linux-configs.ts';
import { MODULE_ADDRESS, PEER_ADDRESS, SECOND_PEER_ADDRESS } from './rig/rig.ts';
import { LINUX_IP, openBench, OUR_IP } from './support/bench.ts';
import { PingHost } from './support/ping-host.ts';

const DEADLINE_MS = 120_000;
const COMMON = { bridge: 'br0', ieee80211n: 1, wmm_enabled: 1, ieee80211w: 2, bss_transition: 1 };

let rig, radio, join, close;

test.before(async () => {
  ({ rig, radio, join, close } = await openBench());
  await rig.createBridge(`${LINUX_IP}/24`);
});
test.after.always(() => close?.());

/** Joined to the first access point, which is the only one so far. */
async function joinFirst(t, security, settings) {
  await rig.second.hostapd.stop();
  await rig.hostapd.start(hostapdConfig(security, { ...COMMON, ...settings }), { flags: '-d' });
  const networks = [{ ssid: SSID, passphrase: PASSPHRASE, security }];
  const station = new Station({ radio, networks, channels: [1, 6, 11] });
  const notices = [];
  station.on('notice', (notice) => notices.push(notice));
  t.teardown(async () => {
    if (!t.passed) t.log(notices.map(({ message }) => message).join('\n'));
    await station.stop();
  });
  await join(station);
  const host = new PingHost(station, OUR_IP);
  await host.ping(LINUX_IP);

  /** Waits for the link to be there, passes traffic both ways, and checks that it never dropped. */
  const arrivesAt = async (address, channel) => {
    const isThere = (status) =>
      status.channel === channel &&
      status.peers[0]?.address === address &&
      status.peers[0].authorized;
    for (const end = Date.now() + DEADLINE_MS; !isThere(station.status()); await sleep(100)) {
      if (Date.now() > end)
        throw new Error(`it did not arrive at ${address} on channel ${channel}`);
    }
    await host.ping(LINUX_IP, { size: 1400 });
    await rig.waitFor(`ip neigh flush dev br0; ping -c 1 -W 2 ${OUR_IP}`);
    t.deepEqual(
      notices.filter(({ type }) => type === 'link-down'),
      [],
    );
  };
  return { arrivesAt, notices };
}

const startSecond = (security) =>
  rig.second.hostapd.start(hostapdConfig(security, { ...COMMON, channel: 11 }), { flags: '-d' });

test.serial(
  'an access point that requires 802.11n takes us, and we follow its channel switches',
  async (t) => {
    const { arrivesAt } = await joinFirst(t, 'wpa2', { require_ht: 1 });
    t.regex(await rig.hostapd.cli('sta', MODULE_ADDRESS), /flags=.*\[WMM\].*\[HT\]/);
    t.regex(await rig.hostapd.cli('chan_switch', '10', '2462', 'ht'), /OK/);
    await arrivesAt(PEER_ADDRESS, 11);
    t.regex(await rig.hostapd.cli('chan_switch', '10', '2412', 'ht', 'blocktx'), /OK/);
    await arrivesAt(PEER_ADDRESS, 1);
    t.is((await rig.hostapd.log()).match(/AP-STA-CONNECTED/g).length, 1);
  },
);

test.serial(
  'a transition request is declined with nowhere to go, and then obeyed there and back',
  async (t) => {
    const { arrivesAt } = await joinFirst(t, 'wpa2');
    const ask = (hostapd, bssid, channel) =>
      hostapd.cli(
        'bss_tm_req',
        MODULE_ADDRESS,
        'pref=1',
        'abridged=1',
        `neighbor=${bssid},0x0000,81,${channel},7,0301ff`,
      );
    const accepted = (bssid) =>
      new RegExp(`BSS-TM-RESP ${MODULE_ADDRESS} .*status_code=0 .*target_bssid=${bssid}`);
    await ask(rig.hostapd, SECOND_PEER_ADDRESS, 11);
    await rig.hostapd.waitForLog(/BSS-TM-RESP .*status_code=7/);

    await startSecond('wpa2');
    await ask(rig.hostapd, SECOND_PEER_ADDRESS, 11);
    await arrivesAt(SECOND_PEER_ADDRESS, 11);
    t.regex(await rig.hostapd.log(), accepted(SECOND_PEER_ADDRESS));
    t.regex(
      await rig.second.hostapd.log(),
      new RegExp(`reassociation request: .*current_ap=${PEER_ADDRESS}`),
    );

    // The first still holds our protected association, and makes us wait for its SA Query.
    await ask(rig.second.hostapd, PEER_ADDRESS, 6);
    await arrivesAt(PEER_ADDRESS, 6);
    t.regex(await rig.second.hostapd.log(), accepted(PEER_ADDRESS));
  },
);

test.serial('as its access point fades, a WPA3 link roams to a stronger one', async (t) => {
  const { arrivesAt, notices } = await joinFirst(t, 'wpa3');
  await startSecond('wpa3');
  // hwsim gives every frame its sender's power less 50 dB, which is never weak.
  const fade = (frame) => {
    if (frame.channel === 6) frame.signalDbm -= 50;
  };
  radio.prependListener('frame', fade);
  t.teardown(() => radio.off('frame', fade));
  await arrivesAt(SECOND_PEER_ADDRESS, 11);
  t.regex(notices.findLast(({ type }) => type === 'roam').message, /a better signal/);
});
