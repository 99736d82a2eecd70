import type { SaeAccessPoint } from './access-point.ts';
import type { SaeStation } from './station.ts';

interface Sae {
  readonly SaeStation: typeof SaeStation;
  readonly SaeAccessPoint: typeof SaeAccessPoint;
}

let loading: Promise<Sae> | undefined;

async function load(): Promise<Sae> {
  return { ...(await import('./station.ts')), ...(await import('./access-point.ts')) };
}

/**
 * Loads SAE on first use, so that a WPA2 network does not pay for the curve library. Later calls
 * do no I/O, which keeps a run on a fake clock repeatable.
 */
export const loadSae = (): Promise<Sae> => (loading ??= load());
