/** The rig itself, and the module's Linux port, below the level of joining a network. */
import { createHash, randomBytes } from 'node:crypto';
import { on, once } from 'node:events';
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import test from 'ava';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { SerialTransport } from '../../../hal/transport/serial.ts';
import { ALL_RATES, mbitsOf } from '../../../wire/rates.ts';
import { execute } from '../../support/build-cache.ts';
import { bootRig, MODULE_ADDRESS, PEER_ADDRESS, SECOND_PEER_ADDRESS } from './rig.ts';
import { guestService } from './service.ts';

const hex = (...parts) => Buffer.from(parts.join('').replaceAll(':', ''), 'hex');
const authentication = (to) => hex('b0000000', to, MODULE_ADDRESS, to, '5012', '000001000000');
const isAuthentication = ({ bytes }) => bytes[0] === 0xb0;
const isBeacon = ({ bytes }) => bytes[0] === 0x80;

let rig, radio;
let offered = 0;
/** On a busy host the guest can stall for longer than the module waits for a frame's result. */
async function send(bytes, tries = 4) {
  offered++;
  const result = await new Promise((resolve) => radio.transmit({ bytes }, resolve));
  return result === 'lost' && tries > 1 ? send(bytes, tries - 1) : result;
}
async function hear(wanted) {
  for await (const [frame] of on(radio, 'frame')) if (wanted(frame)) return frame;
}

/** A test file calls this to run the tests below on that kernel. */
export function bootOn(kernel) {
  test.before(async () => {
    rig = await bootRig({ slots: 3, kernel });
    await rig.hostapd.start('ssid=smoke\nchannel=6');
    radio = new LinkRadio(new SerialTransport({ path: rig.port }));
    await radio.open();
    await radio.configure({ channel: 6 });
  });

  test.after.always(async () => {
    await radio?.close();
    await rig?.stop();
  });

  test(`the guest runs Linux ${kernel}`, async (t) => {
    t.true((await rig.sh('uname -r')).startsWith(`${kernel}.`));
  });
}

test('the module describes the adapter', (t) => {
  t.like(radio.info, { address: MODULE_ADDRESS, keySlots: 3, maxFrameLength: 2304, qos: true });
  t.true([1, 13, 36].every((channel) => radio.info.channels.includes(channel)));
});

test('hostapd hears the module, the module hears hostapd, and the capture holds both', async (t) => {
  const capture = await rig.captureAir();
  const answer = hear(isAuthentication);
  t.is(await send(authentication(PEER_ADDRESS)), 'sent');
  const { bytes, channel, signalDbm } = await answer;
  t.deepEqual([bytes.subarray(24), channel], [hex('000002000000'), 6]);
  t.true(signalDbm < 0);
  // hostapd logs this only once its answer has been acknowledged.
  await rig.hostapd.waitForLog(/IEEE 802.11: authenticated/);
  t.regex(await rig.hostapd.cli('all_sta'), new RegExp(MODULE_ADDRESS));

  const file = join(rig.folder, 'air.pcap');
  await capture.save(file);
  const fields = ['-T', 'fields', '-e', 'wlan.ta', '-e', 'wlan.seq'];
  const seen = await execute('tshark', ['-r', file, '-Y', 'wlan.fixed.auth_seq', ...fields]);
  t.regex(seen, new RegExp(`^(${MODULE_ADDRESS}\t293\n)+${PEER_ADDRESS}\t`));
});

test('a frame that nobody acknowledges is reported, and counted as sent', async (t) => {
  const before = await rig.module.counters();
  offered = 0;
  t.is(await send(authentication('02:00:00:00:09:09')), 'no-ack');
  t.is(await send(authentication('ff:ff:ff:ff:ff:ff')), 'sent');
  const counted = (await rig.module.counters()).sent - before.sent;
  t.true(counted >= 2 && counted <= offered, `${counted} of ${offered}`);
});

test('each frame goes at the rate and with the tries that the host asks for', async (t) => {
  t.deepEqual(new Set(radio.info.rates), new Set(ALL_RATES));
  // What the kernel was handed, and what another radio then heard.
  await rig.hostapd.stop();
  await rig.sh(`ip link set wlan2 down; iw dev wlan2 set type monitor; ip link set wlan2 up
    iw dev wlan2 set channel 6 HT20`);
  const record = async (device, direction) => {
    const tcpdump = guestService(rig, `tcpdump-${device}`);
    const options = `-i ${device} -Q ${direction} -Z root --immediate-mode -c ${ALL_RATES.length}`;
    await tcpdump.start(
      `tcpdump ${options} -w ${device}.pcap`,
      `grep -q listening ${tcpdump.logFile}`,
    );
    return async (...fields) => {
      await tcpdump.waitForLog(/packets captured/);
      const file = join(rig.folder, `${device}.pcap`);
      await writeFile(file, await rig.readFile(`/tmp/${device}.pcap`));
      const columns = fields.flatMap((field) => ['-e', `radiotap.${field}`]);
      const rows = await execute('tshark', ['-r', file, '-T', 'fields', ...columns]);
      return rows.trim().split('\n').map(Number);
    };
  };
  const [handed, heard] = [await record('wlan1', 'out'), await record('wlan2', 'in')];
  const bytes = authentication('02:00:00:00:09:09');
  for (const [index, rate] of ALL_RATES.entries()) {
    await new Promise((resolve) =>
      radio.transmit({ bytes, rate, tries: 1 + (index % 8) }, resolve),
    );
  }
  t.deepEqual(await heard('datarate'), ALL_RATES.map(mbitsOf));
  t.deepEqual(
    await handed('data_retries'),
    ALL_RATES.map((_, index) => index % 8),
  );
  await rig.sh('ip link set wlan2 down; iw dev wlan2 set type managed');
  await rig.hostapd.restart();
});

test('the module comes back from a restart, an unplug and a hang', async (t) => {
  const { restart, unplug, replug, pause, resume } = rig.module;
  const after = (event, action) => Promise.all([once(radio, event), action()]);

  await after('reset', () => restart({ slots: 5, flags: '--rate 6' }));
  t.like(radio.info, { keySlots: 5, rates: undefined }, 'with a fixed rate it offers none');
  await after('down', unplug);
  t.false(existsSync(rig.port));
  await after('reset', replug);
  await after('down', pause);
  await after('reset', resume);
  t.true((await hear(isBeacon)).bytes.includes('smoke'));
});

test('a tuning by another program is noticed and undone', async (t) => {
  await rig.second.hostapd.start('ssid=elsewhere\nchannel=11');
  await rig.sh('iw dev wlan1 set channel 11');
  await rig.module.waitForLog(/wlan1 is on channel 11, not 6: tuning it again/);
  t.is((await hear(({ bytes }) => bytes.includes('smoke'))).channel, 6);
  await rig.second.hostapd.stop();
});

test('two access points share a bridge, and a file of any bytes reaches the guest', async (t) => {
  await rig.createBridge('10.0.9.1/24');
  const config = (channel) => `ssid=pair\nbridge=br0\nchannel=${channel}`;
  await rig.hostapd.start(config(1), { also: { wlan2: config(6) } });
  const { bytes } = await hear((frame) => frame.bytes.includes('pair'));
  t.deepEqual(bytes.subarray(10, 16), hex(SECOND_PEER_ADDRESS));
  t.regex(await rig.second.hostapd.cli('status'), /^channel=6$/m);
  t.is(await rig.sh('ls /sys/class/net/br0/brif'), 'wlan0\nwlan2\n');
  await rig.hostapd.stop();
  await rig.removeBridge();

  const content = randomBytes(100_000);
  await rig.writeFile('/etc/new folder/file', content);
  t.deepEqual(await rig.readFile('/etc/new folder/file'), content);
});

test('the country decides where the module may tune and send', async (t) => {
  await radio.configure({ channel: 13 });
  t.is(await send(authentication('ff:ff:ff:ff:ff:ff')), 'lost');
  await radio.configure({ channel: 13, country: 'DE' });
  t.is(await send(authentication('ff:ff:ff:ff:ff:ff')), 'sent');
  await t.throwsAsync(radio.configure({ channel: 13, country: 'US' }), { code: 'unsupported' });
  await t.throwsAsync(radio.configure({ channel: 1, country: 'QQ' }), { code: 'unsupported' });
  await rig.waitFor('iw reg get | grep "country DE"');
  t.regex(await rig.sh('iw dev wlan1 info'), /channel 13 /);
});

test('wpa_supplicant takes the place of hostapd and probes', async (t) => {
  await radio.configure({ channel: 1 });
  const probe = hear(({ bytes }) => bytes[0] === 0x40 && bytes.includes('sought'));
  await rig.supplicant.start('network={\nssid="sought"\nscan_ssid=1\nkey_mgmt=NONE\n}');
  t.regex(await rig.supplicant.cli('list_networks'), /sought/);
  t.deepEqual((await probe).bytes.subarray(10, 16), hex(PEER_ADDRESS));
  await rig.supplicant.stop();
});

test('the guest serves and takes TCP, and runs a DHCP server', async (t) => {
  await rig.setAddress('10.0.0.1/24');
  await rig.startDhcpServer({ first: '10.0.0.100', last: '10.0.0.199' });
  const [source, sink] = [await rig.tcpSource(5002, 300_000), await rig.tcpSink(5001)];
  await rig.sh(`nc 127.0.0.1 5002 -e sh -c 'cat >copy'; nc 127.0.0.1 5001 -e cat copy`);
  t.deepEqual(await sink.received, { bytes: 300_000, sha256: source.sha256 });
  const copy = await rig.readFile('/tmp/copy');
  t.is(createHash('sha256').update(copy).digest('hex'), source.sha256);
});

test('a bad hostapd configuration fails with its complaint', async (t) => {
  await t.throwsAsync(rig.hostapd.start('colour=blue'), { message: /unknown configuration item/ });
});

test('on standard input and output the port gives its interface back', async (t) => {
  const before = await rig.sh('iw dev wlan0 info | grep type; cat /sys/class/net/wlan0/mtu');
  await rig.sh('sleep 1 | wavekey-module --interface wlan0 >notice; test -s notice');
  t.is(await rig.sh('iw dev wlan0 info | grep type; cat /sys/class/net/wlan0/mtu'), before);
  await rig.waitFor('! ip link show wkmon$(cat /sys/class/net/wlan0/ifindex)');
});

test('the port says what is wrong', async (t) => {
  await rig.sh(`echo 'maker:x:1000:1000::/:/bin/sh' >>/etc/passwd`);
  const cases = [
    ['wavekey-module --interface wlan9', /there is no interface wlan9/],
    ['wavekey-module --interface lo', /lo is not a Wi-Fi interface/],
    [`su maker -c 'wavekey-module --interface wlan0'`, /needs CAP_NET_ADMIN and CAP_NET_RAW/],
    [
      `soft=$(echo /sys/class/ieee80211/phy0/rfkill*/soft); trap 'echo 0 >$soft' EXIT
      echo 1 >$soft; wavekey-module --interface wlan0`,
      /wlan0 is blocked: run "nmcli radio wifi on"/,
    ],
    [
      '{ sleep 3; ip link set wlan0 down; sleep 2; } | wavekey-module --interface wlan0',
      /wlan0 was unplugged, or another program took it down/,
    ],
  ];
  for (const [command, message] of cases) {
    const { status, stderr } = await rig.run(command);
    t.regex(stderr, message);
    t.deepEqual([status, stderr.split('\n').length], [1, 2]);
  }
});

/** Only for a kernel that has the fault. */
export function testIgnoredTuning() {
  test('a tuning that the kernel ignores ends the port, which says so', async (t) => {
    await rig.hostapd.start('ssid=smoke\nchannel=6');
    await rig.second.hostapd.start('ssid=elsewhere\nchannel=1');
    await radio.configure({ channel: 6 });
    await rig.module.unplug();
    // With its passive monitor's name taken, the port meets the fault of Linux 6.12 unaided.
    const name = `wkmon${parseInt(await rig.sh('cat /sys/class/net/wlan1/ifindex'))}`;
    await rig.waitFor(`! ip link show ${name}`);
    await rig.sh(`brctl addbr ${name}`);
    await rig.module.replug();
    await rig.module.waitForLog(/wlan1 stays on channel 1 when tuned to 6/);
    t.regex(await rig.module.log(), /cannot add the passive monitor/);

    await rig.sh(`brctl delbr ${name}`);
    await rig.second.hostapd.stop();
    await rig.module.restart();
    t.is((await hear(({ bytes }) => bytes.includes('smoke'))).channel, 6);
  });
}
