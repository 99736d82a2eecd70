export { enterDomain } from './domain.ts';
export { Transition } from './transition.ts';
