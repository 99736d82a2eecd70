/** Every security mode against hostapd and wpa_supplicant, through the Station and AccessPoint API. */
import test from 'ava';
import { MANAGEMENT_CIPHERS } from '../../firmware/wifi/options.ts';
import { Station } from '../../firmware/wifi/station.ts';
import { Reason, Status } from '../../wire/codes.ts';
import {
  buildFrame,
  FrameType,
  isGroupAddressed,
  isProtected,
  Subtype,
} from '../../wire/header.ts';
import { BROADCAST } from '../../wire/mac.ts';
import { Algorithm, buildReason } from '../../wire/management.ts';
import { CHANNEL, hostapdConfig, supplicantConfig } from './linux-configs.ts';
import { MODULE_ADDRESS, PEER_ADDRESS } from './rig/rig.ts';
import { LINUX_IP, OUR_IP } from './support/bench.ts';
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
  serveSupplicant,
} from './support/links.ts';
import { PingHost } from './support/ping-host.ts';

const HOSTAP_BIP = {
  'bip-cmac': 'AES-128-CMAC',
  'bip-cmac-256': 'BIP-CMAC-256',
  'bip-gmac': 'BIP-GMAC-128',
  'bip-gmac-256': 'BIP-GMAC-256',
};
/** The values of hostap's `sae_pwe`. */
const SAE_PWE = { 'hunting-and-pecking': 0, 'hash-to-element': 1, both: 2 };
const COMMIT_STATUS = { 'hunting-and-pecking': 0, 'hash-to-element': Status.hashToElement };

const wep = (key, settings) => ({ wep_default_key: 2, wep_key2: key, ...settings });
const wepOptions = (key) => ({ security: 'wep', wepKey: Buffer.from(key, 'hex'), wepKeyIndex: 2 });
const [WEP_40, WEP_104] = ['0102030405', '0102030405060708090a0b0c0d'];

for (const [title, config, options, expected] of [
  ['an open network', hostapdConfig('open'), { security: 'open' }, { security: 'open' }],
  ['WEP-40', hostapdConfig('wep', wep(WEP_40)), wepOptions(WEP_40), { cipher: 'wep' }],
  [
    'WEP-104 with shared-key authentication',
    hostapdConfig('wep', wep(WEP_104, { auth_algs: 2 })),
    wepOptions(WEP_104),
    { cipher: 'wep' },
  ],
  ['WPA with TKIP', hostapdConfig('wpa'), { security: 'wpa' }, { security: 'wpa', cipher: 'tkip' }],
  [
    'WPA with CCMP, beside WPA2',
    hostapdConfig('wpa', { wpa: 3, wpa_pairwise: 'TKIP CCMP' }),
    { security: 'wpa' },
    { security: 'wpa', cipher: 'ccmp' },
  ],
  [
    'a TKIP group key under CCMP',
    hostapdConfig('wpa2', { wpa: 3, wpa_pairwise: 'TKIP', rsn_pairwise: 'CCMP' }),
    { allowTkip: true },
    { security: 'wpa2', cipher: 'ccmp' },
  ],
  ['WPA2-PSK', hostapdConfig('wpa2'), {}, { security: 'wpa2', pmf: false }],
  ['PSK-SHA256', hostapdConfig('wpa2-sha256'), {}, { security: 'wpa2-sha256', pmf: true }],
  [
    'transition mode, by SAE',
    hostapdConfig('wpa2-wpa3', { sae_pwe: SAE_PWE.both }),
    {},
    { security: 'wpa3', pmf: true },
  ],
  [
    'transition mode, by PSK',
    hostapdConfig('wpa2-wpa3', { sae_pwe: SAE_PWE.both }),
    { security: 'wpa2' },
    { security: 'wpa2', pmf: true },
  ],
]) {
  test(`station: ${title}`, async (t) => {
    const link = await joinHostapd(t, config, options);
    t.like(link.peer(), expected);
    await passesTraffic(t, link);
  });
}

for (const [method, commitStatus] of Object.entries(COMMIT_STATUS)) {
  for (const token of [false, true]) {
    const title = `SAE by ${method}${token ? ', with an anti-clogging token' : ''}`;
    const statuses = new Set([...(token ? [Status.tokenRequired] : []), commitStatus, 0]);

    test(`station: ${title}`, async (t) => {
      const settings = { sae_pwe: SAE_PWE[method], sae_anti_clogging_threshold: token ? 0 : 5 };
      const link = await joinHostapd(t, hostapdConfig('wpa3', settings), { security: 'wpa3' });
      t.deepEqual(new Set(link.statuses('rx')), statuses);
      await passesTraffic(t, link);
    });

    test(`access point: ${title}`, async (t) => {
      const config = supplicantConfig('wpa3', {}, { sae_pwe: SAE_PWE[method] });
      const options = { security: 'wpa3', saeMethod: token ? 'both' : method };
      const link = await admitSupplicant(t, config, options, {
        antiCloggingThreshold: token ? 0 : 5,
      });
      t.deepEqual(new Set(link.statuses('tx')), statuses);
      await passesTraffic(t, link);
    });
  }
}

for (const [title, config, options, expected] of [
  ['an open network', supplicantConfig('open'), { security: 'open' }, { security: 'open' }],
  ['WPA2-PSK', supplicantConfig('wpa2'), {}, { security: 'wpa2', pmf: false }],
  ['WPA2 with TKIP', supplicantConfig('wpa2'), { cipher: 'tkip' }, { cipher: 'tkip' }],
  [
    'PSK-SHA256 with GCMP-256',
    supplicantConfig('wpa2-sha256', { pairwise: 'GCMP-256', group: 'GCMP-256' }),
    { security: 'wpa2-sha256', cipher: 'gcmp-256' },
    { security: 'wpa2-sha256', cipher: 'gcmp-256', pmf: true },
  ],
  [
    'transition mode, by SAE',
    supplicantConfig('wpa2-wpa3', {}, { sae_pwe: SAE_PWE.both }),
    { security: 'wpa2-wpa3' },
    { security: 'wpa3', pmf: true },
  ],
  [
    'transition mode, by PSK',
    supplicantConfig('wpa2'),
    { security: 'wpa2-wpa3' },
    { security: 'wpa2', pmf: false },
  ],
]) {
  test(`access point: ${title}`, async (t) => {
    const link = await admitSupplicant(t, config, options);
    t.like(link.peer(), expected);
    await passesTraffic(t, link);
  });
}

for (const cipher of MANAGEMENT_CIPHERS) {
  test(`station: a group deauthentication counts only under Linux's ${cipher}`, async (t) => {
    const config = hostapdConfig('wpa2-sha256', { group_mgmt_cipher: HOSTAP_BIP[cipher] });
    const link = await joinHostapd(t, config, {});
    await passesTraffic(t, link);
    await rig.hostapd.cli('deauthenticate', BROADCAST, `reason=${Reason.busy}`);
    await link.until('departure', () => link.count('link-down', /reason 5/) === 1);
    const { bytes, drop } = link.management('rx', Subtype.deauthentication).at(-1);
    t.deepEqual([isGroupAddressed(bytes), drop], [true, undefined]);

    await link.until('second link', () => link.wifi.carrier);
    hear(bytes.subarray(0, HEADER_LENGTH + 2));
    hear(bytes);
    await passesTraffic(t, link);
    const [unprotected, replayed] = link.management('rx', Subtype.deauthentication).slice(-2);
    t.is(unprotected.drop, 'unprotected-management');
    t.regex(replayed.drop, /replay|bad-mic/);
    t.is(link.count('link-down'), 1);
  });

  test(`access point: Linux accepts a group deauthentication under our ${cipher}`, async (t) => {
    const config = supplicantConfig('wpa2-sha256', { group_mgmt: HOSTAP_BIP[cipher] });
    const options = { security: 'wpa2-sha256' };
    const link = await admitSupplicant(t, config, options, { managementCipher: cipher });
    await sendAway(BROADCAST, Reason.inactivity);
    await passesTraffic(t, link);
    await sendAway(BROADCAST, Reason.busy, link.wifi.vap);
    await rig.supplicant.waitForLog(/CTRL-EVENT-DISCONNECTED/);
    t.regex((await rig.supplicant.log()).match(/CTRL-EVENT-DISCONNECTED.*/)[0], /reason=5/);
  });
}

/** A deauthentication from our access point, behind its back. Protected if given its vap. */
function sendAway(address1, reason, vap) {
  const header = { type: FrameType.management, subtype: Subtype.deauthentication, address1 };
  const addresses = { address2: MODULE_ADDRESS, address3: MODULE_ADDRESS };
  const bytes = buildFrame({ ...header, ...addresses }, buildReason(reason));
  return new Promise((resolve) => radio.transmit(vap ? vap.encap({ bytes }) : { bytes }, resolve));
}

const protectedActions = (link, direction) =>
  link
    .management(direction, Subtype.action)
    .filter(({ bytes, drop }) => isProtected(bytes) && !drop).length;

test('station: SA Query works both ways', async (t) => {
  const link = await joinHostapd(t, hostapdConfig('wpa2-sha256'), {});
  await passesTraffic(t, link);
  await rig.hostapd.cli('log_level', 'DEBUG');
  await rig.hostapd.cli('sa_query', MODULE_ADDRESS);
  await rig.hostapd.waitForLog(/Received SA Query Response/);

  const before = protectedActions(link, 'rx');
  const header = { type: FrameType.management, subtype: Subtype.deauthentication };
  const addresses = { address1: MODULE_ADDRESS, address2: PEER_ADDRESS, address3: PEER_ADDRESS };
  hear(buildFrame({ ...header, ...addresses }, buildReason(Reason.notAssociated)));
  await link.until('SA Query response', () => protectedActions(link, 'rx') > before);
  // These pings outlast the query's deadline.
  await rig.sh(`ping -c 3 ${OUR_IP}`);
  t.is(link.count('link-down'), 0);
});

test('access point: SA Query works both ways', async (t) => {
  const link = await admitSupplicant(t, supplicantConfig('wpa2-sha256'), {
    security: 'wpa2-sha256',
  });
  await passesTraffic(t, link);
  await sendAway(PEER_ADDRESS, Reason.notAssociated);
  await link.until('SA Query response', () => protectedActions(link, 'tx') > 0);
  await rig.sh(`ping -c 3 ${OUR_IP}`);

  const before = protectedActions(link, 'rx');
  for (const kind of [Subtype.authentication, Subtype.associationRequest]) {
    hear(link.management('rx', kind).at(-1).bytes);
  }
  await link.until('SA Query response', () => protectedActions(link, 'rx') > before);
  await rig.sh(`ping -c 3 ${OUR_IP}`);
  t.deepEqual([link.count('peer-joined'), link.count('peer-left')], [1, 0]);
  t.notRegex(await rig.supplicant.log(), /CTRL-EVENT-DISCONNECTED/);
});

const pairwiseId = ({ wifi }) => wifi.status().keys.find((key) => key.peer && key.transmits).index;

for (const [security, extendedKeyId] of [
  ['wpa2', false],
  ['wpa3', true],
]) {
  const title = `${security} rekeys ${extendedKeyId ? 'with' : 'without'} Extended Key ID`;
  const extended_key_id = Number(extendedKeyId);

  test(`station: ${title}`, async (t) => {
    const config = hostapdConfig(security, { extended_key_id, wpa_group_rekey: 2 });
    const link = await joinHostapd(t, config, { security });
    t.like(link.peer(), { extendedKeyId });
    await passesTraffic(t, link);
    for (const round of [1, 2, 3]) {
      const groupKeys = link.count('rekey', /group/);
      await link.until('group rekey', () => link.count('rekey', /group/) > groupKeys);
      await passesTraffic(t, link);
      link.wifi.rekey();
      await link.until('pairwise rekey', () => link.count('rekey', /pairwise/) === round);
      t.is(pairwiseId(link), extendedKeyId ? round % 2 : 0);
      await passesTraffic(t, link);
    }
    t.deepEqual([link.count('link-up'), link.count('link-down')], [1, 0]);
  });

  test(`access point: ${title}`, async (t) => {
    const config = supplicantConfig(security, {}, { extended_key_id });
    const link = await admitSupplicant(t, config, { security });
    t.like(link.peer(), { extendedKeyId });
    for (const round of [1, 2, 3]) {
      link.wifi.rekey();
      await link.until('group rekey', () => link.count('rekey', /group/) === round);
      t.is(link.count('rekey', /pairwise/), round);
      t.is(pairwiseId(link), extendedKeyId ? round % 2 : 0);
      // A new host knows no addresses, so it asks under the new group key.
      await new PingHost(link.wifi, `10.0.0.${10 + round}`).ping(LINUX_IP);
    }
    t.deepEqual([link.count('peer-joined'), link.count('peer-left')], [1, 0]);
  });
}

test("station: WPA's own group rekey, and a pairwise rekey that hostapd starts", async (t) => {
  const config = hostapdConfig('wpa', { wpa_ptk_rekey: 4, wpa_group_rekey: 3 });
  const link = await joinHostapd(t, config, { security: 'wpa' });
  await link.until('rekeys', () => link.count('rekey', /group/) && link.count('rekey', /pairwise/));
  await passesTraffic(t, link);
  t.is(link.count('link-down'), 0);
});

test('access point: wpa_supplicant asks for a rekey, and later returns with a cached PMK', async (t) => {
  const config = supplicantConfig('wpa3', { wpa_ptk_rekey: 2 }, { extended_key_id: 1 });
  const link = await admitSupplicant(t, config, { security: 'wpa3' });
  await link.until('rekey', () => link.count('rekey', /pairwise/) > 0);
  await passesTraffic(t, link);
  await rig.supplicant.cli('disconnect');
  await link.until('departure', () => link.count('peer-left') === 1);
  await rig.supplicant.cli('reconnect');
  await link.until('return', () => link.count('peer-joined') === 2);
  t.notRegex(await rig.supplicant.log(), /ASSOC-REJECT.*status_code=53/);
  t.is(link.algorithms('rx').at(-1), Algorithm.open);
  await passesTraffic(t, link);
});

test('access point: a station that offers groups 20 and 21 first settles on 19', async (t) => {
  const config = supplicantConfig('wpa3', {}, { sae_pwe: 1, sae_groups: '21 20 19' });
  const link = await admitSupplicant(t, config, { security: 'wpa3', saeGroups: [19] });
  t.true(link.statuses('tx').includes(Status.unsupportedGroup));
  await passesTraffic(t, link);
});

for (const security of ['wpa2', 'wpa3']) {
  const options = { security, passphrase: 'not the passphrase' };

  test(`station: a wrong ${security} passphrase is named`, async (t) => {
    await rig.hostapd.start(hostapdConfig(security));
    const station = new Station({ radio, networks: [networkOf(options)], channels: [CHANNEL] });
    const link = observe(t, station);
    await station.start();
    await link.until('diagnosis', () => link.count('join-failed', /check the passphrase/) > 0);
    t.is(link.count('link-up'), 0);
  });

  test(`access point: a wrong ${security} passphrase is named`, async (t) => {
    const link = await serveSupplicant(t, supplicantConfig(security), options);
    await link.until('diagnosis', () => link.count('join-failed', /wrong passphrase/) > 0);
    t.is(link.count('peer-joined'), 0);
  });
}

for (const [name, message, settings] of [
  ['enterprise', /Enterprise/, { wpa_key_mgmt: 'WPA-EAP', ieee8021x: 1, eap_server: 1 }],
  ['owe', /OWE/, { wpa_key_mgmt: 'OWE', ieee80211w: 2 }],
]) {
  test(`station: an ${name} network is named as such`, async (t) => {
    await rig.hostapd.start(hostapdConfig('wpa2', settings));
    const link = observe(t, new Station({ radio, networks: [networkOf({})], channels: [CHANNEL] }));
    await link.wifi.start();
    await link.until('refusal', () => link.count('join-failed', message) > 0);
    t.like(await link.wifi.scan(), [{ security: name, supported: true }]);
  });
}
