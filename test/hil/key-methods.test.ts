/** OWE, the rest of WPA3, fast transition and lost handshake frames, against Linux. */
import test from 'ava';
import { Station } from '../../firmware/wifi/station.ts';
import { Status } from '../../wire/codes.ts';
import { headerLength, isData, isGroupAddressed, Subtype, subtype } from '../../wire/header.ts';
import { Algorithm } from '../../wire/management.ts';
import { makeCa, makeServer, SERVER_NAME } from '../support/certificates.ts';
import { CHANNEL, hostapdConfig, SSID, supplicantConfig } from './linux-configs.ts';
import { MODULE_ADDRESS, PEER_ADDRESS, SECOND_PEER_ADDRESS } from './rig/rig.ts';
import { LINUX_IP } from './support/bench.ts';
import {
  admitSupplicant,
  HEADER_LENGTH,
  hear,
  joinHostapd,
  networkOf,
  observe,
  passesTraffic,
  radio,
  rig,
} from './support/links.ts';

const PLACES = { require: 'hardware', off: 'software' };
const OWE = { security: 'owe' };
const WPA3 = { security: 'wpa3' };

/** Passes traffic, under a pairwise key that is where the policy puts it. */
async function carries(t, link, offload) {
  await passesTraffic(t, link);
  const { placement } = link.wifi.status().keys.find((key) => key.peer && key.transmits);
  t.is(placement, PLACES[offload]);
}

async function rejoinHostapd(link) {
  const joins = link.count('link-up');
  await rig.hostapd.cli('deauthenticate', MODULE_ADDRESS);
  await link.until('return', () => link.count('link-up') > joins);
}

async function rejoinUs(link) {
  await rig.supplicant.cli('disconnect');
  await link.until('departure', () => link.count('peer-left') === 1);
  await rig.supplicant.cli('reconnect');
  await link.until('return', () => link.count('peer-joined') === 2);
}

for (const [group, offload] of [
  [19, 'require'],
  [20, 'off'],
  [21, 'require'],
]) {
  /** The start of a Diffie-Hellman Parameter element. */
  const hasKey = ({ bytes }) =>
    bytes.includes(Buffer.of({ 19: 35, 20: 51, 21: 69 }[group], 32, group, 0));

  test(`station: OWE in group ${group}, then from the cache (offload ${offload})`, async (t) => {
    const link = await joinHostapd(t, hostapdConfig('owe', { owe_groups: group }), OWE, {
      offload,
    });
    const response = () => link.management('rx', Subtype.associationResponse).at(-1);
    t.like(link.peer(), { security: 'owe', pmf: true });
    t.true(hasKey(response()));
    await carries(t, link, offload);
    await rejoinHostapd(link);
    t.false(hasKey(response()));
    await carries(t, link, offload);
  });

  test(`access point: OWE in group ${group}, then from the cache (offload ${offload})`, async (t) => {
    const link = await admitSupplicant(t, supplicantConfig('owe', { owe_group: group }), OWE, {
      offload,
    });
    const response = () => link.management('tx', Subtype.associationResponse).at(-1);
    t.true(hasKey(response()));
    await carries(t, link, offload);
    await rejoinUs(link);
    t.false(hasKey(response()));
    await carries(t, link, offload);
  });
}

test("station: OWE's transition mode leads from the open network to its hidden twin", async (t) => {
  const twin = (bssid, ssid) => ({ owe_transition_bssid: bssid, owe_transition_ssid: `"${ssid}"` });
  const hidden = { ssid: 'twin', ignore_broadcast_ssid: 1, ...twin(SECOND_PEER_ADDRESS, SSID) };
  const also = { wlan2: hostapdConfig('open', twin(PEER_ADDRESS, 'twin')) };
  const link = await joinHostapd(t, hostapdConfig('owe', hidden), OWE, { hostapd: { also } });
  t.like(link.peer(), { address: PEER_ADDRESS, security: 'owe' });
  await passesTraffic(t, link);
});

for (const group of [20, 21]) {
  for (const [sae_pwe, method, offload] of [
    [0, 'hunting-and-pecking', 'require'],
    [1, 'hash-to-element', 'off'],
  ]) {
    const title = `SAE in group ${group} by ${method} (offload ${offload})`;

    test(`station: ${title}`, async (t) => {
      const config = hostapdConfig('wpa3', { sae_groups: group, sae_pwe });
      const link = await joinHostapd(t, config, {}, { offload });
      t.true(link.statuses('rx').includes(Status.unsupportedGroup));
      await carries(t, link, offload);
    });

    test(`access point: ${title}`, async (t) => {
      const config = supplicantConfig('wpa3', {}, { sae_groups: group, sae_pwe });
      await carries(t, await admitSupplicant(t, config, WPA3, { offload }), offload);
    });
  }
}

test('station: a cached PMK spares SAE, until hostapd has forgotten it', async (t) => {
  const link = await joinHostapd(t, hostapdConfig('wpa3'), WPA3);
  await passesTraffic(t, link);
  await rejoinHostapd(link);
  t.is(link.algorithms('tx').at(-1), Algorithm.open);
  await passesTraffic(t, link);
  await rig.hostapd.cli('pmksa_flush');
  await rejoinHostapd(link);
  t.is(link.algorithms('tx').at(-1), Algorithm.sae);
  await passesTraffic(t, link);
});

for (const offload of Object.keys(PLACES)) {
  test(`station: Linux's beacons are verified across a rekey (offload ${offload})`, async (t) => {
    const config = hostapdConfig('wpa3', { beacon_prot: 1, wpa_group_rekey: 3 });
    const link = await joinHostapd(t, config, WPA3, { offload });
    const verifies = (index) =>
      link.wifi.status().keys.some((key) => key.index === index && key.rxPn > 0);
    await link.until('both BIGTKs', () => link.count('rekey', /group/) > 1 && verifies(7));
    await link.until('retirement', () => link.wifi.status().keys.length === 4);
    const { bytes, drop } = link.management('rx', Subtype.beacon).at(-1);
    t.is(drop, undefined);
    hear(bytes.subarray(0, -18));
    await carries(t, link, offload);
    t.true(link.frames.some((frame) => frame.drop === 'unprotected-management'));
    t.is(link.count('link-down'), 0);
  });

  test(`access point: Linux verifies our beacons (offload ${offload})`, async (t) => {
    const config = supplicantConfig('wpa3', { beacon_prot: 1 });
    const link = await admitSupplicant(t, config, WPA3, { offload });
    const taken = `$(iw dev wlan0 station dump | awk '/beacon rx/ { print $3 }')`;
    const takesMore = async () =>
      rig.waitFor(`[ ${taken} -gt ${parseInt(await rig.sh(`echo ${taken}`)) + 5} ]`);
    await takesMore();
    link.wifi.rekey();
    await link.until('rekeys', () => link.count('rekey') === 2);
    await takesMore();
    await carries(t, link, offload);
    t.notRegex(await rig.supplicant.log(), /UNPROT-BEACON|CTRL-EVENT-DISCONNECTED/);

    // Linux is checking: the same beacon with a later packet number fails.
    const { bytes } = link.management('tx', Subtype.beacon).at(-1);
    bytes[bytes.length - 9] = 1;
    await new Promise((resolve) => radio.transmit({ bytes }, resolve));
    await rig.supplicant.waitForLog(/UNPROT-BEACON/);
  });
}

test("station: after hostapd's Transition Disable, WPA2 under that name is refused", async (t) => {
  const link = await joinHostapd(t, hostapdConfig('wpa2-wpa3', { transition_disable: '0x01' }), {});
  await passesTraffic(t, link);
  await rig.hostapd.start(hostapdConfig('wpa2'));
  await link.until('refusal', () => link.count('join-failed', /use only WPA3/) > 0);
  t.is(link.count('link-up'), 1);
});

test('access point: wpa_supplicant takes our Transition Disable', async (t) => {
  const options = { security: 'wpa2-wpa3', disableTransition: true };
  await admitSupplicant(t, supplicantConfig('wpa2-wpa3'), options);
  t.regex(await rig.supplicant.log(), /TRANSITION-DISABLE 01/);
  t.is((await rig.supplicant.cli('get_network', '0', 'key_mgmt')).trim(), 'SAE');
});

/** SNAP and an EAPOL-Key frame without Key Data: bare, after an IV, or with a MIC too. */
const BARE_KEY_FRAME = [107, 115, 123];
const isBareKeyFrame = ({ bytes }) =>
  isData(bytes) &&
  !isGroupAddressed(bytes) &&
  BARE_KEY_FRAME.includes(bytes.length - headerLength(bytes));

/** Loses the `nth` frame that `matches`, on its way out with that `outcome`, or else on its way in. */
function lose(t, matches, { nth = 1, outcome = undefined } = {}) {
  const loss = { happened: false };
  const isLost = (frame) => matches(frame) && --nth === 0 && (loss.happened = true);
  const method = outcome ? 'transmit' : 'emit';
  const original = radio[method].bind(radio);
  radio[method] = outcome
    ? (frame, done) => (isLost(frame) ? setImmediate(done, outcome) : original(frame, done))
    : (event, ...args) => (event === 'frame' && isLost(args[0])) || original(event, ...args);
  t.teardown(() => delete radio[method]);
  return loss;
}

for (const [outcome, offload, security] of [
  ['no-ack', 'require', 'wpa2'],
  ['sent', 'require', 'wpa3'],
  ['sent', 'off', 'wpa2'],
]) {
  test(`station: a rekey survives a message 4 that is lost as ${outcome} (${security}, offload ${offload})`, async (t) => {
    const link = await joinHostapd(t, hostapdConfig(security), { security }, { offload });
    await passesTraffic(t, link);
    // The first such frame is the request.
    const loss = lose(t, isBareKeyFrame, { nth: 2, outcome });
    link.wifi.rekey();
    await link.until('rekey', () => link.count('rekey', /pairwise/) === 1);
    await carries(t, link, offload);
    t.deepEqual([loss.happened, link.count('link-up'), link.count('link-down')], [true, 1, 0]);
  });
}

for (const [offload, security] of [
  ['require', 'wpa3'],
  ['off', 'wpa2'],
]) {
  test(`access point: a join and a rekey survive a lost message 4 (${security}, offload ${offload})`, async (t) => {
    const first = lose(t, isBareKeyFrame);
    const link = await admitSupplicant(t, supplicantConfig(security), { security }, { offload });
    const second = lose(t, isBareKeyFrame);
    link.wifi.rekey();
    await link.until('rekeys', () => link.count('rekey') === 2);
    await carries(t, link, offload);
    t.deepEqual(
      [first.happened, second.happened, link.count('join-failed'), link.count('peer-left')],
      [true, true, 0, 0],
    );
  });
}

test("station: hostapd's lost SAE confirm is not taken for a wrong passphrase", async (t) => {
  const isConfirm = ({ bytes }) =>
    !isData(bytes) && subtype(bytes) === Subtype.authentication && bytes[HEADER_LENGTH + 2] === 2;
  const loss = lose(t, isConfirm);
  const link = await joinHostapd(t, hostapdConfig('wpa3'), WPA3);
  t.deepEqual([loss.happened, link.count('join-failed', /passphrase|SAE/)], [true, 0]);
  await passesTraffic(t, link);
});

const ca = makeCa('Root');
const EAP_SERVER = {
  ...{ ieee8021x: 1, eap_server: 1, eap_user_file: '/etc/ft/users', ca_cert: '/etc/ft/ca.pem' },
  ...{ server_cert: '/etc/ft/server.pem', private_key: '/etc/ft/server.key' },
};
const ENTERPRISE = {
  ...{ security: 'enterprise', eap: 'peap', identity: 'alice', password: 'secret' },
  ...{ caCert: ca.pem, domain: SERVER_NAME },
};

async function writeEapFiles() {
  const server = makeServer(ca);
  const users = '"alice" PEAP\n"alice" MSCHAPV2 "secret" [2]\n';
  const files = { users, 'ca.pem': ca.pem, 'server.pem': server.pem, 'server.key': server.key };
  for (const [name, text] of Object.entries(files)) await rig.writeFile(`/etc/ft/${name}`, text);
}

test('station: a cached PMK spares EAP, until hostapd has forgotten it', async (t) => {
  await writeEapFiles();
  const config = hostapdConfig('wpa2', {
    wpa_key_mgmt: 'WPA-EAP-SHA256',
    ieee80211w: 2,
    ...EAP_SERVER,
  });
  const link = await joinHostapd(t, config, ENTERPRISE);
  const runs = async () => (await rig.hostapd.log()).match(/CTRL-EVENT-EAP-SUCCESS /g).length;
  await passesTraffic(t, link);
  await rejoinHostapd(link);
  await passesTraffic(t, link);
  t.is(await runs(), 1);
  await rig.hostapd.cli('pmksa_flush');
  await rejoinHostapd(link);
  await passesTraffic(t, link);
  t.is(await runs(), 2);
});

/** Two access points of one mobility domain, which hand each other their keys. */
async function startDomain(t, settings) {
  const key = '00'.repeat(31) + '01';
  const config = (address) =>
    hostapdConfig('wpa2', {
      ...{ bridge: 'br0', mobility_domain: 'a1b2', ft_over_ds: 0, bss_transition: 1 },
      nas_identifier: `ap-${address}`,
      r1_key_holder: address.replaceAll(':', ''),
      r0kh: `ff:ff:ff:ff:ff:ff * ${key}`,
      r1kh: `00:00:00:00:00:00 00:00:00:00:00:00 ${key}`,
      ...settings,
    });
  await rig.createBridge(`${LINUX_IP}/24`);
  t.teardown(async () => {
    await rig.hostapd.stop();
    await rig.removeBridge();
    await rig.setAddress(`${LINUX_IP}/24`);
  });
  await rig.hostapd.start(config(PEER_ADDRESS), { also: { wlan2: config(SECOND_PEER_ADDRESS) } });
}

async function steerAway(link) {
  const from = link.peer().address;
  const [hostapd, to] =
    from === PEER_ADDRESS ? [rig.hostapd, SECOND_PEER_ADDRESS] : [rig.second.hostapd, PEER_ADDRESS];
  await hostapd.cli(
    'bss_tm_req',
    MODULE_ADDRESS,
    'pref=1',
    'abridged=1',
    `neighbor=${to},0,81,${CHANNEL},7,0301ff`,
  );
  await link.until('roam', () => link.peer()?.address === to && link.peer().authorized);
}

const PMF = { ieee80211w: 2, beacon_prot: 1 };

for (const [wpa_key_mgmt, settings, options, offload] of [
  ['FT-PSK', { ft_psk_generate_local: 1 }, {}, 'require'],
  ['WPA-PSK FT-PSK', PMF, {}, 'off'],
  ['FT-SAE', { ...PMF, sae_pwe: 2 }, {}, 'require'],
  ['SAE FT-SAE', { ...PMF, wpa_pairwise: 'GCMP-256' }, {}, 'off'],
  ['FT-EAP', EAP_SERVER, ENTERPRISE, 'require'],
  ['WPA-EAP FT-EAP', { ...EAP_SERVER, ...PMF }, ENTERPRISE, 'off'],
]) {
  test(`station: a roam under ${wpa_key_mgmt} runs no 4-way handshake (offload ${offload})`, async (t) => {
    if (options.eap) await writeEapFiles();
    await startDomain(t, { wpa_key_mgmt, ...settings });
    const networks = [networkOf(options)];
    const link = observe(t, new Station({ radio, networks, channels: [CHANNEL], offload }));
    const handshakes = async () =>
      (await rig.hostapd.log()).match(/EAPOL-4WAY-HS-COMPLETED/g).length;
    await link.wifi.start();
    await link.until('link', () => link.wifi.carrier);
    await carries(t, link, offload);

    await steerAway(link);
    await carries(t, link, offload);
    t.is(link.algorithms('rx').at(-1), Algorithm.fastTransition);
    t.is(await handshakes(), 1);

    const generations = () => link.wifi.status().keys.map(({ generation }) => generation);
    const before = generations();
    hear(link.management('rx', Subtype.reassociationResponse).at(-1).bytes);
    await carries(t, link, offload);
    t.deepEqual(generations(), before);

    link.wifi.rekey();
    await link.until('rekey', () => link.count('rekey', /pairwise/) === 1);
    await carries(t, link, offload);
    t.is(link.count('link-down'), 0);
  });
}
