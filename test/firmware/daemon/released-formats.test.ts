/**
 * Config version 1 and control socket 1, as release 0.1.0 had them. The fixtures hold what that
 * release made of each file, and the lines between its commands and its daemon. Never renew them.
 */
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import test from 'ava';
import { formatStatus } from '../../../firmware/cli/status-text.ts';
import { effectiveSettings } from '../../../firmware/config/effective.ts';
import { loadConfig } from '../../../firmware/config/load.ts';
import { decodeMessage } from '../../../firmware/daemon/protocol.ts';
import { ControlServer } from '../../../firmware/daemon/server.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { scratch } from '../config/support.ts';
import { ACCESS_POINT, joined, STATION } from './support.ts';

const fixture = (name) => join(import.meta.dirname, 'fixtures', name);
const recorded = (name) => JSON.parse(readFileSync(fixture(name), 'utf8'));
const asJson = (value) => JSON.parse(JSON.stringify(value));

/** `actual` without the fields that were added since, and with `loose` ones as they were. */
function narrow(actual, old, loose = /^$/, name = '') {
  if (typeof old !== 'object' || old === null || typeof actual !== 'object' || actual === null) {
    return loose.test(name) && typeof actual === typeof old ? old : actual;
  }
  if (Array.isArray(actual)) return actual.map((item, i) => narrow(item, old[i], loose, name));
  return Object.fromEntries(
    Object.keys(old).map((key) => [key, narrow(actual[key], old[key], loose, `${name}.${key}`)]),
  );
}

for (const [name, old] of Object.entries(recorded('configs.json'))) {
  test(`the released ${name}.toml means what it did`, (t) => {
    const config = loadConfig(fixture(`${name}.toml`), { env: { OLD_KEY: '0102030405' } });
    const settings = effectiveSettings(config, config.socket ?? 'default');
    t.deepEqual(narrow(asJson({ settings, networks: config.networks }), old), old);
  });
}

test('the released commands get the answers that they got', async (t) => {
  // The recorded link had no beacon key to list.
  const texts = [`${ACCESS_POINT}beacon_protection = false`, STATION];
  const { clock, station } = await joined(t, {}, texts);
  // The module's own counters come with its first heartbeat.
  await clock.advance(2000);
  const path = scratch(t).path('wk0.sock');
  const server = new ControlServer(station.daemon, new FakeClock());
  await server.listen(path);
  t.teardown(() => server.close());
  const handle = station.daemon.handle;
  station.daemon.handle = (request) => clock.run(handle(request));

  const exchanges = [];
  for (const { request, reply } of recorded('socket.json')) {
    const socket = connect(path);
    const lines = createInterface(socket)[Symbol.asyncIterator]();
    socket.write(request);
    await once(socket, 'data');
    exchanges.push({ lines, reply });
  }
  const varying = /\.(time|pid|generation|slot|link\.\w+)$/;
  for (const { lines, reply } of exchanges) {
    for (const old of reply
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))) {
      t.deepEqual(narrow(JSON.parse((await lines.next()).value), old, varying), old);
    }
  }
});

test("a released daemon's status can still be shown", (t) => {
  const { reply } = recorded('socket.json').find(({ request }) => request.includes('status'));
  const text = formatStatus(decodeMessage(reply).result);
  t.regex(text, /wk0: station, up[^]*wpa2 +ccmp +-40 dBm +- +authorized/);
  t.notRegex(text, /undefined/);
});
