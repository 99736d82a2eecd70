// The daemon's memory and idle time. This process is its module and its access point, and pings the
// kernel behind its TAP.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '../../dist/base/clock.js';
import { AccessPoint } from '../../dist/firmware/wifi/access-point.js';
import { Air } from '../../dist/hal/mock/air.js';
import { MockRadio } from '../../dist/hal/mock/mock-radio.js';
import { buildIpv4, internetChecksum } from '../../dist/wire/ipv4.js';
import { startDaemon, withCleanups } from './real-daemon.js';
import { median, row } from './rows.js';

const NETWORK = { ssid: 'bench', passphrase: 'correct horse battery' };
const DAEMON = { mac: '02:00:00:00:01:00', ip: '10.0.0.2' };
const PEER_IP = '10.0.0.1';
const ICMP = 1;
const SAMPLES = 50;
const PINGS_IN_FLIGHT = 32;
/** Full-size packets are the hardest on memory. */
const PAYLOAD_LENGTHS = [1472, 56];
const SETTLE_MS = 10_000;
const IDLE_MS = 20_000;

function memoryMb(pid, field) {
  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  return (Number(new RegExp(`${field}:\\s*(\\d+) kB`).exec(status)[1]) * 1024) / 1e6;
}

/** Of all its threads. */
function cpuMs(pid) {
  const onCpu = (task) => parseInt(readFileSync(`/proc/${pid}/task/${task}/schedstat`, 'utf8'));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, task) => sum + onCpu(task), 0) / 1e6;
}

function echoRequest(from, payloadLength) {
  const message = Buffer.alloc(8 + payloadLength, 0x5a);
  message.writeUInt32BE(0x08000000);
  message.writeUInt16BE(internetChecksum(message), 2);
  return buildIpv4(from, DAEMON, ICMP, message);
}

/**
 * Settles when the daemon has carried this many frames: each ping is one in and one out. On a busy
 * machine its queue can stand for long enough to drop a ping, so a silence starts the window anew.
 */
function carry(accessPoint, frames) {
  const from = { mac: accessPoint.address, ip: PEER_IP };
  const requests = PAYLOAD_LENGTHS.map((length) => echoRequest(from, length));
  return new Promise((resolve, reject) => {
    let [sent, answered, answeredAtLastCheck] = [0, 0, 0];
    const send = () => accessPoint.send(requests[sent++ % requests.length]);
    const fillWindow = () => Array.from({ length: PINGS_IN_FLIGHT }, send);
    let silences = 0;
    const check = setInterval(() => {
      if (answered === answeredAtLastCheck && ++silences < 10) fillWindow();
      if (silences === 10) finish(new Error('the daemon stopped answering'));
      answeredAtLastCheck = answered;
    }, 1000);
    const onFrame = (ethernet) => {
      if (ethernet[23] !== ICMP) return;
      if (++answered === frames / 2) finish();
      else if (sent < frames / 2 || silences > 0) send();
    };
    function finish(error) {
      clearInterval(check);
      accessPoint.off('frame', onFrame);
      if (error) reject(error);
      else resolve();
    }
    accessPoint.on('frame', onFrame);
    fillWindow();
  });
}

export const measure = ({ frames = 5_000_000, security = 'wpa3' } = {}) =>
  withCleanups(async (cleanups) => {
    const network = { ...NETWORK, security };
    const air = new Air({ clock: systemClock });
    const radio = new MockRadio({ air, latencyMs: 0 });
    await radio.open();
    const accessPoint = new AccessPoint({ radio, network, channel: 6, offload: 'off' });
    cleanups.push(() => accessPoint.stop().then(() => radio.close()));
    await accessPoint.start();
    const peer = { mac: accessPoint.address, ip: PEER_IP };
    const { pid, status } = await startDaemon(cleanups, {
      self: DAEMON,
      peer,
      mock: { air },
      config: { network: NETWORK },
    });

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
    const { carrier, wifi } = await status();
    console.error('the daemon dropped:', wifi.drops);
    if (!carrier) throw new Error('the link went down while it was idle');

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
  });
