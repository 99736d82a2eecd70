/** `npm run soak`. See docs/fault-simulation.md. */
import { availableParallelism } from 'node:os';
import { Command, Option } from 'commander';
import { examples, EXIT_FAILURE, EXIT_USAGE, integerFrom } from '../../firmware/cli/usage.ts';
import { printSummary, progressLine } from './summary.ts';

const seedNumber = integerFrom(0, 2 ** 30);
const MODES = ['seed', 'mutants', 'rules'];
const mode = (flags, description) => {
  const option = new Option(flags, description);
  return option.conflicts([...MODES.filter((name) => name !== option.name()), 'schedules', 'from']);
};

const options = new Command('npm run soak --')
  .description('Runs the whole stack under seeded faults, and checks its invariants.')
  .option('--schedules <count>', 'how many to run', integerFrom(1, 2 ** 30), 100_000)
  .option('--from <seed>', 'the first seed', seedNumber, 1)
  .option('--workers <count>', 'processes', integerFrom(1, 256), availableParallelism())
  .addOption(mode('--seed <seed>', 'replay one schedule, step by step').argParser(seedNumber))
  .addOption(mode('--mutants', 'take guards out, and check that the simulation notices'))
  .addOption(
    mode(
      '--rules [rules...]',
      "take each defensive rule's guard out, and check that its test fails",
    ),
  )
  .addHelpText('after', examples('npm run soak -- --schedules 2000', 'npm run soak -- --seed 17'))
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : EXIT_USAGE))
  .parse()
  .opts();

async function replay({ seed }) {
  const { runSchedule } = await import('./schedule.ts');
  const { violations } = await runSchedule(seed, console.log);
  console.log(`seed ${seed}: ${violations.length > 0 ? 'FAILED' : 'every invariant held'}`);
  return violations.length === 0;
}

async function soak({ from, schedules, workers }) {
  const { runCampaign } = await import('./campaign.ts');
  const start = performance.now();
  const onProgress = progressLine(schedules);
  const outcome = await runCampaign({ from, schedules, workers, onProgress });
  printSummary(outcome, (performance.now() - start) / 1000);
  return outcome.failures.length === 0;
}

async function main() {
  if (options.mutants) return (await import('./mutants/hunt.ts')).huntMutants(options.workers);
  if (options.rules)
    return (await import('./mutants/rule-tests.ts')).checkRuleTests(
      options.rules === true ? [] : options.rules,
    );
  return options.seed === undefined ? soak(options) : replay(options);
}

// Leaving through `exit` removes the scratch copies.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(EXIT_FAILURE));
if (!(await main())) process.exitCode = EXIT_FAILURE;
