/** The module firmware's C core under ASan and UBSan, with the test as its radio and its clock. */
import { spawn, spawnSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, contentsOf, execute } from './build-cache.ts';
import { missingCommands, ROOT } from './needs.ts';

const CORE = join(ROOT, 'boards/module/core');
const FLAGS = [
  ...['-std=c11', '-D_GNU_SOURCE', `-I${CORE}`, '-O1', '-g', '-Wall', '-Wextra', '-Werror'],
  // Older sanitizer runtimes crash at random under a new kernel's address randomisation.
  ...['-fsanitize=address,undefined', '-fno-sanitize-recover=all', '-no-pie'],
];
const RECORD_HEADER = 5;
const MAX_RECORD = 1 << 16;

export function missingCModule() {
  const input = '#include <mbedtls/aes.h>';
  const hasMbedTls = () => spawnSync('gcc', ['-fsyntax-only', '-xc', '-'], { input }).status === 0;
  return missingCommands('gcc') ?? (hasMbedTls() ? undefined : 'libmbedtls-dev not installed');
}

export const CORE_SOURCES = readdirSync(CORE)
  .filter((name) => name.endsWith('.c'))
  .map((name) => join(CORE, name));

/** The path of a program made of `sources`, built once for each state of them and of the core. */
export async function buildSanitized(compiler, sources, flags = []) {
  const args = [...FLAGS, ...flags, ...sources];
  const inputs = [compiler, ...args, ...contentsOf(CORE), ...sources.map((s) => readFileSync(s))];
  const folder = await cached('c-core', inputs, (draft) =>
    execute(compiler, [...args, '-lmbedcrypto', '-o', join(draft, 'program')]),
  );
  return join(folder, 'program');
}

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32LE(value);
  return bytes;
}

/** Speaks the records of test/boards/module/port.c. Unasked ones are emitted by their type. */
function connect(child) {
  const events = new EventEmitter();
  const waiting = [];
  let unread = Buffer.alloc(0);
  let report = '';
  let stopping = false;

  child.stdout.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= RECORD_HEADER) {
      const end = RECORD_HEADER + unread.readUInt32LE(1);
      if (unread.length < end) break;
      const [type, payload] = [String.fromCharCode(unread[0]), unread.subarray(RECORD_HEADER, end)];
      unread = unread.subarray(end);
      if (type === 'D') waiting.shift()(payload);
      else events.emit(type, payload);
    }
  });
  child.stderr.on('data', (text) => (report += text));
  child.stdin.on('error', () => {});
  // A crash is left as an unhandled rejection, which fails the test file with the report.
  const ended = new Promise((resolve, reject) => {
    child.on('close', (code, signal) => {
      if (code === 0) resolve();
      else reject(new Error(`the C module ended with ${signal ?? code}\n${report}`));
    });
  });

  function call(type, ...parts) {
    const payload = Buffer.concat(parts.map((part) => Buffer.from(part)));
    if (stopping) return Promise.resolve(Buffer.alloc(payload.length));
    child.stdin.write(Buffer.concat([Buffer.from(type), uint32(payload.length), payload]));
    return new Promise((resolve) => waiting.push(resolve));
  }

  async function stop() {
    stopping = true;
    child.stdin.end();
    await ended;
  }

  return { events, call, stop };
}

/**
 * `link` is 'pty' (open `path`), 'stream' or 'spi'. The module's clock moves only with `advance`.
 * Each call settles once the module has acted on it.
 */
export async function startCModule({
  link,
  address = '02:00:00:00:0c:01',
  slots = 4,
  window = 16,
  maxFrameLength = 2304,
  qos = true,
}) {
  const program = await buildSanitized('gcc', [
    join(ROOT, 'test/boards/module/port.c'),
    ...CORE_SOURCES,
  ]);
  const settings = [link, address.replaceAll(':', ''), slots, window, maxFrameLength, qos ? 7 : 6];
  const { events, call, stop } = connect(spawn(program, settings.map(String)));

  const airListeners = [];
  events.on('A', (record) => {
    const [channel, ticket, frame] = [record[0], record.subarray(1, 5), record.subarray(5)];
    const verdicts = airListeners.map((listener) => listener(frame, channel));
    const report = (verdict) => call('S', [verdict === false && !(frame[4] & 1) ? 1 : 0], ticket);
    const later = verdicts.find((verdict) => verdict instanceof Promise);
    if (later) later.then(report);
    else report(!verdicts.includes(false));
  });

  const spi = {
    dataReady: false,
    exchange: (mosi) => call('X', mosi),
    onDataReady: (listener) => void events.on('Y', () => listener()),
  };
  events.on('Y', ([level]) => (spi.dataReady = level === 1));

  // The boot notice comes before anyone can listen.
  const early = [];
  let onData = (bytes) => early.push(bytes);
  events.on('L', (bytes) => onData(bytes));

  return {
    address,
    path: (await call('P')).toString(),
    spi,
    stream: {
      async write(bytes) {
        const calls = [];
        for (let at = 0; at < bytes.length; at += MAX_RECORD) {
          calls.push(call('L', bytes.subarray(at, at + MAX_RECORD)));
        }
        await Promise.all(calls);
      },
      onData(listener) {
        onData = listener;
        for (const bytes of early.splice(0)) listener(bytes);
      },
    },
    air: {
      /** A listener withholds the ACK by returning false, and delays it by returning a promise. */
      onFrame: (listener) => void airListeners.push(listener),
      inject: (bytes, { channel = 0, signal = -40 } = {}) => call('H', [channel, signal], bytes),
      setBusy: (busy) => call('B', [busy ? 1 : 0]),
    },
    advance: (ms) => call('T', uint32(ms)),
    restart: () => call('R'),
    /** The core's state and its link buffers. */
    memory: () => call('M'),
    /** Heap allocations since before the core started. `provoke` adds one. */
    allocations: async ({ provoke = false } = {}) =>
      (await call('C', [provoke ? 1 : 0])).readUInt32LE(),
    stop,
  };
}
