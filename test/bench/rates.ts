// Rate control against the best fixed rate, on timed air. Time is simulated, so all is modelled.
import { levelAt } from '../../firmware/sim/path-loss.ts';
import { bestFixedRate, goodput, saturate, timedPair } from '../support/timed-air.ts';
import { row } from './rows.js';

const [STRONGEST_DBM, WEAKEST_DBM] = [-40, -92];
/** Above this no rate loses a frame, so a short run says all. */
const LOSSLESS_DBM = -66;
const SETTLE_MS = 2000;
const MEASURE_MS = 6000;
const WALK_METRES_PER_SECOND = 1.4;

const scaled = (ms, dbm) => (dbm > LOSSLESS_DBM ? ms / 10 : ms);

async function standing(signalDbm) {
  const { clock, ap, sta } = await timedPair({ signalDbm });
  const flow = saturate(sta, ap);
  await clock.advance(scaled(SETTLE_MS, signalDbm));
  return goodput(clock, flow, scaled(MEASURE_MS, signalDbm));
}

/** Out to the weakest level and back. The yardstick changes its fixed rate at every dB. */
async function walking(bestAt, direction) {
  const { air, clock, ap, sta } = await timedPair();
  let farthest = 1;
  while (levelAt(farthest + 0.1) > WEAKEST_DBM) farthest += 0.1;
  const durationMs = (2000 * farthest) / WALK_METRES_PER_SECOND;
  const levelAfter = (ms) => levelAt(farthest * (1 - Math.abs(1 - (2 * ms) / durationMs)));
  const start = clock.now();
  air.setSignal(ap, sta, (now) => levelAfter(now - start));
  const flow = direction === 'sending' ? saturate(sta, ap) : saturate(ap, sta);
  let best = 0;
  for (let ms = 0; ms < durationMs; ms++) best += bestAt.get(Math.round(levelAfter(ms)));
  const percent = (100 * (await goodput(clock, flow, durationMs))) / (best / durationMs);
  return row(
    `Goodput against the best rate, walking, ${direction} (modelled)`,
    percent,
    '%',
    '>=',
    80,
  );
}

export async function measure() {
  const bestAt = new Map();
  const levels = [];
  for (let dbm = STRONGEST_DBM; dbm >= WEAKEST_DBM; dbm--) {
    bestAt.set(dbm, (await bestFixedRate({ signalDbm: dbm }, scaled(MEASURE_MS, dbm) / 3)).mbits);
    const mbits = await standing(dbm);
    levels.push({ dbm, mbits, percent: (100 * mbits) / bestAt.get(dbm) });
  }
  const worst = levels.reduce((a, b) => (b.percent < a.percent ? b : a));
  return [
    ...levels
      .filter(({ dbm }) => [-40, -75, -80, -85, -92].includes(dbm))
      .map(({ dbm, mbits }) => row(`Goodput at ${dbm} dBm (modelled)`, mbits, 'Mbit/s')),
    row(
      `Goodput against the best fixed rate, worst level: ${worst.dbm} dBm (modelled)`,
      worst.percent,
      '%',
      '>=',
      90,
    ),
    await walking(bestAt, 'sending'),
    await walking(bestAt, 'receiving'),
  ];
}
