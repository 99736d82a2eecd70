/** The core's scheduling on an emulated RV32. Time is counted in instructions, so no run differs. */
import { countInstructions, missingRiscV } from '../bench/module/count.ts';
import { testUnless } from '../support/needs.ts';

testUnless(missingRiscV())('at three times its load it keeps its pace, and answers', async (t) => {
  const { spi, uart } = (await countInstructions({ overload: true })).overload;
  for (const run of [spi.ccmp, spi.gcmp, uart.gcmp]) {
    t.true(run.flooded >= 0.9 * run.best, JSON.stringify(run));
    t.is(run.managementLost, 0);
    t.true(run.slowestReplyUs > 0 && run.slowestReplyUs < 500_000);
  }
});
