// The real `wavekey up`, on a pty and a TAP in a namespace of its own. This process is its module
// and its access point, and pings the kernel behind the TAP.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { promisify } from 'node:util';
import { systemClock } from '../../dist/base/clock.js';
import { systemRandom } from '../../dist/base/random.js';
import { AccessPoint } from '../../dist/firmware/wifi/access-point.js';
import { Air } from '../../dist/hal/mock/air.js';
import { MockRadio } from '../../dist/hal/mock/mock-radio.js';
import { MockTransport } from '../../dist/hal/mock/transport.js';
import { buildIpv4, internetChecksum } from '../../dist/wire/ipv4.js';
import { median, row } from './rows.js';

const MAIN = join(import.meta.dirname, '../../dist/firmware/cli/main.js');
const NETWORK = { ssid: 'bench', passphrase: 'correct horse battery', security: 'wpa3' };
const DAEMON = { mac: '02:00:00:00:01:00', ip: '10.0.0.2' };
const PEER_IP = '10.0.0.1';
const ICMP = 1;
const SAMPLES = 50;
const PINGS_IN_FLIGHT = 32;
/** Full-size packets are the hardest on memory. */
const PAYLOAD_LENGTHS = [1472, 56];
const SETTLE_MS = 10_000;
const IDLE_MS = 20_000;

const run = promisify(execFile);

function memoryMb(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return (Number(new RegExp(`${field}:\\s*(\\d+) kB`).exec(status)[1]) * 1024) / 1e6;
}

/** Of all its threads. */
function cpuMs(pid) {
  const onCpu = (task) => parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + onCpu(task), 0) / 1e6;
}

function start(cleanups, command, args, options) {
  const child = spawn(command, args, options);
  const closed = once(child, 'close');
  closed.catch(() => {});
  cleanups.push(() => (child.kill(), closed.catch(() => {})));
  return child;
}

/** A mock module behind the serial port `folder/port`. */
async function plugModule(cleanups, air, folder) {
  const options = { air, address: DAEMON.mac, latencyMs: 0 };
  const module = new MockTransport(options, systemRandom, (breach) => console.error(breach));
  const server = createServer().listen(join(folder, 'link'));
  cleanups.push(() => (server.close(), module.unplug()));
  const socat = start(cleanups, 'socat', ['PTY,link=port,rawer', 'UNIX-CONNECT:link'], {
    cwd: folder,
  });
  await once(socat, 'spawn');
  const [socket] = await once(server, 'connection');
  socket.on('data', (bytes) => module.write(bytes)).on('error', () => {});
  await module.open({ data: (bytes) => socket.write(bytes), lost() {} });
}

async function startDaemon(cleanups, folder, peerMac) {
  const config = join(folder, 'wavekey.toml');
  writeFileSync(
    config,
    `channel = 6\noffload = "off"\n[radio]\nport = "${join(folder, 'port')}"
    [[network]]\nssid = "${NETWORK.ssid}"\npassphrase = "${NETWORK.passphrase}"\n`,
    { mode: 0o600 },
  );
  const env = { PATH: `${process.env.PATH}:/usr/sbin`, RUNTIME_DIRECTORY: folder };
  const isRoot = process.getuid() === 0;
  const unshare = isRoot ? ['--net'] : ['--map-root-user', '--net'];
  const daemon = start(
    cleanups,
    'unshare',
    [...unshare, process.execPath, MAIN, 'up', '-c', config],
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
    ...(isRoot ? [] : ['-U', '--preserve-credentials']),
  ];
  await run('nsenter', [...enter, 'ip', 'address', 'add', `${DAEMON.ip}/24`, 'dev', 'wk0'], {
    env,
  });
  await run(
    'nsenter',
    [...enter, 'ip', 'neighbour', 'add', PEER_IP, 'lladdr', peerMac, 'dev', 'wk0'],
    { env },
  );
  return { pid: daemon.pid, status };
}

function echoRequest(from, payloadLength) {
  const message = Buffer.alloc(8 + payloadLength, 0x5a);
  message.writeUInt32BE(0x08000000);
  message.writeUInt16BE(internetChecksum(message), 2);
  return buildIpv4(from, DAEMON, ICMP, message);
}

/** Settles when the daemon has carried this many frames: each ping is one in and one out. */
function carry(accessPoint, frames) {
  const from = { mac: accessPoint.address, ip: PEER_IP };
  const requests = PAYLOAD_LENGTHS.map((length) => echoRequest(from, length));
  const pings = frames / 2;
  return new Promise((resolve, reject) => {
    let sent = 0;
    let answered = 0;
    const stalled = setTimeout(
      () => reject(new Error(`${sent - answered} pings were lost`)),
      10_000,
    );
    const send = () => sent < pings && accessPoint.send(requests[sent++ % requests.length]);
    accessPoint.on('frame', function onFrame(ethernet) {
      if (ethernet[23] !== ICMP) return;
      if (++answered % 256 === 0) stalled.refresh();
      if (answered < pings) return void send();
      clearTimeout(stalled);
      accessPoint.off('frame', onFrame);
      resolve();
    });
    for (let i = 0; i < PINGS_IN_FLIGHT; i++) send();
  });
}

export async function measure({ frames = 5_000_000 } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'wavekey-bench-'));
  const cleanups = [() => rmSync(folder, { recursive: true, force: true })];
  try {
    const air = new Air({ clock: systemClock });
    const radio = new MockRadio({ air, latencyMs: 0 });
    await radio.open();
    const accessPoint = new AccessPoint({ radio, network: NETWORK, channel: 6, offload: 'off' });
    cleanups.push(() => accessPoint.stop().then(() => radio.close()));
    await accessPoint.start();
    await plugModule(cleanups, air, folder);
    const { pid, status } = await startDaemon(cleanups, folder, accessPoint.address);

    const resident = [];
    for (let i = 0; i < SAMPLES; i++) {
      await carry(accessPoint, frames / SAMPLES);
      resident.push(memoryMb(pid, 'VmRSS'));
    }
    const fifth = SAMPLES / 5;
    const growth = median(resident.slice(-fifth)) - median(resident.slice(fifth, 2 * fifth));

    await delay(SETTLE_MS);
    const [cpuBefore, timeBefore] = [cpuMs(pid), performance.now()];
    await delay(IDLE_MS);
    const idle = (100 * (cpuMs(pid) - cpuBefore)) / (performance.now() - timeBefore);
    const peak = memoryMb(pid, 'VmHWM');
    if (!(await status()).carrier) throw new Error('the link went down while it was idle');

    const count = frames.toLocaleString('en');
    return [
      row(`Daemon: peak resident memory over ${count} frames`, peak, 'MB', '<=', 80),
      row(
        'Daemon: resident memory, last fifth of the frames less the second',
        growth,
        'MB',
        '<=',
        2,
      ),
      row('Daemon: CPU when idle on a live link', idle, '%', '<', 1),
    ];
  } finally {
    for (const cleanup of cleanups.reverse()) await cleanup();
  }
}
