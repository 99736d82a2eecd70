/** Why a module last started, as INFO tells it. */
import { WavekeyError } from '../../base/errors.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { LastReset, ResetReason } from '../radio.ts';

/** In the order of their numbers on the link. */
const REASONS: readonly ResetReason[] = [
  'unknown',
  'power-on',
  'external',
  'software',
  'crash',
  'watchdog',
  'brownout',
];

export function encodeLastReset(reset: LastReset | undefined): Buffer {
  const fault = Buffer.from(reset?.fault ?? '').subarray(0, 255);
  return Buffer.from([REASONS.indexOf(reset?.reason ?? 'unknown'), fault.length, ...fault]);
}

/** Undefined if the module has nothing to tell. */
export function decodeLastReset(number: number, fault: Buffer): LastReset | undefined {
  const reason = REASONS[number] ?? 'unknown';
  if (fault.length > 0) return { reason, fault: escapeText(fault.toString()) };
  return reason === 'unknown' ? undefined : { reason };
}

const WORDS: Readonly<Record<ResetReason, string>> = {
  unknown: 'unknown',
  'power-on': 'power-on or the reset pin',
  external: 'a reset from outside',
  software: 'a restart of its own',
  crash: 'a crash',
  watchdog: 'its watchdog',
  brownout: 'a brownout',
};

/** Such as "a brownout (stopped in esp_wifi_start)". */
export const describeReset = ({ reason, fault }: LastReset): string =>
  WORDS[reason] + (fault === undefined ? '' : ` (${fault})`);

/** Whether a user should hear of it. */
export const isAbnormalReset = ({ reason, fault }: LastReset): boolean =>
  fault !== undefined || reason === 'crash' || reason === 'watchdog' || reason === 'brownout';

export const POWER_ADVICE =
  'check its power supply and cable, since the radio draws current in bursts';
export const REFLASH_ADVICE = 'flash the module again with "flash.sh radio"';

export const adviceAfter = (reset: LastReset | undefined): string =>
  reset?.reason === 'brownout' ? POWER_ADVICE : REFLASH_ADVICE;

/** For a module that answers, but has no radio. */
export function failedStart(port: string, reset: LastReset | undefined): WavekeyError {
  const why = `${reset?.fault ?? 'it names no call'}; last reset: ${WORDS[reset?.reason ?? 'unknown']}`;
  return new WavekeyError(
    'module-failed',
    `the module on ${port} could not start its radio (${why}): ${adviceAfter(reset)}`,
  );
}
