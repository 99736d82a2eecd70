/** A daemon that reads its configuration again, and what it keeps across a restart. */
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { WavekeyError } from '../../../base/errors.ts';
import { MAX_REMEMBERED, StateFile } from '../../../firmware/daemon/state-file.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { scratch } from '../../firmware/config/support.ts';
import {
  ACCESS_POINT,
  joined,
  newAir,
  PASSPHRASE,
  STATION,
  startDaemon,
} from '../../firmware/daemon/support.ts';
import { ROOT } from '../../support/needs.ts';

const OTHER = '[[network]]\nssid = "Other"\npassphrase = "another passphrase"\n';
const count = ({ events }, type) => events.filter((event) => event.type === type).length;

test('adding, reordering and removing other networks keeps the link', async (t) => {
  const { clock, station, passes } = await joined(t);
  for (const text of [STATION + OTHER, STATION.replace('[[network]]', `${OTHER}$&`), STATION]) {
    t.like(await clock.run(station.reload(text)), { applied: ['[[network]]'], interrupted: false });
    await clock.advance(2000);
    await passes();
  }
  t.deepEqual([count(station, 'link-up'), count(station, 'link-down')], [1, 0]);
});

test('a comment, or a default that is spelt out, changes nothing', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  const { applied } = await clock.run(
    ap.reload(`channel = 6 # usual\n${ACCESS_POINT}hidden = false`),
  );
  t.deepEqual(applied, []);
  await passes();
  t.is(count(station, 'link-down'), 0);
});

test('a bad file leaves the old settings running, and says why', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  await t.throwsAsync(clock.run(station.reload(`${STATION}hiden = true`)), {
    code: 'bad-config',
    message: /^test.toml:5: unknown setting "hiden".*old settings still run/,
  });
  await t.throwsAsync(clock.run(ap.reload(`channel = 177\n${ACCESS_POINT}`)), {
    message: /no channel 177/,
  });
  await passes();
  t.deepEqual([count(station, 'reload-failed'), count(station, 'link-down')], [1, 0]);
});

test('a new passphrase and channel take effect at both ends', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  const renewed = (text) => text.replace(PASSPHRASE, 'a new passphrase');
  t.like(await clock.run(ap.reload(`channel = 1\n${renewed(ACCESS_POINT)}`)), {
    applied: ['channel', '[[network]]'],
    interrupted: true,
  });
  await clock.advance(20_000);
  t.false(station.tap.carrier);
  await clock.run(station.reload(renewed(STATION)));
  t.true(await clock.until(() => station.tap.carrier, 20_000));
  await clock.advance(100);
  await passes();
  t.is(station.daemon.status().wifi.channel, 1);
  t.notRegex(JSON.stringify([ap.events, station.events]), /a new passphrase/);
});

test('offload "off" empties the slots, and a station can become an access point', async (t) => {
  const { clock, station, passes } = await joined(t);
  await clock.run(station.reload(`offload = "off"\n${STATION}`));
  t.true(await clock.until(() => station.tap.carrier, 10_000));
  await clock.advance(100);
  await passes();
  t.deepEqual(station.radio.slots.filter(Boolean), []);
  await clock.run(station.reload(`role = "access-point"\n${OTHER}`));
  t.like(station.daemon.status().wifi, { role: 'access-point', ssid: 'Other' });
});

test('settings that the module refuses are undone', async (t) => {
  const { clock, ap, station, passes } = await joined(t);
  const configure = ap.radio.configure.bind(ap.radio);
  ap.radio.configure = (settings) =>
    settings.channel === 11
      ? Promise.reject(new WavekeyError('unsupported', 'not here'))
      : configure(settings);
  await t.throwsAsync(clock.run(ap.reload(`channel = 11\n${ACCESS_POINT}`)), {
    message: /not here/,
  });
  await clock.advance(10_000);
  t.is(station.daemon.status().wifi.channel, 6);
  await passes();
});

test('what needs a restart is named each time, and the rest is applied', async (t) => {
  const { clock, station, passes } = await joined(t);
  const text = `interface = "wk1"\n${STATION}${OTHER}[radio]\nport = "/dev/ttyAMA0"`;
  const needRestart = ['interface', '[radio]'];
  t.like(await clock.run(station.reload(text)), { applied: ['[[network]]'], needRestart });
  t.deepEqual((await clock.run(station.reload(text))).needRestart, needRestart);
  t.is(station.daemon.status().interface, 'wk0');
  await passes();
});

test('a reload never takes away a key that was set by hand', async (t) => {
  const open = (text) => text.replace(/passphrase = .*/, 'security = "open"');
  const { clock, station } = await joined(t, {}, [open(ACCESS_POINT), open(STATION)]);
  const handle = (request) => clock.run(station.daemon.handle(request));
  await handle({ command: 'key-set', cipher: 'ccmp', index: 1, key: '5a'.repeat(16) });
  const text = `offload = "off"\n${open(STATION)}`;
  t.like(await clock.run(station.reload(text)), { interrupted: false, needRestart: ['offload'] });
  t.is(station.daemon.status().wifi.keys.length, 1);
  await handle({ command: 'key-delete', index: 1 });
  t.like(await clock.run(station.reload(text)), { applied: ['offload'] });
});

test('networks that are reloaded before the module is there are the ones joined', async (t) => {
  const { clock, air } = newAir();
  startDaemon(air, ACCESS_POINT);
  const radio = new MockRadio({ air });
  radio.unplug();
  const station = startDaemon(air, `channels = [1, 6]\n${OTHER}`, { radio });
  await clock.run(station.reload(STATION));
  radio.plugIn();
  t.true(await clock.until(() => station.tap.carrier, 20_000));
});

test('a stop, or a module that leaves, at any moment of a reload', async (t) => {
  for (const delayMs of [0, 1, 2, 5, 20]) {
    const { clock, ap, station } = await joined(t);
    const reloads = Promise.allSettled([
      ap.reload(`channel = 1\n${ACCESS_POINT}`),
      station.reload(`offload = "require"\n${STATION}`),
    ]);
    await clock.advance(delayMs);
    ap.radio.unplug();
    await clock.run(Promise.all([station.stop(), reloads]));
    t.deepEqual(station.radio.slots.filter(Boolean), []);
    ap.radio.plugIn();
    t.true(await clock.until(() => ap.tap.carrier, 30_000));
  }
});

const HOME = Buffer.from('Home');
const STATE_1 = '{"version":1,"transitionDisable":[{"ssidHex":"486f6d65","bits":1}]}';

function openState(path) {
  const warnings = [];
  return { state: new StateFile(path, (warning) => warnings.push(warning)), warnings };
}

test('the state lasts in a private file, until it is forgotten', (t) => {
  const path = scratch(t).path('deep/wk0.json');
  const odd = Buffer.of(0xff, 0x1b);
  const { state, warnings } = openState(path);
  state.set(HOME, 1);
  state.set(odd, 8);
  t.is(statSync(path).mode & 0o777, 0o600);
  t.deepEqual(openState(path).state.forget('486f6d65'), [
    { ssid: 'Home', ssidHex: '486f6d65', bits: 1 },
  ]);
  const reopened = openState(path).state;
  t.deepEqual([reopened.get(HOME), reopened.get(odd), warnings], [0, 8, []]);
});

test('the state is bounded', (t) => {
  const entries = Array.from({ length: MAX_REMEMBERED }, (_, i) => ({
    ssidHex: i.toString(16).padStart(64, '0'),
    bits: 1,
  }));
  const path = scratch(t).write('s', JSON.stringify({ version: 1, transitionDisable: entries }));
  openState(path).state.set(HOME, 1);
  const list = openState(path).state.list();
  t.deepEqual(
    [list.length, list[0].ssidHex, list.at(-1).ssid],
    [MAX_REMEMBERED, entries[1].ssidHex, 'Home'],
  );
});

test('a damaged state file warns, keeps its sound entries, and is set aside', (t) => {
  const { write } = scratch(t);
  const partly = STATE_1.replace(']', ',{"ssidHex":"zz","bits":1}]');
  for (const damaged of [
    '',
    STATE_1.slice(0, 30),
    '\0'.repeat(60),
    'null',
    '{"version":1}',
    partly,
  ]) {
    const path = write('s', damaged);
    const { state, warnings } = openState(path);
    t.regex(warnings.join(), /is damaged/);
    t.is(state.get(HOME), damaged === partly ? 1 : 0);
    state.set(Buffer.from('Work'), 4);
    t.is(readFileSync(`${path}.damaged`, 'utf8'), damaged);
    t.deepEqual(openState(path).warnings, []);
  }
});

test('any JSON in the state file opens', (t) => {
  const { write } = scratch(t);
  const entry = fc.oneof(
    fc.jsonValue(),
    fc.record({ ssidHex: fc.jsonValue(), bits: fc.jsonValue() }),
  );
  const property = fc.property(fc.array(entry, { minLength: 1 }), (transitionDisable) => {
    const { state, warnings } = openState(
      write('s', JSON.stringify({ version: 1, transitionDisable })),
    );
    t.deepEqual([state.list(), warnings.length], [[], 1]);
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});

test('a state file that is from a later version, or cannot be written, is left alone', (t) => {
  const { write, path } = scratch(t);
  const later = write('later', '{"version":2}');
  mkdirSync(path('folder'));
  for (const file of [later, path('later/below'), path('folder')]) {
    const { state, warnings } = openState(file);
    state.set(HOME, 1);
    t.is(state.get(HOME), 1);
    t.regex(warnings.at(-1), /cannot be written.*"Home"/);
    t.throws(() => state.forget(), { code: 'unwritable-file' });
  }
  t.is(readFileSync(later, 'utf8'), '{"version":2}');
});

test('a state file in a folder that we may not enter warns', (t) => {
  const { folder, write } = scratch(t);
  // Root may enter any folder, and cannot come back from being another user.
  const script = `const { StateFile } = await import(process.argv[1]);
    if (process.getuid() === 0) process.setuid(65534);
    new StateFile(process.argv[2], console.log);`;
  const args = [join(ROOT, 'dist/firmware/daemon/state-file.js'), write('s', STATE_1)];
  chmodSync(folder, 0);
  const { stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', script, ...args]);
  chmodSync(folder, 0o700);
  t.regex(String(stdout), /cannot be read.*weaker security/);
});

test('a damaged state file does not stop the link', async (t) => {
  const { clock, air } = newAir();
  startDaemon(air, ACCESS_POINT);
  const station = startDaemon(air, STATION, { statePath: scratch(t).write('s', '{"vers') });
  t.true(await clock.until(() => station.tap.carrier, 10_000));
  t.like(station.events[0], { type: 'state', level: 'warning' });
});

test('rule 22: Transition Disable outlasts the daemon, until it is forgotten', async (t) => {
  const { clock, air } = newAir();
  const statePath = scratch(t).path('wk0.json');
  const ap = startDaemon(air, `${ACCESS_POINT}security = "wpa2-wpa3"\ndisable_transition = true`);
  const first = startDaemon(air, STATION, { statePath });
  t.true(await clock.until(() => first.tap.carrier, 10_000));
  await clock.run(Promise.all([first.stop(), ap.reload(ACCESS_POINT)]));

  const { daemon, tap } = startDaemon(air, STATION, { statePath });
  t.false(await clock.until(() => tap.carrier, 20_000));
  t.regex(daemon.status().linkError, /wavekey forget/);
  const remembered = [{ ssid: 'Café', ssidHex: '436166c3a9', bits: 1 }];
  t.deepEqual(daemon.status().transitionDisable, remembered);
  t.deepEqual(await daemon.handle({ command: 'forget', ssidHex: '436166C3A9' }), remembered);
  t.true(await clock.until(() => tap.carrier, 2000));
  t.deepEqual(openState(statePath).state.list(), []);
});

test('two daemons join with OWE, in the group that the file names', async (t) => {
  const owe = (text) => text.replace(/passphrase = .*/, 'security = "owe"\nowe_groups = [20]');
  const { station, passes } = await joined(t, {}, [owe(ACCESS_POINT), owe(STATION)]);
  await passes();
  t.is(station.daemon.status().wifi.peers[0].security, 'owe');
});
