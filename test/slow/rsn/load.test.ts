/** In a process of its own, on the built package, since only the first use of a method loads it. */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import test from 'ava';

const SCRIPT = `
import { AccessPoint, Station } from 'wavekey';
import { Air, FakeClock, MockRadio, seededRandom } from 'wavekey/testing';

async function joinTime(network) {
  const clock = new FakeClock();
  const air = new Air({ clock });
  const [first, second] = [1, 2].map((n) => ({ clock, random: seededRandom(n), radio: new MockRadio({ air }) }));
  await clock.run(Promise.all([first.radio.open(), second.radio.open()]));
  await clock.run(new AccessPoint({ ...first, network, channel: 1 }).start());
  await clock.run(new Station({ ...second, networks: [network], channels: [1] }).connect());
  return clock.now();
}
for (const security of ['wpa2', 'wpa3', 'owe']) {
  const network = { ssid: 'home', security, passphrase: security === 'owe' ? undefined : 'correct horse' };
  console.log(await joinTime(network) - await joinTime(network));
  console.error('joined by ' + security);
}`;

test('a method is loaded only when used, without a warning, and in no time on a fake clock', (t) => {
  const { stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', SCRIPT], {
    cwd: join(import.meta.dirname, '../../..'),
    env: { NODE_DEBUG: 'esm' },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  t.is(stdout, '0\n0\n0\n');
  t.notRegex(stderr, /Warning: /);
  const [forWpa2, forWpa3] = stderr.split(/joined by \w+/);
  t.is(forWpa2.match(/@noble|rsn\/(sae|owe|ft)\/\w+\.js|eap\/peer\.js/)?.[0], undefined);
  t.true(forWpa3.includes('@noble'));
});
