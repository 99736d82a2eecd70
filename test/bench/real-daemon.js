// The real `wavekey up`, on a pty and a TAP in a namespace of its own, with a mock for its module.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { stringify } from 'smol-toml';
import { systemRandom } from '../../dist/base/random.js';
import { MockTransport } from '../../dist/hal/mock/transport.js';

const MAIN = join(import.meta.dirname, '../../dist/firmware/cli/main.js');
const IS_ROOT = process.getuid() === 0;

const run = promisify(execFile);

/** Runs `work`, and then what it pushed onto its argument, last first. */
export async function withCleanups(work) {
  const cleanups = [];
  try {
    return await work(cleanups);
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}

function start(cleanups, command, args, options) {
  const child = spawn(command, args, options);
  const closed = once(child, 'close');
  closed.catch(() => {});
  cleanups.push(() => (child.kill(), closed.catch(() => {})));
  return child;
}

/** A mock module behind the serial port `folder/port`. */
async function plugModule(cleanups, options, folder) {
  const module = new MockTransport(options, systemRandom, (breach) => console.error(breach));
  const server = createServer().listen(join(folder, 'link'));
  cleanups.push(() => (server.close(), module.unplug()));
  const socat = start(cleanups, 'socat', ['PTY,link=port,rawer', 'UNIX-CONNECT:link'], {
    cwd: folder,
  });
  await once(socat, 'spawn');
  const [socket] = await once(server, 'connection');
  // The mock delivers each write whole, and a UART each packet as it ends.
  const feed = (bytes) => {
    for (let start = 0, end; start < bytes.length; start = end) {
      end = bytes.indexOf(0, start + 1) + 1 || bytes.length;
      module.write(bytes.subarray(start, end));
    }
  };
  socket.on('data', feed).on('error', () => {});
  await module.open({ data: (bytes) => socket.write(bytes), lost() {} });
}

/** Resolves once its link is up. `self` and `peer` each have a `mac` and an `ip`. */
export async function startDaemon(cleanups, { self, peer, mock, config }) {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-bench-'));
  cleanups.push(() => rmSync(folder, { recursive: true, force: true }));
  await plugModule(cleanups, { address: self.mac, latencyMs: 0, ...mock }, folder);
  const file = join(folder, 'wavekey.toml');
  const radio = { port: join(folder, 'port') };
  writeFileSync(file, stringify({ channel: 6, offload: 'off', radio, ...config }), { mode: 0o600 });

  const env = {
    PATH: `${process.env.PATH}:/usr/sbin`,
    RUNTIME_DIRECTORY: folder,
    STATE_DIRECTORY: folder,
  };
  const unshare = IS_ROOT ? ['--net'] : ['--map-root-user', '--net'];
  const daemon = start(
    cleanups,
    'unshare',
    [...unshare, process.execPath, MAIN, 'up', '-c', file],
    { env },
  );
  let log = '';
  daemon.stderr.on('data', (text) => (log += text));
  const status = (...args) =>
    run(process.execPath, [
      MAIN,
      'status',
      '--socket',
      join(folder, 'wk0.sock'),
      '--json',
      ...args,
    ]).then(
      ({ stdout }) => JSON.parse(stdout),
      () => Promise.reject(new Error(`the daemon is not up:\n${log}`)),
    );
  await status('--wait', 'link');

  const enter = [
    '-t',
    String(daemon.pid),
    '-n',
    ...(IS_ROOT ? [] : ['-U', '--preserve-credentials']),
  ];
  const exec = (...command) => run('nsenter', [...enter, ...command], { env });
  await exec('ip', 'address', 'add', `${self.ip}/24`, 'dev', 'wk0');
  await exec('ip', 'neighbour', 'add', peer.ip, 'lladdr', peer.mac, 'dev', 'wk0');
  const launch = (...command) =>
    start(cleanups, 'nsenter', [...enter, ...command], { env, stdio: 'ignore' });
  return { pid: daemon.pid, status, exec, launch };
}
