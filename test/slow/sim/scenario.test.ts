import test from 'ava';
import { PLAIN, terminalLook } from '../../../firmware/sim/chart.ts';
import { findProblem } from '../../../firmware/sim/report.ts';
import { simulate } from '../../../firmware/sim/scenario.ts';
import { findWalkProblem, formatWalk } from '../../../firmware/sim/walk-report.ts';
import { Air } from '../../../hal/mock/air.ts';
import { isData, isProtected } from '../../../wire/header.ts';
import { wavekey } from '../../support/cli.ts';

test('by default there are more keys than slots, and the report tells the whole story', (t) => {
  const { status, stdout } = wavekey('sim');
  t.is(status, 0);
  for (const line of [
    /hardware slot 0/,
    /software \(no free slot\)/,
    /4 pairwise and 1 group key replaced/,
    /1 refused/,
    /3 of 3 keys reloaded/,
  ]) {
    t.regex(stdout, line);
  }
  t.notRegex(stdout, /wavekey-demo/);
});

test('a frame that the air loses fails the run', async (t) => {
  const { tap } = Air.prototype;
  let seen = 0;
  // The scenario makes its own air, and hands it only to `tap`.
  Air.prototype.tap = function (listener) {
    this.filter = (frame) => !(isData(frame) && isProtected(frame) && ++seen === 1);
    return tap.call(this, listener);
  };
  t.teardown(() => (Air.prototype.tap = tap));
  const network = { ssid: 'lossy', passphrase: 'lossy air', cipher: 'ccmp' };
  const report = await simulate({ stations: 1, slots: 1, seed: 1, network, onAir() {} });
  t.is(findProblem(report), '1 frame lost');
});

/** The first half at 32 Mbit/s with A, and the second at 8 with B. */
const WALK = {
  ...{ ssid: 'home', security: 'wpa2', cipher: 'ccmp', metres: 40, durationMs: 20_000 },
  ...{ sent: 10, delivered: 9, unexpected: 0, linksLost: 0, goodputMbits: 20 },
  accessPoints: [
    { name: 'A', channel: 1, metres: 4 },
    { name: 'B', channel: 11, metres: 36 },
  ],
  roams: [{ from: 'A', to: 'B', metres: 20, gapMs: 41.6 }],
  samples: Array.from({ length: 200 }, (_, i) => ({
    signalDbm: [-50, -80],
    ...(i < 100
      ? { accessPoint: 'A', rateMbits: 65, goodputMbits: 32 }
      : { accessPoint: 'B', rateMbits: 13, goodputMbits: 8 }),
  })),
};

test("the walk's chart draws each figure at its height, in ASCII unless on a terminal", (t) => {
  const text = formatWalk(WALK, PLAIN, 49);
  for (const line of [
    /^ -50 \|\*{20}\.{20}$/m,
    /^ -80 \|\.{20}\*{20}$/m,
    /^ {2}65 \|#{20}:$/m,
    /^ {2}13 \|#{40}$/m,
    /^ {2}16 \|#{20}:$/m,
    /from A to B at 20 m, with a gap of 42 ms/,
  ]) {
    t.regex(text, line);
  }
  t.regex(text, /^[ -~\n]+$/);
  t.true(formatWalk(WALK, terminalLook(true), 80).includes('\x1b[36m█'));
  const colourless = formatWalk(WALK, terminalLook(false), 80);
  t.true(colourless.split('\n').every((line) => line.length <= 80 && !line.includes('\x1b')));
});

test('a walk fails without a roam, or with a lost link', (t) => {
  t.is(findWalkProblem(WALK), undefined);
  t.regex(findWalkProblem({ ...WALK, roams: [] }), /did not roam/);
  t.regex(findWalkProblem({ ...WALK, linksLost: 1 }), /lost its link/);
});
