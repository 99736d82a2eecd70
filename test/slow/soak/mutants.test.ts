import test from 'ava';
import { GUARDS } from '../../soak/mutants/guards.ts';
import { hunt } from '../../soak/mutants/hunt.ts';

for (const guard of GUARDS.slice(0, 3)) {
  test(`the simulation fails without ${guard.name}`, async (t) => {
    const caught = await hunt(guard, 1);
    t.is(caught?.invariant, guard.breaks);
    t.log(`seed ${caught.seed}: ${caught.detail}`);
  });
}
