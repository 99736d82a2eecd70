/** What `npm run soak` prints. */
import { INVARIANTS } from './report.ts';

const GROUPS = {
  networks: 'Networks',
  events: 'Events injected',
  forgeries: 'Forgeries',
  checked: 'Checked',
  work: 'Cipher work',
  notices: 'Notices from the stack',
  drops: 'Drops counted by the stack',
};
const SEEDS_SHOWN = 5;
const FAILURES_TOLD = 50;
const CLEAR_LINE = '\r\x1b[K';
const PLAIN_PROGRESS_MS = 30_000;

const figure = (number) => Math.round(number).toLocaleString('en-US');

export function printSummary({ done, counts, failures }, seconds) {
  for (const [group, title] of Object.entries(GROUPS)) {
    const names = [...counts.keys()].filter((name) => name.startsWith(`${group}/`));
    if (names.length > 0) console.log(title);
    for (const name of names.sort()) {
      console.log(`${figure(counts.get(name)).padStart(14)}  ${name.slice(group.length + 1)}`);
    }
  }
  console.log('Invariants');
  for (const [invariant, text] of Object.entries(INVARIANTS)) {
    const broken = failures.flatMap(({ seed, violations }) => {
      const violation = violations.find((found) => found.invariant === invariant);
      return violation ? [`seed ${seed}: ${violation.detail}`] : [];
    });
    console.log(`${(broken.length ? `${broken.length} FAILED` : 'held').padStart(14)}  ${text}`);
    for (const line of broken.slice(0, SEEDS_SHOWN)) console.log(`${' '.repeat(18)}${line}`);
  }
  console.log(`${figure(done)} schedules in ${figure(seconds)} s, ${failures.length} failed`);
  if (failures.length > 0) console.log(`Replay one: npm run soak -- --seed ${failures[0].seed}`);
}

/** The first failures as they come, and a line that is rewritten on a terminal, or else repeated. */
export function progressLine(schedules) {
  const start = performance.now();
  let shownAt = start;
  let told = 0;
  return ({ done, failures }) => {
    for (const { seed, violations } of failures.slice(told, FAILURES_TOLD)) {
      const [{ invariant, detail }] = violations;
      console.error(
        `${process.stderr.isTTY ? CLEAR_LINE : ''}seed ${seed}, ${invariant}: ${detail}`,
      );
    }
    told = failures.length;
    const now = performance.now();
    const left = figure(((schedules - done) * (now - start)) / done / 1000);
    const line = `${figure(done)} of ${figure(schedules)}, ${failures.length} failed, ${left} s left`;
    if (process.stderr.isTTY) {
      process.stderr.write(`${CLEAR_LINE}${done < schedules ? line : ''}`);
    } else if (now - shownAt >= PLAIN_PROGRESS_MS) {
      shownAt = now;
      console.error(line);
    }
  };
}
