/** The machine under examination. Tests put another in its place. */
import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { BoardSystem } from '../../boards/open-radio.ts';
import { openTap } from '../../hal/tap.ts';
import { orUndefined } from '../../hal/transport/serial-ports.ts';

export interface Machine extends BoardSystem {
  readonly root: string;
  readonly nodeVersion: string;
  /** Whether this user may write to a path, which includes `root`. */
  mayWrite(path: string): boolean;
  openTap(name: string): Promise<{ close(): void }>;
}

export const thisMachine: Machine = {
  root: '/',
  nodeVersion: process.versions.node,
  mayWrite: (path) =>
    orUndefined(() => {
      accessSync(path, constants.W_OK);
      return true;
    }) ?? false,
  openTap,
};

/** Where a path leads after symlinks, and its device number if it is a character device. */
export function inspect(
  machine: Machine,
  path: string,
): { target: string; device: number | undefined; gid: number } | undefined {
  return orUndefined(() => {
    const target = realpathSync(join(machine.root, path));
    const stats = statSync(target);
    return { target, device: stats.isCharacterDevice() ? stats.rdev : undefined, gid: stats.gid };
  });
}
