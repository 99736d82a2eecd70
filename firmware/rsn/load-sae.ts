import type { SaeAccessPoint } from './sae-access-point.ts';
import type { SaeStation } from './sae-station.ts';

export interface Sae {
  readonly SaeStation: typeof SaeStation;
  readonly SaeAccessPoint: typeof SaeAccessPoint;
}

/** Loads SAE on first use, so that a WPA2 network does not pay for the curve library. */
export async function loadSae(): Promise<Sae> {
  return { ...(await import('./sae-station.ts')), ...(await import('./sae-access-point.ts')) };
}
