import { WavekeyError } from '../../base/errors.ts';
import type { RadioInfo } from '../../hal/radio.ts';

export function checkChannels(channels: readonly number[], info: RadioInfo): void {
  const missing = channels.find((channel) => !info.channels.includes(channel));
  if (missing === undefined && channels.length > 0) return;
  const problem =
    missing === undefined ? 'no channel is given' : `this radio has no channel ${missing}`;
  throw new WavekeyError('bad-channel', `${problem}; it has ${info.channels.join(', ')}`);
}

/** Above it, rules differ by country. */
export const LAST_WORLDWIDE_CHANNEL = 11;

/** Adds what to change to a radio's refusal of a channel that not every country allows. */
export function explainRefusal(
  error: unknown,
  channel: number,
  country: string | undefined,
): unknown {
  const refused = error instanceof WavekeyError && error.code === 'unsupported';
  if (!refused || channel <= LAST_WORLDWIDE_CHANNEL) return error;
  const advice =
    country === undefined
      ? 'set "country" to where you are, if it allows that channel'
      : 'check "country"';
  const message = `${error.message}: ${advice}, or use a channel from 1 to ${LAST_WORLDWIDE_CHANNEL}`;
  return new WavekeyError(error.code, message, { cause: error });
}
