import { briefly } from '../transport/errors.ts';

/** `EACCES` or the like; for an error that is not the system's, its message. */
export const errnoOf = (error: unknown): string =>
  (error as NodeJS.ErrnoException).code ?? briefly(error);

export const joinGroupAdvice = (group: string): string =>
  `run "sudo usermod -aG ${group} $USER", then log in again`;
