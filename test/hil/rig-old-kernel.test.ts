import { bootOn } from './rig/smoke.ts';

bootOn('6.1');
