/** The module firmware's C core under ASan and UBSan, with the test as its radio and its clock. */
import { spawn, spawnSync } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, contentsOf, execute } from './build-cache.ts';
import { CORE, CORE_SOURCES, ESP32_CAPACITIES } from './c-sources.ts';
import { missingCommands, ROOT } from './needs.ts';

const FLAGS = [
  ...['-std=c11', '-D_GNU_SOURCE', `-I${CORE}`, '-O0', '-g', '-Wall', '-Wextra', '-Werror'],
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

export { CORE_SOURCES };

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
 * With `esp32` it has that port's sizes, and its way with the driver.
 * Each call settles once the module has acted on it.
 */
export async function startCModule({
  link,
  address = '02:00:00:00:0c:01',
  slots = 4,
  window = 16,
  esp32 = false,
  maxFrameLength = esp32 ? 1600 : 2304,
  qos = true,
}) {
  const program = await buildSanitized(
    'gcc',
    [join(ROOT, 'test/boards/module/port.c'), ...CORE_SOURCES],
    ['-Wl,--wrap=mbedtls_aes_crypt_ecb', ...(esp32 ? ESP32_CAPACITIES : [])],
  );
  const limits = [slots, window, maxFrameLength, qos ? 7 : 6];
  const settings = [link, address.replaceAll(':', ''), ...limits, esp32 ? 'driver' : 'tickets'];
  const { events, call, stop } = connect(spawn(program, settings.map(String)));

  const airListeners = [];
  events.on('A', (record) => {
    const [channel, rate, tries] = record;
    const [ticket, frame] = [record.subarray(3, 7), record.subarray(7)];
    const verdicts = airListeners.map((listener) => listener(frame, channel, { rate, tries }));
    const report = (verdict) =>
      esp32
        ? call('N', [verdict === false ? 0 : 1], frame)
        : call('S', [verdict === false && !(frame[4] & 1) ? 1 : 0], ticket);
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
      /** Up to 255 copies, heard before the core gets a turn. */
      flood: (bytes, count) => call('F', [count, 0, -40], bytes),
      setBusy: (busy) => call('B', [busy ? 1 : 0]),
    },
    advance: (ms) => call('T', uint32(ms)),
    /** `reason` is its number on the link, and `radio` is what starting the radio does. */
    restart: ({ reason = 0, radio = 'starts', bootId = 0 } = {}) =>
      call('R', [reason, ['starts', 'fails', 'resets'].indexOf(radio)], uint32(bootId)),
    /** While it is stalled, a stream or pty takes no byte from the module. */
    setStalled: (stalled) => call('W', [stalled ? 1 : 0]),
    /** Puts bytes on the pty that are not the core's, as a boot ROM does. */
    chatter: (bytes) => call('Z', bytes),
    /** It rises with each frame that meets a cipher. */
    aesCalls: async () => (await call('K')).readUInt32LE(),
    /** The core's state and its link buffers. */
    memory: () => call('M'),
    /** Heap allocations since before the core started. `provoke` adds one. */
    allocations: async ({ provoke = false } = {}) =>
      (await call('C', [provoke ? 1 : 0])).readUInt32LE(),
    stop,
  };
}
