import type { checkCredentials } from './credentials.ts';
import type { EapPeer } from './peer.ts';

export interface Eap {
  readonly EapPeer: typeof EapPeer;
  readonly checkCredentials: typeof checkCredentials;
}

let loading: Promise<Eap> | undefined;

async function load(): Promise<Eap> {
  return { ...(await import('./peer.ts')), ...(await import('./credentials.ts')) };
}

/**
 * Loads EAP and TLS on first use, so that other networks do not pay for them. Nothing in EAP waits
 * for I/O after that, so it runs on a fake clock.
 */
export const loadEap = (): Promise<Eap> => (loading ??= load());
