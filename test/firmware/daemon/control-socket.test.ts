import { spawnSync } from 'node:child_process';
import { EventEmitter, once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import test from 'ava';
import fc from 'fast-check';
import { ask, followEvents } from '../../../firmware/daemon/client.ts';
import { LineSplitter, encodeMessage, parseRequest } from '../../../firmware/daemon/protocol.ts';
import { ControlServer, MAX_CLIENTS } from '../../../firmware/daemon/server.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { scratch } from '../config/support.ts';

const KEY = '00112233445566778899aabbccddeeff';
const STATUS = { command: 'status' };

async function serve(t, path = scratch(t).path('run/wk0.sock')) {
  const clock = new FakeClock();
  const daemon = Object.assign(new EventEmitter(), { handle: async (request) => request.command });
  const server = new ControlServer(daemon, clock);
  await server.listen(path);
  t.teardown(() => server.close());
  const send = async (bytes) => JSON.parse(await text(connect(path).end(bytes)));
  return { path, clock, daemon, server, send };
}

test('the socket is for its owner only, and goes with the daemon', async (t) => {
  const { path, server } = await serve(t);
  t.is(statSync(path).mode & 0o777, 0o600);
  t.is(await ask(path, STATUS), 'status');
  await server.close();
  t.false(existsSync(path));
  await t.throwsAsync(ask(path, STATUS), { code: 'not-running' });
});

test('a live socket and a plain file are left alone, and a dead socket is replaced', async (t) => {
  const { path, write } = scratch(t);
  const die = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 9))`;
  spawnSync(process.execPath, ['-e', die, path('s')]);
  t.true(statSync(path('s')).isSocket());
  await serve(t, path('s'));
  await t.throwsAsync(serve(t, path('s')), { code: 'already-running' });
  t.is(await ask(path('s'), STATUS), 'status');

  await t.throwsAsync(serve(t, write('notes', 'mine')), { message: /another file is in the way/ });
  t.is(readFileSync(path('notes'), 'utf8'), 'mine');
  await t.throwsAsync(serve(t, path('x'.repeat(110))), { message: /longer than 107 bytes/ });
});

test('a bad request gets a reason that does not quote it', async (t) => {
  const { send } = await serve(t);
  const set = { command: 'key-set', cipher: 'ccmp', key: KEY };
  for (const [request, message] of [
    [`{"key": ${KEY}}\n`, /one line of JSON/],
    [`{"version": 2, "command": "status"}\n`, /"version": 1/],
    [encodeMessage({ command: 'constructor' }), /must be one of/],
    [encodeMessage({ ...set, tx_pn: 5 }), /takes only/],
    [encodeMessage({ ...set, txPn: KEY }), /txPn must be a number/],
    [KEY.repeat(200), /longer than 4096 bytes/],
  ]) {
    const { error } = await send(request);
    t.regex(error.message, message);
    t.false(error.message.includes(KEY.slice(0, 6)));
  }
  t.deepEqual(await send(encodeMessage(STATUS).trim()), { version: 1, result: 'status' });
});

test('clients are limited, and silent ones are let go', async (t) => {
  const { path, clock } = await serve(t);
  const silent = Array.from({ length: MAX_CLIENTS }, () => connect(path).resume());
  await Promise.all(silent.map((socket) => once(socket, 'connect')));
  await t.throwsAsync(ask(path, STATUS), { code: 'busy' });
  await Promise.all([clock.advance(10_000), ...silent.map((socket) => once(socket, 'close'))]);
  t.is(await ask(path, STATUS), 'status');
});

test('subscribers that leave give their places back', async (t) => {
  const { path, daemon } = await serve(t);
  let heard = 0;
  for (let i = 0; i < 3 * MAX_CLIENTS; i++) {
    for await (const event of followEvents(path, () => daemon.emit('event', { type: 'rekey' }))) {
      if (event.type === 'rekey') heard++;
      break;
    }
  }
  t.is(heard, 3 * MAX_CLIENTS);
});

test('a slow reader of events is told how many it lost', async (t) => {
  const { path, daemon } = await serve(t);
  const flood = () => {
    for (let i = 0; i < 50_000; i++) daemon.emit('event', { type: 'replay', message: String(i) });
  };
  let heard = 0;
  for await (const { type, message } of followEvents(path, flood)) {
    if (type === 'events-lost') {
      t.is(heard + parseInt(message), 50_000);
      break;
    }
    t.is(message, String(heard++));
  }
  t.true(heard < 10_000);
});

test('a daemon that hangs is reported', async (t) => {
  const { path, daemon } = await serve(t);
  daemon.handle = () => new Promise(() => {});
  await t.throwsAsync(ask(path, STATUS, 20), { code: 'timeout' });
});

const PROPERTY = { seed: 5, numRuns: 1000 };

test('any line is a well-typed request, or a coded error', (t) => {
  const field = fc.constantFrom('index', 'peer', 'txPn', 'key', 'transmit', '__proto__', 'version');
  const nearly = fc
    .tuple(
      fc.constantFrom(
        { command: 'key-set', cipher: 'ccmp', key: KEY },
        { command: 'key-delete' },
        STATUS,
      ),
      fc.dictionary(field, fc.jsonValue({ maxDepth: 1 }), { maxKeys: 2 }),
    )
    .map(([request, extra]) => encodeMessage({ ...request, ...extra }));
  const TYPES = {
    command: 'string',
    cipher: 'string',
    key: 'string',
    peer: 'string',
    index: 'number',
    txPn: 'number',
    transmit: 'boolean',
  };
  fc.assert(
    fc.property(fc.oneof(nearly, fc.json(), fc.string()), (line) => {
      let request;
      try {
        request = parseRequest(line);
      } catch (error) {
        return void t.regex(error.code, /^bad-(request|version)$/);
      }
      for (const [name, value] of Object.entries(request)) t.is(typeof value, TYPES[name]);
    }),
    PROPERTY,
  );
});

test('lines come out the same however the stream is cut', (t) => {
  const line = fc.string({ unit: 'grapheme', maxLength: 8 });
  fc.assert(
    fc.property(fc.array(line), fc.integer({ min: 1, max: 9 }), (lines, size) => {
      const bytes = Buffer.from(lines.map((each) => `${each}\n`).join(''));
      const splitter = new LineSplitter(200);
      const found = [];
      for (let at = 0; at < bytes.length; at += size)
        found.push(...splitter.push(bytes.subarray(at, at + size)));
      t.deepEqual(found, lines);
    }),
    { ...PROPERTY, numRuns: 200 },
  );
});
