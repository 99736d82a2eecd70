import { messageOf, WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import { briefly, joinGroupAdvice } from '../errors.ts';

interface OpenAdvice {
  readonly missing: string;
  /** The group that owns such devices on Raspberry Pi OS. */
  readonly group: string;
}

/** Both native libraries put `strerror` in their messages, and one gives no `code`. */
export function openError(path: string, cause: unknown, advice: OpenAdvice): WavekeyError {
  const reason = messageOf(cause);
  const error = (code: string, text: string): WavekeyError =>
    new WavekeyError(code, `${escapeText(path)} ${text}`, { cause });
  if (/No such (file|device)/.test(reason)) {
    return error('port-missing', `does not exist: ${advice.missing}`);
  }
  if (/Permission denied|not permitted/.test(reason)) {
    return error('port-permission', `is not open to this user: ${joinGroupAdvice(advice.group)}`);
  }
  if (/Cannot lock port|resource busy/.test(reason)) {
    return error(
      'port-busy',
      'is in use: stop the program that holds it, such as "wavekey up" or a serial monitor',
    );
  }
  if (/Inappropriate ioctl|Is a directory/.test(reason)) {
    return error('port-failed', 'is the wrong kind of device: check the port setting');
  }
  return error('port-failed', `cannot be opened (${briefly(cause)}): check the port settings`);
}
