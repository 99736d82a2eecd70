/** A child process that runs the batches of seeds that it is sent. */
import { Report } from './report.ts';
import { runSchedule } from './schedule.ts';

// Every wrong key that the observer tries throws. A replay of the seed shows the stacks.
Error.stackTraceLimit = 0;

const escaped = [];
process.on('uncaughtException', (error) => escaped.push(error));

process.on('message', async ({ from, count }) => {
  const total = new Report();
  const failures = [];
  for (let seed = from; seed < from + count; seed++) {
    const report = await runSchedule(seed);
    for (const error of escaped.splice(0)) report.violate('hygiene', error.stack);
    total.addCounts(report.counts);
    if (report.violations.length > 0) failures.push({ seed, violations: report.violations });
  }
  process.send({ counts: [...total.counts], failures });
});
process.on('disconnect', () => process.exit());
