import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { findProblem } from '../../../firmware/sim/report.ts';
import { simulate } from '../../../firmware/sim/scenario.ts';
import { DATA_CIPHERS } from '../../../firmware/wifi/options.ts';
import { Air } from '../../../hal/mock/air.ts';
import { isData, isProtected } from '../../../wire/header.ts';
import { scratchFolder, wavekey } from '../../support/cli.ts';
import { missingCommands, ROOT, testUnless } from '../../support/needs.ts';
import { tshark } from '../capture/support.ts';

const sim = (...args) => JSON.parse(wavekey('sim', '--json', ...args).stdout);

test('by default there are more keys than slots, and the report tells the whole story', (t) => {
  const { status, stdout } = wavekey('sim');
  t.is(status, 0);
  for (const line of [
    /hardware slot 0/,
    /software \(no free slot\)/,
    /4 pairwise and 1 group key replaced/,
    /1 refused/,
    /3 of 3 keys reloaded/,
  ]) {
    t.regex(stdout, line);
  }
  t.notRegex(stdout, /wavekey-demo/);
});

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

test('a seed repeats a run to the byte, and another seed does not', (t) => {
  const folder = scratchFolder(t);
  const [first, again, other] = ['7', '7', '8'].map((seed, i) => {
    wavekey('sim', '--stations', '1', '--seed', seed, '--pcap', join(folder, `${i}`));
    return readFileSync(join(folder, `${i}`));
  });
  t.true(first.equals(again));
  t.false(first.equals(other));
});

test('a frame that the air loses fails the run', async (t) => {
  const { tap } = Air.prototype;
  let seen = 0;
  // The scenario makes its own air, and hands it only to `tap`.
  Air.prototype.tap = function (listener) {
    this.filter = (frame) => !(isData(frame) && isProtected(frame) && ++seen === 1);
    return tap.call(this, listener);
  };
  t.teardown(() => (Air.prototype.tap = tap));
  const network = { ssid: 'lossy', passphrase: 'lossy air', cipher: 'ccmp' };
  const report = await simulate({ stations: 1, slots: 1, seed: 1, network, onAir() {} });
  t.is(findProblem(report), '1 frame lost');
});

test('bad usage exits with 2, failure with 1, each with one line', (t) => {
  const cases = [
    [['sim', '--stations', '0'], 2, /from 1 to 256/],
    [['sim', '--cipher', 'rot13'], 2, /choices/],
    [['sim', '--passphrase', 'hunter2'], 2, /8 to 63/],
    [['sim', '--security', 'wpa3', '--cipher', 'tkip'], 2, /TKIP/i],
    [['sim', '--pcap', '/no/such/folder/air.pcap'], 1, /no such file or directory/],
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
