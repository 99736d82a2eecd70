/**
 * `wavekey decrypt` on traffic that is Linux at both ends: no byte of it comes from our code.
 * With RECORD=1, this also rewrites the captures that `npm test` reads.
 */
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { checkPings, PING_SIZES, RECORDED } from '../firmware/capture/pings.ts';
import { decrypt, scratch, tshark } from '../firmware/capture/support.ts';
import { bootRig } from './rig/rig.ts';
import { guestService } from './rig/service.ts';

const PASSPHRASE = 'linux at both ends';
const WEP_KEY = '000102030405060708090a0b0c';
const RADIOS = [0, 1, 2];

const BRIDGED = '02:00:00:00:aa:00';

let rig;
let bridged = false;
/** Each radio has a network namespace, so that its packets cross the air. */
const inside = (radio, command) => `nsenter -t $(cat /run/ns${radio}) -n ${command}`;
const on = (radio, command) => rig.sh(inside(radio, command));
const daemon = (radio) => guestService(rig, `daemon${radio}`);
const supplicantCli = (radio, words) => `wpa_cli -p /run/control -i wlan${radio} ${words}`;

test.before(async () => {
  rig = await bootRig();
  await rig.module.unplug();
  await rig.writeFile('/tmp/chrt', readFileSync('/usr/bin/chrt'));
  await rig.sh('chmod +x /tmp/chrt');
  await rig.writeFile('/etc/users', `"user" GPSK "${PASSPHRASE}"\n`);
  await rig.sh(`rmmod mac80211_hwsim; insmod /modules/*mac80211_hwsim* radios=${RADIOS.length}`);
  for (const radio of RADIOS) {
    await rig.sh(`
      unshare -n sh -c 'echo $$ >/run/ns${radio}; exec sleep 9999' >/dev/null 2>&1 &
      until [ -s /run/ns${radio} ]; do usleep 10000; done
      cat /sys/class/net/wlan${radio}/phy80211/index >/run/phy${radio}
      iw phy#$(cat /run/phy${radio}) set netns $(cat /run/ns${radio})`);
    await on(radio, `ip addr add 10.0.0.${radio + 1}/24 dev wlan${radio}`);
  }
});

test.after.always(() => rig?.stop());

function writeAccessPoint(radio, settings) {
  const base = [`interface=wlan${radio}`, 'ssid=air', 'channel=1', 'hw_mode=g', 'beacon_int=500'];
  const text = `${[...base, 'wmm_enabled=1', ...settings].join('\n')}\n`;
  return rig.writeFile(`/etc/${radio}.conf`, text);
}

/** The same hostapd also serves the radios in `others`, whose files are written already. */
async function startAccessPoint(radio, settings, others = []) {
  await writeAccessPoint(radio, settings);
  const files = [radio, ...others].map((each) => `/etc/${each}.conf`);
  const ready = `[ $(grep -c AP-ENABLED ${daemon(radio).logFile}) = ${files.length} ]`;
  // At real-time priority, hostapd answers before the station's kernel can repeat its request.
  // Under OWE, a repeat leaves the two ends with different keys.
  await daemon(radio).start(inside(radio, `/tmp/chrt -f 1 hostapd ${files.join(' ')}`), ready);
}

async function startStation(radio, settings, globals = []) {
  const network = ['ssid="air"', 'scan_freq=2412', ...settings].join('\n');
  await rig.writeFile(
    `/etc/${radio}.conf`,
    `${['ctrl_interface=/run/control', ...globals].join('\n')}\nnetwork={\n${network}\n}\n`,
  );
  const command = `wpa_supplicant -d -K -D nl80211 -i wlan${radio} -c /etc/${radio}.conf`;
  const ready = `grep -q CTRL-EVENT-CONNECTED ${daemon(radio).logFile}`;
  await daemon(radio).start(inside(radio, command), ready);
}

async function ping(from, to) {
  await on(from, `ip neigh flush dev wlan${from}`);
  const once = (size) => inside(from, `ping -c1 -W5 -p a5 -s ${size} 10.0.0.${to + 1}`);
  await rig.waitFor(once(20));
  await rig.sh(PING_SIZES.map(once).join(' && '));
}

/** The air while `act` runs, and the PMKs and MSKs that the station on radio 1 logged. */
async function record(act, fragmentAt = 'off') {
  for (const radio of RADIOS) {
    await daemon(radio).stop();
    await on(
      bridged && radio === 2 ? 0 : radio,
      `iw phy#$(cat /run/phy${radio}) set frag ${fragmentAt}`,
    );
  }
  const capture = await rig.captureAir();
  await act();
  const path = scratch();
  await capture.save(path);
  const log = await daemon(1).log();
  // With their spaces, as a user would paste them.
  const logged = (name) => {
    const lines = log.matchAll(
      RegExp(`${name} - hexdump\\(len=(?:32|48|64)\\): ([0-9a-f ]+)`, 'g'),
    );
    return [...new Set([...lines].map(([, bytes]) => bytes))];
  };
  return { path, pmks: logged('PMK(?!-R)[^:\\n]*'), msks: logged(': MSK') };
}

async function verify(t, name, path, flags, rounds = 1) {
  await checkPings(t, path, flags, rounds);
  if (!process.env.RECORD) return;
  const index = join(RECORDED, 'index.json');
  mkdirSync(RECORDED, { recursive: true });
  writeFileSync(join(RECORDED, `${name}.pcap.gz`), gzipSync(readFileSync(path)));
  const entries = { ...JSON.parse(readFileSync(index, 'utf8')), [name]: { flags, rounds } };
  writeFileSync(index, `${JSON.stringify(entries, null, 2)}\n`);
}

const personal = (cipher, wpa = 2) => [
  [`wpa=${wpa}`, `wpa_passphrase=${PASSPHRASE}`, `wpa_pairwise=${cipher}`],
  [`psk="${PASSPHRASE}"`, `pairwise=${cipher}`, `group=${cipher}`],
];
const BY_PASSPHRASE = ['--passphrase', PASSPHRASE];

const joinAndPing =
  ([accessPoint, station, globals]) =>
  async () => {
    await startAccessPoint(0, accessPoint);
    await startStation(1, station, globals);
    await ping(1, 0);
  };

const FRAGMENTED = {
  'wep-104': [
    [
      ['auth_algs=2', 'wep_default_key=2', `wep_key2=${WEP_KEY}`],
      ['key_mgmt=NONE', 'auth_alg=SHARED', 'wep_tx_keyidx=2', `wep_key2=${WEP_KEY}`],
    ],
    ['--wep-key', WEP_KEY],
  ],
  'wpa-tkip': [personal('TKIP', 1), BY_PASSPHRASE],
  'wpa2-tkip': [personal('TKIP'), BY_PASSPHRASE],
  ccmp: [personal('CCMP'), BY_PASSPHRASE],
  'gcmp-256': [personal('GCMP-256'), BY_PASSPHRASE],
};

for (const [name, [settings, flags]] of Object.entries(FRAGMENTED)) {
  test(`${name} in fragments`, async (t) => {
    const { path } = await record(joinAndPing(settings), 256);
    t.true(tshark(path, 'wlan.fc.protected == 1 && wlan.frag > 0', ['frame.number']).length > 10);
    await verify(t, `${name}-fragments`, path, flags);
  });
}

const protectedBy = (akm, accessPoint, station) => [
  ['wpa=2', 'rsn_pairwise=CCMP', 'ieee80211w=2', `wpa_key_mgmt=${akm}`, ...accessPoint],
  ['ieee80211w=2', `key_mgmt=${akm}`, ...station],
];

const bySae = (akm, ...more) =>
  protectedBy(akm, [`sae_password=${PASSPHRASE}`, ...more], [`sae_password="${PASSPHRASE}"`]);
const byEap = (akm) =>
  protectedBy(
    akm,
    ['ieee8021x=1', 'eap_server=1', 'eap_user_file=/etc/users'],
    ['eap=GPSK', 'identity="user"', `password="${PASSPHRASE}"`],
  );
const asFlags = (keys) => keys.flatMap((key) => ['--pmk', key]);

const BY_PMK = {
  ...Object.fromEntries(
    [19, 20, 21].map((n) => [`owe-${n}`, protectedBy('OWE', [], [`owe_group=${n}`])]),
  ),
  sae: bySae('SAE'),
  ...Object.fromEntries(
    [20, 21].map((n) => [`sae-${n}`, [...bySae('SAE', `sae_groups=${n}`), [`sae_groups=${n}`]]]),
  ),
  '802.1x': byEap('WPA-EAP'),
};

for (const [name, settings] of Object.entries(BY_PMK)) {
  test(`${name} from the supplicant's PMK`, async (t) => {
    const { path, pmks } = await record(joinAndPing(settings));
    await verify(t, name, path, asFlags(pmks));
    const { causes } = await decrypt(path, { passphrases: [PASSPHRASE] });
    t.regex(Object.keys(causes).join(), /^(owe|sae|eap)-needs-pmk$/);
  });
}

test('a direct link between two stations', async (t) => {
  const [accessPoint, station] = personal('CCMP');
  const { path } = await record(async () => {
    await startAccessPoint(0, accessPoint);
    for (const radio of [1, 2]) await startStation(radio, station);
    await on(1, supplicantCli(1, 'tdls_setup 02:00:00:00:02:00'));
    await rig.waitFor(
      `${inside(1, supplicantCli(1, 'tdls_link_status 02:00:00:00:02:00'))} | grep -q ': connected'`,
    );
    await ping(1, 2);
  });
  t.true(tshark(path, 'wlan.fc.protected == 1 && wlan.fc.ds == 0', ['frame.number']).length > 4);
  await verify(t, 'tdls', path, BY_PASSPHRASE);
});

test('a mesh, with a host behind a bridge', async (t) => {
  const { path } = await record(async () => {
    for (const radio of [0, 1]) {
      const device = `wlan${radio}`;
      const steps = `ip link set ${device} down; iw dev ${device} set type mp; ip link set ${device} up
        iw dev ${device} mesh join air freq 2412`;
      await on(radio, `sh -ec '${steps}'`);
    }
    await on(
      1,
      `sh -ec 'ip link add br0 address ${BRIDGED} type bridge; ip link set wlan1 master br0
        ip addr flush dev wlan1; ip addr add 10.0.0.2/24 dev br0; ip link set br0 up'`,
    );
    await ping(1, 0);
  });
  await on(1, "sh -ec 'ip link del br0; ip addr add 10.0.0.2/24 dev wlan1'");
  for (const radio of [0, 1]) {
    await on(radio, `sh -ec 'ip link set wlan${radio} down; iw dev wlan${radio} set type managed'`);
  }
  await verify(t, 'mesh', path, []);
  const { wired } = await decrypt(path, {});
  const ends = tshark(wired, 'icmp', ['eth.src', 'eth.dst']).map((pair) => pair.sort().join());
  t.deepEqual([...new Set(ends)], [`02:00:00:00:00:00,${BRIDGED}`]);
});

/** One hostapd serves both access points, and hands keys from one to the other. It is for good. */
async function bridgeAccessPoints() {
  if (bridged) return;
  bridged = true;
  await on(2, 'iw phy#$(cat /run/phy2) set netns $(cat /run/ns0)');
  await on(
    0,
    `sh -ec 'ip link add br0 address ${BRIDGED} type bridge; ip link set br0 up
      ip addr flush dev wlan0; ip addr add 10.0.0.1/24 dev br0'`,
  );
}

const [pskAccessPoint, pskStation] = personal('CCMP');
const ROAMS = {
  'fast-transition': [
    [
      [...pskAccessPoint, 'wpa_key_mgmt=FT-PSK', 'ft_psk_generate_local=1'],
      [...pskStation, 'key_mgmt=FT-PSK'],
    ],
    () => BY_PASSPHRASE,
  ],
  'ft-sae': [bySae('FT-SAE'), ({ pmks }) => asFlags(pmks)],
  'ft-802.1x': [byEap('FT-EAP'), ({ msks }) => asFlags(msks)],
  'ft-802.1x-sha384': [byEap('FT-EAP-SHA384'), ({ msks }) => asFlags(msks)],
};

for (const [name, [[accessPoint, station], flagsFrom]] of Object.entries(ROAMS)) {
  test(`${name}, with a roam to a second access point`, async (t) => {
    const addressOf = (radio) => `02:00:00:00:0${radio}:00`;
    const sharedKey = '5a'.repeat(32);
    const member = (radio, other) => [
      ...accessPoint,
      ...['bridge=br0', 'mobility_domain=a1b2', 'ft_over_ds=0', `nas_identifier=holder${radio}`],
      `r0kh=${addressOf(other)} holder${other} ${sharedKey}`,
      `r1kh=${addressOf(other)} ${addressOf(other)} ${sharedKey}`,
    ];
    const target = addressOf(2);
    const recording = await record(async () => {
      await bridgeAccessPoints();
      await writeAccessPoint(2, member(2, 0));
      await startAccessPoint(0, member(0, 2), [2]);
      await startStation(1, [...station, `bssid=${addressOf(0)}`]);
      await ping(1, 0);
      await on(1, supplicantCli(1, 'bssid 0 00:00:00:00:00:00'));
      // On a busy machine the kernel may refuse a roam, and the station then goes back.
      await rig.waitFor(`grep -q 'Connection to ${target} completed' ${daemon(1).logFile} || {
        ${inside(1, supplicantCli(1, 'scan freq=2412'))}; sleep 1
        ${inside(1, supplicantCli(1, `roam ${target}`))}; sleep 2; false; }`);
      await ping(1, 0);
    });
    const { path } = recording;
    t.deepEqual(tshark(path, `eapol && wlan.addr == ${target}`, ['frame.number']), []);
    t.true(
      tshark(path, `wlan.fc.protected == 1 && wlan.ta == ${target}`, ['frame.number']).length > 4,
    );
    await verify(t, name, path, flagsFrom(recording), 2);
  });
}
