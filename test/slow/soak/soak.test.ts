import test from 'ava';
import { runCampaign } from '../../soak/campaign.ts';
import { ATTACKS } from '../../soak/events/attacks.ts';
import { FAULTS } from '../../soak/events/faults.ts';
import { FORGERIES } from '../../soak/events/forgeries.ts';
import { GENTLE_EVENTS } from '../../soak/events/gentle.ts';
import { TEARDOWNS } from '../../soak/events/teardowns.ts';
import { firstSeedWith } from '../../soak/scenario.ts';

const named = (group, ...tables) => tables.flatMap(Object.keys).map((name) => `${group}/${name}`);

test.serial('a thousand schedules hold, and draw every event and forgery', async (t) => {
  const { failures, counts } = await runCampaign({ from: 1, schedules: 1000, workers: 1 });
  t.deepEqual(failures, []);
  const expected = [
    ...named('events', GENTLE_EVENTS, ATTACKS, FAULTS),
    ...named('forgeries', FORGERIES, TEARDOWNS),
    ...['notices/roam', 'notices/channel-switch', 'notices/key-moved'],
    ...['drops/stale-key', 'drops/false-mark'],
    ...['checked/sent to a station that polled', 'checked/joins that offered a cached PMK'],
  ];
  t.deepEqual(
    expected.filter((name) => !counts.get(name)),
    [],
  );
});

test.serial('a schedule of a simulated hour holds', async (t) => {
  const from = firstSeedWith('an hour long');
  const { failures, counts } = await runCampaign({ from, schedules: 1, workers: 1 });
  t.deepEqual(failures, []);
  t.true(counts.get('checked/simulated seconds') >= 3600);
});
