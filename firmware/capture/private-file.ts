import { closeSync, constants, fchmodSync, fstatSync, openSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../../crypto/errors.ts';

const OWNER_ONLY = 0o600;

/** The system's words for a failed file operation, without the call's name and path. */
export function systemMessage(error: unknown): string {
  const { errno } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error);
}

/** Opens an empty file that only its owner can read. A pipe or device is opened as it is. */
export function createPrivateFile(path: string, flags = 0): number {
  const { O_WRONLY, O_CREAT, O_TRUNC } = constants;
  const fd = openSync(path, O_WRONLY | O_CREAT | O_TRUNC | flags, OWNER_ONLY);
  try {
    // The mode given to open does not reach a file that was already there.
    if (fstatSync(fd).isFile()) fchmodSync(fd, OWNER_ONLY);
  } catch (error) {
    // FAT has no modes to set.
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'EPERM' || code === 'ENOTSUP') return fd;
    closeSync(fd);
    throw error;
  }
  return fd;
}
