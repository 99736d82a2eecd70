import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Dice } from './dice.ts';
import { GENTLE_EVENTS, HARSH_EVENTS } from './events.ts';
import { Report } from './report.ts';
import { chooseScenario } from './scenario.ts';
import { runSchedule } from './schedule.ts';

const SEEDS = Array.from({ length: 2000 }, (_, i) => i + 1);
const usesWpa3 = (seed) => chooseScenario(new Dice(seed)).network.security === 'wpa3';
const WPA3_SEED = SEEDS.find(usesWpa3);
const QUICK_SET = [...SEEDS.slice(0, 100), WPA3_SEED];

async function transcriptOf(seed) {
  const lines = [];
  await runSchedule(seed, (line) => lines.push(line));
  return lines;
}

test.serial('every invariant holds over a quick set of schedules', async (t) => {
  const total = new Report();
  for (const seed of QUICK_SET) {
    const { violations, counts } = await runSchedule(seed);
    t.deepEqual(violations, [], `npm run soak -- --seed ${seed}`);
    total.addCounts(counts);
  }
  const expected = [
    ...Object.keys({ ...GENTLE_EVENTS, ...HARSH_EVENTS }).map((name) => `events/${name}`),
    ...['tkip', 'ccmp', 'ccmp-256', 'gcmp', 'gcmp-256', 'wpa3'].map((name) => `networks/${name}`),
    ...['notices/key-moved', 'drops/replay', 'drops/stale-key', 'work/hardwareDecrypt'],
  ];
  t.deepEqual(
    expected.filter((name) => !total.counts.get(name)),
    [],
  );
});

test.serial('a seed replays step for step', async (t) => {
  const first = await transcriptOf(WPA3_SEED);
  t.notDeepEqual(await transcriptOf(4), first);
  t.deepEqual(await transcriptOf(WPA3_SEED), first);
});

test('the observer imports nothing of the stack', (t) => {
  const directory = join(import.meta.dirname, 'observer');
  for (const file of readdirSync(directory)) {
    t.notRegex(readFileSync(join(directory, file), 'utf8'), /from '(?!node:|\.\/)/, file);
  }
});
