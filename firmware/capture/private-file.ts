import { closeSync, constants, fchmodSync, fstatSync, openSync } from 'node:fs';
import { codeOf } from '../../hal/errors.ts';

const OWNER_ONLY = 0o600;

/** Opens an empty file that only its owner can read. A pipe or device is opened as it is. */
export function createPrivateFile(path: string, flags = 0): number {
  const { O_WRONLY, O_CREAT, O_TRUNC } = constants;
  const fd = openSync(path, O_WRONLY | O_CREAT | O_TRUNC | flags, OWNER_ONLY);
  try {
    // The mode given to open does not reach a file that was already there.
    if (fstatSync(fd).isFile()) fchmodSync(fd, OWNER_ONLY);
  } catch (error) {
    // FAT has no modes to set.
    const code = codeOf(error);
    if (code === 'EPERM' || code === 'ENOTSUP') return fd;
    closeSync(fd);
    throw error;
  }
  return fd;
}
