import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { hex } from '../../support/hex.ts';
import {
  CONFORMANCE,
  missingCommands,
  missingConformance,
  testUnless,
} from '../../support/needs.ts';
import { decrypt, scratch, tshark } from '../../firmware/capture/support.ts';

const test = testUnless(missingConformance());
const withWireshark = testUnless(
  missingConformance(),
  missingCommands('tshark', 'editcap', 'mergecap'),
);

const read = (name) => readFileSync(join(CONFORMANCE, name), 'utf8');
const pathOf = ({ file }) => join(CONFORMANCE, 'captures', file);
const captures = () => JSON.parse(read('manifest.json'));
const capture = (name) => captures().find(({ file }) => file === name);

const keysOf = (...entries) => ({
  passphrases: [...new Set(entries.flatMap(({ passphrase }) => passphrase ?? []))],
  pmks: entries.flatMap(({ pmk }) => pmk ?? []).map(hex),
  wepKeys: entries.flatMap(({ wepKey }) => wepKey ?? []).map(hex),
});

const expectedOf = ({ expected, expectedExtra }) =>
  [expected, expectedExtra ?? []]
    .flat()
    .flatMap((name) => read(name).split('\n').filter(Boolean))
    .sort((a, b) => parseInt(a) - parseInt(b));

const digest = (body) => createHash('sha256').update(hex(body)).digest('hex').slice(0, 16);
const digestsOf = ({ lines }) =>
  lines.filter((line) => 'body' in line).map(({ frame, body }) => `${frame}\t${digest(body)}`);

test('all 1,379 published frames match, and replays are the ones listed', async (t) => {
  let matched = 0;
  for (const entry of captures()) {
    const run = await decrypt(pathOf(entry), keysOf(entry));
    t.deepEqual(digestsOf(run), expectedOf(entry), entry.file);
    t.is(run.report.frames, entry.totalFrames);
    t.is(run.lines.length, entry.protectedFrames);
    const { repeatedPn = [], pnZero = [], bip = [] } = entry.frames;
    const replays = run.lines.filter(({ result }) => result === 'replay').map(({ frame }) => frame);
    t.deepEqual(new Set(replays), new Set([...repeatedPn, ...pnZero]), entry.file);
    t.is(run.report.signedVerified, bip.length);
    matched += digestsOf(run).length;
  }
  t.is(matched, 1379);
});

test('the session keys alone open the same frames, whatever their cipher', async (t) => {
  for (const entry of captures().filter(({ tsharkKeys }) => tsharkKeys.tk)) {
    const { tk, gtkUsed = [], gtkDelivered = [] } = entry.tsharkKeys;
    const temporalKeys = [...tk, ...gtkUsed, ...gtkDelivered].map(hex);
    t.deepEqual(
      digestsOf(await decrypt(pathOf(entry), { temporalKeys })),
      expectedOf(entry),
      entry.file,
    );
  }
});

test('each kind of missing key is told apart', async (t) => {
  const causes = async (name, keys) => (await decrypt(pathOf(capture(name)), keys)).causes;
  const wrong = { passphrases: ['not the passphrase'] };
  t.deepEqual(await causes('wpa-gcmp.pcapng', wrong), { 'wrong-passphrase': 15 });
  t.deepEqual(await causes('wpa-Induction.pcap', wrong), { 'wrong-passphrase': 279, 'bad-fcs': 1 });
  t.deepEqual(await causes('wpa3-sae.pcapng', wrong), { 'sae-needs-pmk': 10 });
  t.deepEqual(await causes('wpa3-sae.pcapng', { pmks: [Buffer.alloc(32, 1)] }), {
    'wrong-pmk': 10,
  });
  t.deepEqual(await causes('wpa3-suiteb-192.pcapng', wrong), { 'eap-needs-pmk': 3 });
  t.deepEqual(await causes('wpa.cap', {}), { 'needs-passphrase': 2 });
  t.deepEqual(await causes('wep.pcapng', wrong), { 'needs-wep-key': 11 });
  t.deepEqual(await causes('wep.pcapng', { wepKeys: [Buffer.alloc(5)] }), { 'wrong-wep-key': 11 });
});

withWireshark('copies by editcap, and gzipped ones, match too', async (t) => {
  const formats = ['pcap', 'nsecpcap', 'pcapng', 'modpcap'];
  for (const entry of captures()) {
    for (const format of formats) {
      const copy = execFileSync('editcap', ['-F', format, pathOf(entry), '-'], {
        maxBuffer: 1 << 24,
      });
      const path = scratch(format === 'pcapng' ? gzipSync(copy) : copy);
      t.deepEqual(
        digestsOf(await decrypt(path, keysOf(entry))),
        expectedOf(entry),
        `${entry.file} as ${format}`,
      );
    }
  }
});

withWireshark('all the captures, merged into one, open with all the keys', async (t) => {
  const merged = scratch();
  execFileSync('mergecap', ['-a', '-w', merged, ...captures().map(pathOf)]);
  const run = await decrypt(merged, keysOf(...captures()));
  const digestOnly = (row) => row.split('\t')[1];
  t.deepEqual(digestsOf(run).map(digestOnly), captures().flatMap(expectedOf).map(digestOnly));

  const fields = [
    'frame.time_epoch',
    'frame.encap_type',
    'wlan.fc.protected',
    '_ws.malformed',
    'llc.type',
  ];
  const before = tshark(merged, '', fields, '-o', 'wlan.enable_decryption:FALSE');
  const after = tshark(run.wireless, '', fields);
  t.deepEqual(
    after.map((row) => row.slice(0, 2)),
    before.map((row) => row.slice(0, 2)),
  );
  const opened = run.lines
    .filter(({ body }) => body)
    .map(({ frame, body }) => [after[frame - 1], body]);
  t.true(opened.every(([row]) => row[2] === '0'));
  const snap = opened.filter(([, body]) => body.startsWith('aaaa03000000'));
  t.true(snap.length > 1200);
  t.deepEqual(
    snap.map(([row]) => row[4]),
    snap.map(([, body]) => `0x${body.slice(12, 16)}`),
  );
});

withWireshark(
  'the Ethernet output holds the packets that tshark decrypts, less retries',
  async (t) => {
    const entry = capture('wpa-Induction.pcap');
    const { wired } = await decrypt(pathOf(entry), keysOf(entry));
    const fields = [
      'frame.time_epoch',
      'ip.src',
      'ip.id',
      'tcp.seq_raw',
      'tcp.len',
      'tcp.checksum',
    ];
    const filter = `tcp && !(frame.number in {${entry.frames.repeatedPn.join(',')}})`;
    const key = `uat:80211_keys:"wpa-pwd","${entry.passphrase}:${entry.ssid}"`;
    const theirs = tshark(pathOf(entry), filter, fields, '-o', key);
    t.true(theirs.length > 50);
    t.deepEqual(tshark(wired, 'eth && tcp', fields), theirs);
  },
);
