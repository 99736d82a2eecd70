import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Report } from './report.ts';
import { firstSeedWith } from './scenario.ts';
import { runSchedule } from './schedule.ts';

const TRAITS = [
  'tkip',
  'ccmp',
  'ccmp-256',
  'gcmp',
  'gcmp-256',
  'wpa3',
  'owe',
  'open',
  'gentle',
  'hostile',
  'unlucky',
  'timed air',
  'two access points',
];
const WPA3_SEED = firstSeedWith('wpa3');
const QUICK_SET = new Set([
  ...Array.from({ length: 50 }, (_, i) => i + 1),
  ...TRAITS.map(firstSeedWith),
]);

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
    'events/rekey',
    'events/module reset',
    'events/forged teardown',
    'notices/key-moved',
    'drops/replay',
    'drops/false-mark',
    'work/hardwareDecrypt',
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
