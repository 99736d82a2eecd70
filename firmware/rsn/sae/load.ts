export { loadSae } from '../load.ts';
