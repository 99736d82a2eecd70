import { messageOf } from '../../base/errors.ts';

/** The outcome of one check. Each text is one line, safe to print and free of secrets. */
export interface Finding {
  readonly check: string;
  readonly status: 'ok' | 'skip' | 'warn' | 'fail';
  readonly detail: string;
  /** Every warning and failure has one. */
  readonly fix?: string;
}

export const ok = (check: string, detail: string): Finding => ({ check, status: 'ok', detail });

export const skip = (check: string, detail: string): Finding => ({ check, status: 'skip', detail });

export function warn(check: string, detail: string, fix: string): Finding {
  return { check, status: 'warn', detail, fix };
}

export function fail(check: string, detail: string, fix: string): Finding {
  return { check, status: 'fail', detail, fix };
}

export const isFailure = (finding: Finding): boolean => finding.status === 'fail';

/** The lower layers word their messages as "problem (details): what to do". */
export function adviceIn(
  status: 'warn' | 'fail',
  check: string,
  message: string,
  otherwise: string,
): Finding {
  const at = message.replace(/\([^)]*\)/g, (aside) => '.'.repeat(aside.length)).indexOf(': ');
  if (at < 0) return { check, status, detail: message, fix: otherwise };
  return { check, status, detail: message.slice(0, at), fix: message.slice(at + 2) };
}

export const failWith = (check: string, error: unknown, otherwise: string): Finding =>
  adviceIn('fail', check, messageOf(error), otherwise);

export function formatFinding({ check, status, detail, fix }: Finding): string {
  const line = `${(status === 'fail' ? 'FAIL' : status).padEnd(6)}${check.padEnd(11)}${detail}`;
  return fix === undefined ? line : `${line}\n${'fix: '.padStart(17)}${fix}`;
}
