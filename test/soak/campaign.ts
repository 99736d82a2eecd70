/** Runs a range of seeds on worker processes. */
import { fork } from 'node:child_process';
import { compileWorker } from './compile.ts';
import { Report } from './report.ts';
import { inScratchPackage } from './scratch.ts';

const BATCH = 50;
/** Every core has a worker, so extra threads for the collector would only get in the way. */
const NODE_FLAGS = ['--min-semi-space-size=64', '--max-semi-space-size=64', '--single-threaded-gc'];

function runBatch(worker, batch) {
  return new Promise((resolve, reject) => {
    const died = () => reject(new Error(`a worker died in the seeds from ${batch.from}`));
    worker.once('exit', died).once('message', (result) => {
      worker.off('exit', died);
      resolve(result);
    });
    worker.send(batch);
  });
}

/** Gives `{ done, counts, failures }`. `onProgress` sees the same, and returns true to end early. */
export function runCampaign({ from, schedules, workers, edits, onProgress }) {
  return inScratchPackage(async (directory) => {
    const path = compileWorker(directory, edits);
    const total = new Report();
    const outcome = { done: 0, counts: total.counts, failures: [] };
    let [next, end] = [from, from + schedules];
    const drive = async () => {
      const worker = fork(path, { execArgv: NODE_FLAGS });
      try {
        while (next < end) {
          const batch = { from: next, count: Math.min(BATCH, end - next) };
          next += batch.count;
          const { counts, failures } = await runBatch(worker, batch);
          total.addCounts(counts);
          outcome.failures.push(...failures);
          outcome.done += batch.count;
          if (onProgress?.(outcome) === true) end = next;
        }
      } finally {
        worker.kill();
      }
    };
    await Promise.all(Array.from({ length: workers }, drive));
    outcome.failures.sort((a, b) => a.seed - b.seed);
    return outcome;
  });
}
