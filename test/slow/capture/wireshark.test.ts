/** Formats that Wireshark defines, held to its own tools. */
import { execFileSync, execSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { readKeyFile } from '../../../firmware/capture/decrypt/key-file.ts';
import { buildRadiotap } from '../../../wire/capture/radiotap.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { Flag } from '../../../wire/header.ts';
import { macBytes } from '../../../wire/mac.ts';
import { changed, joined, KEYS, payloads, THREE } from '../../firmware/capture/joined.ts';
import { MESH_FRAMES, MESH_MSDU } from '../../firmware/capture/mesh-frames.ts';
import { recording } from '../../firmware/capture/pings.ts';
import { msdu, PASSPHRASE, toPcap } from '../../firmware/capture/scene.ts';
import { CARRIERS, ethernet, PORT, STREAMS, udp } from '../../firmware/capture/streams.ts';
import { decrypt, scratch, tshark } from '../../firmware/capture/support.ts';
import { hex } from '../../support/hex.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';

const test = testUnless(missingCommands('tshark', 'editcap'));
const FIXTURES = join(import.meta.dirname, '../../firmware/capture/fixtures');
const WITH_KEY = ['-o', `uat:80211_keys:"wpa-pwd","${PASSPHRASE}:lab"`];

const { start, station, traffic } = await joined();
const FRAMES = [...start, ...traffic(), station.down.data(msdu('full', 1508), { tid: 0 })];

const openedBy = ({ lines }) => lines.map(({ frame, body }) => [String(frame), body.slice(16)]);
const theirs = (path, ...options) =>
  tshark(path, 'llc.type == 0x88b5', ['frame.number', 'data.data'], ...options);

function decodeAs(dissector) {
  if (!dissector.startsWith('aruba')) return ['-d', `udp.port==${PORT},${dissector}`];
  return ['-d', `udp.port==${PORT},aruba_erm`, '-d', `aruba_erm.type,${dissector}`];
}

for (const [name, [dissector, wrap, channel]] of Object.entries(STREAMS)) {
  if (!dissector) continue;
  test(`${name} gives the frame numbers and plaintext of tshark`, async (t) => {
    const packets = FRAMES.flatMap((frame) => udp(wrap(frame))).map(ethernet);
    const path = scratch(toPcap(packets, LinkType.ethernet));
    const run = await decrypt(path, KEYS);
    t.is(run.lines.length, 4);
    t.deepEqual(openedBy(run), theirs(path, ...WITH_KEY, ...decodeAs(dissector)));
    const written = tshark(run.wireless, 'data', ['data.data', 'wlan_radio.channel']);
    t.deepEqual(
      written.map(([data]) => data),
      openedBy(run).map(([, data]) => data),
    );
    if (channel) t.is(written[0][1], String(channel));
  });
}

test('so does each link header, with fragments of IPv4 and IPv6', async (t) => {
  for (const [name, [linkType, carry]] of Object.entries(CARRIERS)) {
    const packets = FRAMES.flatMap((frame, i) =>
      udp(STREAMS.TZSP[1](frame), { version: i % 2 ? 4 : 6, size: 96 }).reverse(),
    );
    const path = scratch(toPcap(packets.map(carry), linkType));
    const opened = openedBy(await decrypt(path, KEYS));
    t.is(opened.length, 4);
    t.deepEqual(opened, theirs(path, ...WITH_KEY, ...decodeAs('tzsp')), name);
  }
});

test('tshark finds the same payload and hosts behind Mesh Control', async (t) => {
  const singles = Object.values(MESH_FRAMES).filter(({ length }) => length === 2);
  const path = scratch(toPcap(singles.map(([frame]) => frame)));
  const extended = ['addr4', 'addr5', 'addr6'].map((name) => `wlan.fixed.mesh_${name}`);
  const rows = tshark(path, '', ['data.data', 'wlan.da', 'wlan.sa', ...extended]);
  t.deepEqual(
    tshark((await decrypt(path, {})).wired, '', ['data.data', 'eth.dst', 'eth.src']),
    rows.map(([data, da, sa, a4, a5, a6]) => [data, a5 || da, a4 || a6 || sa]),
  );
  t.true(rows.every(([data]) => data === MESH_MSDU.toString('hex', 8)));
});

test('one key file opens the same frames here and in tshark', async (t) => {
  const odd = await joined({ ssid: hex('b2e23ad4'), passphrase: '100% s:cr"t\\é' });
  const byPmk = await joined({ ssid: 'b', akm: '802.1x', pmk: Buffer.alloc(32, 7) }, 'b');
  const byTk = await joined({ ssid: 'c' }, 'c');
  const byWep = await joined({ ssid: 'd' }, 'd');
  await byWep.station.up.useKey('wep', hex('0102030405'));
  const frames = [odd, byPmk, byTk, byWep].map(({ station }) => station.up.data(THREE[0]));
  const path = scratch(toPcap([...odd.messages, ...byPmk.messages, ...frames]));
  const profile = scratch();
  mkdirSync(profile);
  const lines = [
    '"wpa-pwd","100%25 s%3acr\\x22t\\x5c%c3%a9:%b2%e2%3a%d4"',
    `"wpa-psk","${'07'.repeat(32)}"`,
    `"tk","${byTk.station.ptk.tk.toString('hex')}"`,
    '"wep","01.02.03.04.05"',
  ];
  writeFileSync(join(profile, '80211_keys'), `# keys\r\n${lines.join('\r\n')}\r\n`);
  process.env.WIRESHARK_CONFIG_DIR = profile;
  t.teardown(() => delete process.env.WIRESHARK_CONFIG_DIR);
  const opened = openedBy(await decrypt(path, readKeyFile(join(profile, '80211_keys')).keys));
  t.is(opened.length, 4);
  t.deepEqual(opened, theirs(path));
});

test("FT-802.1X gives tshark's pings from the MSK, before and after the roam", async (t) => {
  const { packets, keys } = recording('ft-802.1x');
  const path = scratch(toPcap(packets, LinkType.radiotap));
  const fields = ['frame.number', 'wlan.bssid', 'icmp.checksum', 'data.data'];
  const msk = `uat:80211_keys:"msk","${keys.pmks[0].toString('hex')}"`;
  const pings = tshark(path, 'icmp', fields, '-o', msk);
  t.is(new Set(pings.map(([, bssid]) => bssid)).size, 2);
  t.deepEqual(tshark((await decrypt(path, keys)).wireless, 'icmp', fields), pings);
});

/** Runs the command that the refusal ends with, on a file whose name a shell would split. */
async function afterConversion(t, bytes, named, keys) {
  const path = `${scratch()} it's $(here).cap`;
  writeFileSync(path, bytes);
  const { message } = await t.throwsAsync(decrypt(path, keys), { message: named });
  execSync(message.split(' it with: ')[1], { stdio: 'pipe' });
  return (await decrypt(`${path}.pcapng`, keys)).bodies.filter(Boolean).length;
}

test('the command that is printed for another container works', async (t) => {
  const demo = { passphrases: ['wavekey-demo'] };
  const netmon = readFileSync(join(FIXTURES, 'netmon.cap'));
  t.is(await afterConversion(t, netmon, /Network Monitor/, demo), 3);
  t.is(await afterConversion(t, gzipSync(netmon), /Network Monitor/, demo), 3);
  t.is(await afterConversion(t, readFileSync(join(FIXTURES, 'omnipeek.pkt')), /OmniPeek/, demo), 3);

  // editcap writes CommView's newer format wrongly: a record has a header, then one on the radio.
  const ncfx = FRAMES.map((frame) => {
    const headers = Buffer.concat([hex('00000000 e7070b0e160d14 00000000 01 00000000 1400')], 40);
    headers.writeUInt32LE(headers.length + frame.length);
    return Buffer.concat([headers, frame]);
  });
  t.is(await afterConversion(t, Buffer.concat(ncfx), /CommView/, KEYS), 4);

  const air = scratch(toPcap(FRAMES));
  const packets = FRAMES.flatMap((frame) => udp(STREAMS.TZSP[1](frame))).map(ethernet);
  const wired = scratch(toPcap(packets, LinkType.ethernet));
  for (const [format, source, named] of [
    ['commview-ncf', air, /CommView/],
    ['netmon1', wired, /Network Monitor 1/],
    ['ngsniffer', wired, /Sniffer/],
    ['ngwsniffer_2_0', wired, /Sniffer/],
    ['snoop', wired, /snoop/],
    ['visual', wired, /Visual/],
    ['5views', wired, /5View/],
  ]) {
    const other = scratch();
    execFileSync('editcap', ['-F', format, source, other]);
    t.is(await afterConversion(t, readFileSync(other), named, KEYS), 4, format);
  }
});

const PACKERS = ['zstd', 'lz4', 'xz', 'bzip2'];

testUnless(missingCommands(...PACKERS))('so does that for each kind of compression', async (t) => {
  for (const tool of PACKERS) {
    const packed = execFileSync(tool, ['-c'], { input: toPcap(FRAMES) });
    t.is(await afterConversion(t, packed, RegExp(`compressed with ${tool}`), KEYS), 4);
  }
});

/** A padded QoS frame, a frame with HT Control, and an A-MSDU of two, behind radiotap. */
async function awkwardFrames() {
  const { station, start } = await joined();
  const { down } = station;
  const qos = down.data(THREE[0], { tid: 1 });
  const base = changed(down.plain(THREE[1], { tid: 2 }), 1, Flag.order);
  const ht = down.protect(Buffer.concat([base.subarray(0, 26), Buffer.of(3, 1, 4, 1), THREE[1]]));
  const ends = [macBytes(station.address), macBytes('02:00:00:00:00:99')];
  const subframe = (body) => Buffer.concat([...ends, Buffer.of(0, body.length), body]);
  const aggregate = Buffer.concat([
    subframe(THREE[2]),
    Buffer.alloc(2),
    subframe(msdu('last', 31)),
  ]);
  const amsdu = down.protect(changed(down.plain(aggregate, { tid: 3 }), 24, 0x80));
  const radiotap = buildRadiotap({ channel: 6 });
  const padded = [
    changed(radiotap, 8, 0x20),
    qos.subarray(0, 26),
    Buffer.of(9, 9),
    qos.subarray(26),
  ];
  const wrap = (frame) => Buffer.concat([radiotap, frame]);
  return scratch(
    toPcap([...start.map(wrap), Buffer.concat(padded), wrap(ht), wrap(amsdu)], LinkType.radiotap),
  );
}

test('padding, HT Control and A-MSDUs come out as in tshark', async (t) => {
  const path = await awkwardFrames();
  const run = await decrypt(path, KEYS);
  const data = (file, ...options) =>
    tshark(file, 'data', ['data.data'], ...options).flatMap(([row]) => row.split(','));
  const theirs = data(path, '-o', `uat:80211_keys:"wpa-pwd","${PASSPHRASE}:lab"`);
  t.is(theirs.length, 4);
  t.deepEqual(data(run.wireless), theirs);
  t.deepEqual(
    payloads(run).map((bytes) => bytes.toString('hex')),
    theirs,
  );
  t.deepEqual(run.ethernet.at(-1).subarray(6, 12), macBytes('02:00:00:00:00:99'));
});
