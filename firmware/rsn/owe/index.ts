export { answerOwe } from './access-point.ts';
export { cachedOweSource, oweSource } from './station.ts';
