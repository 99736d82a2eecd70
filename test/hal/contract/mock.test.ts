import test from 'ava';
import { mockBench } from './benches.ts';
import { CONTRACT } from './suite.ts';

const MOCKS = {
  mock: {},
  'mock that strips the IV, with no latency': { receive: { stripIv: 'report-pn' }, latencyMs: 0 },
  'small, slow mock that keeps the MIC': {
    receive: { stripMic: false, stripIv: 'check-pn' },
    ...{ window: 1, slots: 2, qos: false, maxFrameLength: 1500, bytesPerSecond: 11_520 },
  },
};

for (const [label, options] of Object.entries(MOCKS)) {
  for (const { name, run } of CONTRACT) {
    test(`${label}: ${name}`, async (t) => {
      const bench = mockBench(options);
      await bench.clock.run(run(bench));
      t.is(bench.clock.pendingTimers, 0);
    });
  }
}
