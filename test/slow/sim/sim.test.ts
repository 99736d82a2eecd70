import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { DATA_CIPHERS } from '../../../firmware/wifi/options.ts';
import { scratchFolder, wavekey } from '../../support/cli.ts';
import { missingCommands, ROOT, testUnless } from '../../support/needs.ts';
import { tshark } from '../../firmware/capture/support.ts';

const sim = (...args) => JSON.parse(wavekey('sim', '--json', ...args).stdout);

test('the figures follow the flags', (t) => {
  const none = sim('--stations', '2', '--slots', '0');
  t.like(none, {
    keys: { hardware: 0, software: 7 },
    work: { hardwareEncrypt: 0 },
    delivered: none.sent,
  });
  const ample = sim('--stations', '3', '--slots', '16', '--cipher', 'gcmp-256');
  t.like(ample, {
    keys: { hardware: 10, software: 0 },
    work: { softwareEncrypt: 0 },
    cipher: 'gcmp-256',
  });
  t.true(ample.sent > none.sent);
  t.like(sim('--security', 'wpa3', '--stations', '1', '--ssid', 'a\x1bb'), {
    security: 'wpa3',
    ssid: 'a\\x1bb',
  });
});

test('an OWE network needs no passphrase, and loses nothing', (t) => {
  const report = sim('--security', 'owe', '--stations', '2');
  t.like(report, { security: 'owe', delivered: report.sent, rekey: { pairwise: 2 } });
});

test('--walk roams once, slows down between the access points, and loses next to nothing', (t) => {
  const report = sim('--walk');
  t.like(report, { linksLost: 0, unexpected: 0, roams: [{ from: 'A', to: 'B' }] });
  t.is(report.roams.length, 1);
  t.true(report.delivered > 0.999 * report.sent);
  const rateAt = (where) => report.samples.find(({ metres }) => metres >= where).rateMbits;
  t.deepEqual([rateAt(4), report.samples.at(-1).rateMbits], [65, 65]);
  t.true(rateAt(20) <= 39);
});

test('a seed repeats a run to the byte, and another seed does not', (t) => {
  const folder = scratchFolder(t);
  const [first, again, other] = ['7', '7', '8'].map((seed, i) => {
    wavekey('sim', '--stations', '1', '--seed', seed, '--pcap', join(folder, `${i}`));
    return readFileSync(join(folder, `${i}`));
  });
  t.true(first.equals(again));
  t.false(first.equals(other));
});

test('bad usage exits with 2, failure with 1, each with one line', (t) => {
  const cases = [
    [['sim', '--stations', '0'], 2, /from 1 to 256/],
    [['sim', '--cipher', 'rot13'], 2, /choices/],
    [['sim', '--passphrase', 'hunter2'], 2, /8 to 63/],
    [['sim', '--security', 'wpa3', '--cipher', 'tkip'], 2, /TKIP/i],
    [['sim', '--pcap', '/no/such/folder/air.pcap'], 1, /no such file or directory/],
    [['sim', '--security', 'owe', '--passphrase', 'hunter2hunter2'], 2, /no passphrase/],
    [['sim', '--walk', '--stations', '2'], 2, /cannot be used with/],
    [['frobnicate'], 2, /unknown command/],
  ];
  for (const [args, code, message] of cases) {
    const { status, stderr } = wavekey(...args);
    t.deepEqual([status, stderr.trimEnd().split('\n').length], [code, 1], stderr);
    t.regex(stderr, message);
    t.notRegex(stderr, /hunter2/);
  }
});

test('--version is the package version, and --help has examples', (t) => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  t.is(wavekey('--version').stdout, `${version}\n`);
  t.regex(wavekey('--help').stdout, /Examples:\n {2}wavekey sim/);
});

testUnless(missingCommands('tshark'))('tshark finds the Duration filled in', (t) => {
  const file = join(scratchFolder(t), 'air.pcap');
  sim('--stations', '1', '--pcap', file);
  const durations = (filter) => [...new Set(tshark(file, filter, ['wlan.duration']).flat())].sort();
  t.deepEqual(durations('wlan.ra[0] & 1'), ['0']);
  t.deepEqual(durations('!(wlan.ra[0] & 1)'), ['314', '44']);
});

for (const cipher of DATA_CIPHERS) {
  testUnless(missingCommands('tshark'))(
    `tshark decrypts all unicast ${cipher} data from the passphrase`,
    (t) => {
      const file = join(scratchFolder(t), 'air.pcap');
      const { traffic } = sim(
        '--cipher',
        cipher,
        '--ssid',
        'lab',
        '--passphrase',
        'open sesame',
        '--pcap',
        file,
      );
      const unicast = 'wlan.fc.protected == 1 && wlan.fc.type == 2 && !(wlan.ra[0] & 1)';
      const key = 'uat:80211_keys:"wpa-pwd","open sesame:lab"';
      const types = tshark(file, unicast, ['llc.type'], '-o', key).flat();
      t.true(types.length > 2 * traffic.sent);
      t.deepEqual([...new Set(types)].sort(), ['0x0800', '0x888e']);
    },
  );
}
