import { missingCModule, startCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';
import { cBench } from '../../hal/contract/benches.ts';
import { CONTRACT } from '../../hal/contract/suite.ts';

const test = testUnless(missingCModule());

for (const link of ['pty', 'spi']) {
  for (const { name, run } of CONTRACT) {
    test(`${link}: ${name}`, async (t) => {
      const module = await startCModule({ link });
      t.teardown(() => module.stop());
      const bench = cBench(module, link);
      await run(bench);
      t.deepEqual([...(bench.bus?.violations ?? [])], []);
    });
  }
}
