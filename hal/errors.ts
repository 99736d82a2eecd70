/** Reading the errors of the system and of libraries. */
import { getSystemErrorMap } from 'node:util';
import { messageOf } from '../base/errors.ts';
import { escapeText } from '../wire/ssid.ts';

/** The code of a system error, such as `EACCES`, or of a `WavekeyError`. Empty if it has none. */
export const codeOf = (error: unknown): string => (error as { code?: string }).code ?? '';

/** The first line of someone else's error, safe to print. */
export const briefly = (cause: unknown): string => escapeText(messageOf(cause).split('\n')[0]!);

/** `EACCES` or the like; for an error that is not the system's, its message. */
export function errnoOf(error: unknown): string {
  // An addon's error has no code if Node has no name for it, as with EREMOTEIO. libuv has one.
  const { errno = 0 } = error as NodeJS.ErrnoException;
  return codeOf(error) || (getSystemErrorMap().get(-Math.abs(errno))?.[0] ?? briefly(error));
}

/** The system's words for a failed file operation, without the call's name and path. */
export function systemMessage(error: unknown): string {
  const { errno } = error as NodeJS.ErrnoException;
  return getSystemErrorMap().get(errno ?? 0)?.[1] ?? messageOf(error);
}

export const joinGroupAdvice = (group: string): string =>
  `run "sudo usermod -aG ${group} $USER", then log in again`;
