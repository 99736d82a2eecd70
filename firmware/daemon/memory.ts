import { setFlagsFromString } from 'node:v8';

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
  // Collections this small gain nothing from helper threads, whose frees hold up OpenSSL's mallocs.
  setFlagsFromString('--no-parallel-scavenge');
  setFlagsFromString('--no-concurrent-array-buffer-sweeping');
}
