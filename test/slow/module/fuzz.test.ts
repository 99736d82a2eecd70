/** A short seeded run. FUZZ_SECONDS=120 in the environment makes a long one. */
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { dataFrame, PEER, testKey } from '../../hal/contract/support.ts';
import { buildSanitized, CORE_SOURCES, missingCModule } from '../../support/c-module.ts';
import { ESP32_CAPACITIES } from '../../support/c-sources.ts';
import { missingCommands, ROOT, testUnless } from '../../support/needs.ts';

const SOURCES = [
  ...CORE_SOURCES,
  join(import.meta.dirname, 'fuzz.c'),
  join(ROOT, 'boards/module/linux/radiotap.c'),
];

function missingFuzzer() {
  const input = 'int LLVMFuzzerTestOneInput(void) { return 0; }';
  const link = spawnSync('clang', ['-fsanitize=fuzzer', '-xc', '-', '-o/dev/null'], { input });
  return link.status === 0 ? undefined : 'libclang-rt-dev not installed';
}

const test = testUnless(missingCModule(), missingCommands('clang') ?? missingFuzzer());

/** In the format of fuzz.c: join, an offloaded frame each way, and one that is too long to hear. */
function seedInput() {
  const [TRANSMIT, HEAR, JOIN, WITH_KEY, LONGEST] = [3, 4, 5, 12, 255];
  const frame = testKey('ccmp').prepare(dataFrame(PEER, 'ff:ff:ff:ff:ff:ff'), 1);
  const steps = [
    [JOIN, 0],
    [TRANSMIT + WITH_KEY, frame.length, ...frame],
    [HEAR + WITH_KEY, frame.length, ...frame],
    [HEAR, LONGEST, ...frame.subarray(0, 64)],
  ];
  return Buffer.from(steps.flat());
}

test('libFuzzer finds no fault in the core', async (t) => {
  const fuzzer = await buildSanitized('clang', SOURCES, [
    '-O1',
    '-fsanitize=fuzzer',
    ...ESP32_CAPACITIES,
  ]);
  const seconds = process.env.FUZZ_SECONDS;
  const effort = seconds ? [`-max_total_time=${seconds}`] : ['-seed=1', '-runs=8000'];
  const cwd = await mkdtemp(join(tmpdir(), 'wavekey-fuzz-'));
  await writeFile(join(cwd, 'seed'), seedInput());
  const options = { cwd, encoding: 'utf8', maxBuffer: 1 << 26 };
  const run = spawnSync(fuzzer, [...effort, '-max_len=1024', '.'], options);
  // After a failure the folder holds the input that caused it.
  t.is(run.status, 0, `see ${cwd}\n${run.stderr.slice(-4000)}`);
  await rm(cwd, { recursive: true });

  if (seconds) t.log(/#\d+\s+DONE.*/.exec(run.stderr)[0], run.stdout);
  const reached = run.stdout.match(/\d+/g).every((total) => total > 10);
  t.true(reached, `the inputs stayed shallow: ${run.stdout}`);
});
