import { setFlagsFromString } from 'node:v8';
import { loadSystemCalls } from '../../hal/system-calls.ts';

/** More than the frame buffers that die between two collections. */
const KEPT_BYTES = 4 * 2 ** 20;

/**
 * Left alone under steady traffic, V8 grows its young generation to 32 MB, and lets tens of MB of
 * dead frame buffers wait for a full collection. Its size limits only count at start-up, where a
 * `#!` line cannot pass them; these flags are read at each collection.
 */
export function keepHeapSmall(): void {
  setFlagsFromString('--semi-space-growth-factor=1');
  setFlagsFromString('--optimize-for-size');
  // Lower figures save little more, and keep the collector running.
  setFlagsFromString('--incremental-marking-hard-trigger=60');
}

/**
 * glibc would often give dead frame buffers back to the kernel at a collection, and fault them in
 * again for the next frames, which can halve the rate. Without glibc there is nothing to set.
 */
export function reuseFreedMemory(): Promise<void> {
  return loadSystemCalls()
    .then((system) => system.setTrimThreshold(KEPT_BYTES))
    .catch(() => undefined);
}
