import { bootOn, testIgnoredTuning } from './rig/smoke.ts';

bootOn('6.12');
testIgnoredTuning();
