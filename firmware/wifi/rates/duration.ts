/** The Duration field: how long others must keep quiet after a frame (802.11-2020, 9.2.5.2). */
import { isGroupAddressed } from '../../../wire/header.ts';
import { ackTimeUs, frameTimeUs, OFDM_RATES, type Rate, sifsUs } from '../../../wire/rates.ts';

const DURATION_OFFSET = 2;
const MAX_DURATION_US = 32_767;
/** For a radio that picks its own rate: 6 Mbit/s, whose ACK is the longest in OFDM. */
const ASSUMED_RATE = OFDM_RATES[0]!;

/** `nextLength` is that of the fragment which follows, if one does. No MIC covers the field. */
export function setDuration(
  frame: Buffer,
  rate: Rate = ASSUMED_RATE,
  basicRates?: readonly Rate[],
  nextLength?: number,
): void {
  const ackUs = isGroupAddressed(frame) ? 0 : ackTimeUs(rate, basicRates);
  const nextUs = nextLength ? sifsUs(rate) + frameTimeUs(rate, nextLength) + ackUs : 0;
  frame.writeUInt16LE(Math.min(ackUs + nextUs, MAX_DURATION_US), DURATION_OFFSET);
}
