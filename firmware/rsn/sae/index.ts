export { SaeAccessPoint } from './access-point.ts';
export { saeSource } from './source.ts';
export { SaeStation } from './station.ts';
