/// <reference types="node" preserve="true" />
/** `wavekey/testing`: mock radios on simulated air, and the time and randomness to replay a run. */
export { Air, type AirOptions, type OnAir } from './mock/air.ts';
export { FakeClock } from './mock/fake-clock.ts';
export { MockRadio, type MockRadioOptions } from './mock/mock-radio.ts';
export { seededRandom } from './mock/seeded-random.ts';
