import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { Dice } from './dice.ts';
import { ATTACKS } from './events/attacks.ts';
import { FAULTS } from './events/faults.ts';
import { GENTLE_EVENTS } from './events/gentle.ts';
import { Report } from './report.ts';
import { chooseScenario, traitsOf } from './scenario.ts';
import { runSchedule } from './schedule.ts';

const SEEDS = Array.from({ length: 2000 }, (_, i) => i + 1);
const firstWith = (trait) =>
  SEEDS.find((seed) => traitsOf(chooseScenario(new Dice(seed))).includes(trait));
const RARE_TRAITS = ['wpa3', 'owe', 'two access points', 'unlucky'];
const WPA3_SEED = firstWith('wpa3');
const QUICK_SET = new Set([...SEEDS.slice(0, 80), ...RARE_TRAITS.map(firstWith)]);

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
    ...Object.keys({ ...GENTLE_EVENTS, ...ATTACKS, ...FAULTS }).map((name) => `events/${name}`),
    ...[
      'tkip',
      'ccmp',
      'ccmp-256',
      'gcmp',
      'gcmp-256',
      'open',
      'hostile',
      'timed air',
      ...RARE_TRAITS,
    ].map((name) => `networks/${name}`),
    ...['notices/key-moved', 'drops/replay', 'drops/false-mark', 'work/hardwareDecrypt'],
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
