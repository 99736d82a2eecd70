/**
 * Loads each way to get a PMK on first use, so that a WPA2 network pays for none of them. It is
 * synchronous because a fake clock would run ahead of an `import()`.
 */
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import type * as EapCredentials from './eap/credentials.ts';
import type * as EapPeer from './eap/peer.ts';
import type * as Ft from './ft/index.ts';
import type * as Owe from './owe/index.ts';
import type * as Sae from './sae/index.ts';

/** Under tsx, what this loads has its own copy of each module: share no class or registry with it. */
const load = (path: string): unknown =>
  createRequire(import.meta.url)(path + extname(import.meta.url));

export const loadSae = (): typeof Sae => load('./sae/index') as typeof Sae;
export const loadOwe = (): typeof Owe => load('./owe/index') as typeof Owe;
export const loadFt = (): typeof Ft => load('./ft/index') as typeof Ft;
export const loadEap = (): typeof EapPeer => load('./eap/peer') as typeof EapPeer;
export const loadEapCredentials = (): typeof EapCredentials =>
  load('./eap/credentials') as typeof EapCredentials;
