export { answerOwe } from './access-point.ts';
export { oweSource } from './station.ts';
