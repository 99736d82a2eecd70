// A station and an access point in one process, each behind the link codec and a mock module. The
// figures charge the station with all four, so its own share is smaller. V8 has the daemon's flags.
import { setImmediate as nextTurn, setTimeout as delay } from 'node:timers/promises';
import { systemClock } from '../../dist/base/clock.js';
import { keepHeapSmall } from '../../dist/firmware/daemon/memory.js';
import { AccessPoint, Station } from '../../dist/firmware/index.js';
import { Air, MockRadio } from '../../dist/hal/testing.js';
import { median, quantile, row } from './rows.js';
import { IP_LENGTH, NETWORK, packet } from './traffic.js';

const BATCH = 16;
const FRAMES = 100_000;
const DELAY_SAMPLES = 10_000;
const GAP_MS = (IP_LENGTH * 8) / 10_000;

async function megabitsPerCore(from, to) {
  const frame = packet(from, to);
  const before = to.status().traffic.rxFrames;
  const start = process.cpuUsage();
  for (let sent = 0; sent < FRAMES; sent += BATCH) {
    for (let i = 0; i < BATCH; i++) from.send(frame);
    await nextTurn();
  }
  const { user, system } = process.cpuUsage(start);
  if (to.status().traffic.rxFrames - before !== FRAMES) throw new Error('frames were lost');
  return (FRAMES * IP_LENGTH * 8) / (user + system);
}

/** From the moment that each frame is due until it is delivered, so a stall counts for all that it delays. */
async function delays(from, to) {
  const frame = packet(from, to);
  const samples = [];
  const start = performance.now();
  const dueAt = (i) => start + i * GAP_MS;
  const record = () => samples.push(performance.now() - dueAt(samples.length));
  to.on('frame', record);
  for (let sent = 0; samples.length < DELAY_SAMPLES; await nextTurn()) {
    if (sent < DELAY_SAMPLES && performance.now() >= dueAt(sent)) sent += from.send(frame);
  }
  to.off('frame', record);
  return samples;
}

export async function measure() {
  keepHeapSmall();
  const air = new Air({ clock: systemClock });
  const radios = [0, 1].map(() => new MockRadio({ air, latencyMs: 0 }));
  await Promise.all(radios.map((radio) => radio.open()));
  const ap = new AccessPoint({ radio: radios[0], network: NETWORK, channel: 6, offload: 'off' });
  const station = new Station({
    radio: radios[1],
    networks: [NETWORK],
    channels: [6],
    offload: 'off',
  });
  await ap.start();
  await station.connect();
  await delay(10);

  const rows = [];
  for (const [direction, from, to] of [
    ['sending', station, ap],
    ['receiving', ap, station],
  ]) {
    const rate = await megabitsPerCore(from, to);
    rows.push(
      row(`Data path with software CCMP, ${direction}, per core`, rate, 'Mbit/s', '>=', 200),
    );
    const samples = await delays(from, to);
    rows.push(row(`Delay at 10 Mbit/s, ${direction}: median`, median(samples), 'ms'));
    rows.push(row(`Delay at 10 Mbit/s, ${direction}: p99`, quantile(samples, 0.99), 'ms', '<=', 1));
  }
  await station.stop();
  await ap.stop();
  await Promise.all(radios.map((radio) => radio.close()));
  return rows;
}
