// A light flow beside a TCP upload, between two real daemons. The station's module is on a UART.
import { setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '../../dist/base/clock.js';
import { Air } from '../../dist/hal/mock/air.js';
import { startDaemon, withCleanups } from './real-daemon.js';
import { quantile, row } from './rows.js';

const NETWORK = { ssid: 'bench', passphrase: 'correct horse battery' };
const ACCESS_POINT = { mac: '02:00:00:00:01:00', ip: '10.0.0.1' };
const STATION = { mac: '02:00:00:00:02:00', ip: '10.0.0.2' };
const BYTES_PER_SECOND = 92_160;
const ETHERNET_HEADER_LENGTH = 14;
const WARM_UP_MS = 3000;
const PINGS = 300;

/** IP bytes that the host has been given, and when. */
async function received(daemon) {
  const script = `console.log(Date.now(), fs.readFileSync('/proc/net/dev', 'utf8').split('wk0:')[1])`;
  const { stdout } = await daemon.exec(process.execPath, '-e', script);
  const [at, bytes, packets] = stdout.split(/\s+/).map(Number);
  return { at, bytes: bytes - ETHERNET_HEADER_LENGTH * packets };
}

export const measure = () =>
  withCleanups(async (cleanups) => {
    const air = new Air({ clock: systemClock });
    const accessPoint = await startDaemon(cleanups, {
      self: ACCESS_POINT,
      peer: STATION,
      mock: { air },
      config: { role: 'access-point', network: NETWORK },
    });
    const station = await startDaemon(cleanups, {
      self: STATION,
      peer: ACCESS_POINT,
      mock: { air, bytesPerSecond: BYTES_PER_SECOND },
      config: { network: NETWORK },
    });
    accessPoint.launch('socat', '-u', 'TCP-LISTEN:5001', '/dev/null');
    station.launch('socat', '-u', '/dev/zero', `TCP:${ACCESS_POINT.ip}:5001,retry=50,interval=0.1`);
    await delay(WARM_UP_MS);

    const before = await received(accessPoint);
    const { stdout } = await station.exec(
      'ping',
      '-c',
      String(PINGS),
      '-i',
      '0.2',
      ACCESS_POINT.ip,
    );
    const after = await received(accessPoint);
    const times = [...stdout.matchAll(/time=([\d.]+)/g)].map((match) => Number(match[1]));
    if (times.length < PINGS) throw new Error(`${PINGS - times.length} pings were lost`);
    const share =
      (100 * (after.bytes - before.bytes)) / ((BYTES_PER_SECOND * (after.at - before.at)) / 1000);
    const name = 'Ping beside a TCP upload at 921,600 baud';
    return [
      row(`${name}: median round trip`, quantile(times, 0.5), 'ms'),
      row(`${name}: p99`, quantile(times, 0.99), 'ms', '<=', 80),
      row(`${name}: IP bytes on the wire`, share, '%', '>=', 93),
    ];
  });
