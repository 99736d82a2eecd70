/**
 * Loads each way to get a PMK on first use, so that a WPA2 network pays for none of them. It is
 * synchronous because a fake clock would run ahead of an `import()`.
 */
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { WavekeyError } from '../../base/errors.ts';
import type { Akm } from '../../wire/rsn.ts';
import type * as EapCredentials from './eap/credentials.ts';
import type * as EapPeer from './eap/peer.ts';
import type * as Ft from './ft/index.ts';
import type * as Owe from './owe/index.ts';
import type * as Sae from './sae/index.ts';

interface Modules {
  './sae/index': typeof Sae;
  './owe/index': typeof Owe;
  './ft/index': typeof Ft;
  './eap/peer': typeof EapPeer;
  './eap/credentials': typeof EapCredentials;
}

const PATHS = [
  './sae/index',
  './owe/index',
  './ft/index',
  './eap/peer',
  './eap/credentials',
] as const;
const EXTENSION = extname(import.meta.url);
/** Node 21, and 22 before 22.12, cannot `require` an ES module. */
const canRequire = (process.features as { require_module?: boolean }).require_module === true;
const imported = new Map<keyof Modules, unknown>();

/** False only on those versions of Node, until `preload` has finished. */
export const canLoad = (): boolean => canRequire || imported.size === PATHS.length;

/** On those versions of Node it loads everything ahead. Elsewhere there is nothing to wait for. */
export function preload(): Promise<unknown> | undefined {
  if (canLoad()) return undefined;
  return Promise.all(PATHS.map(async (path) => imported.set(path, await import(path + EXTENSION))));
}

/** A plain PSK needs nothing loaded, and so never waits. */
export const preloadFor = (akm: Akm | undefined): Promise<unknown> | undefined =>
  akm === undefined || akm.startsWith('psk') ? undefined : preload();

/** Under a TypeScript loader, what this loads has its own copy of each module: share no class or registry with it. */
function load<Path extends keyof Modules>(path: Path): Modules[Path] {
  if (!canLoad()) {
    throw new WavekeyError(
      'unsupported',
      `on Node ${process.versions.node}, start the interface first`,
    );
  }
  return (imported.get(path) ?? createRequire(import.meta.url)(path + EXTENSION)) as Modules[Path];
}

export const loadSae = (): typeof Sae => load('./sae/index');
export const loadOwe = (): typeof Owe => load('./owe/index');
export const loadFt = (): typeof Ft => load('./ft/index');
export const loadEap = (): typeof EapPeer => load('./eap/peer');
export const loadEapCredentials = (): typeof EapCredentials => load('./eap/credentials');
