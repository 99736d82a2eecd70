/** `npm run soak -- --mutants`. */
import { runCampaign } from '../campaign.ts';
import { GUARDS } from './guards.ts';

const MAX_SCHEDULES = 5000;

/** The first `{ seed, detail }` that breaks the guard's invariant once the guard is gone. */
export async function hunt({ edits, breaks }, workers) {
  const catchIn = ({ failures }) =>
    failures.flatMap(({ seed, violations }) =>
      violations.filter(({ invariant }) => invariant === breaks).map((v) => ({ seed, ...v })),
    )[0];
  const onProgress = (outcome) => catchIn(outcome) !== undefined;
  return catchIn(
    await runCampaign({ from: 1, schedules: MAX_SCHEDULES, workers, edits, onProgress }),
  );
}

export async function huntMutants(workers) {
  let survivors = 0;
  for (const guard of GUARDS) {
    const caught = await hunt(guard, workers);
    if (!caught) survivors++;
    console.log(`${caught ? 'caught  ' : 'SURVIVED'}  without ${guard.name}`);
    if (caught) console.log(`          seed ${caught.seed}, ${caught.invariant}: ${caught.detail}`);
  }
  console.log(`${GUARDS.length - survivors} of ${GUARDS.length} mutants caught`);
  return survivors === 0;
}
