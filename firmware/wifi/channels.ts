import { WavekeyError } from '../../base/errors.ts';
import type { RadioInfo } from '../../hal/radio.ts';

export function checkChannels(channels: readonly number[], info: RadioInfo): void {
  const missing = channels.find((channel) => !info.channels.includes(channel));
  if (missing === undefined && channels.length > 0) return;
  const problem =
    missing === undefined ? 'no channel is given' : `this radio has no channel ${missing}`;
  throw new WavekeyError('bad-channel', `${problem}; it has ${info.channels.join(', ')}`);
}
