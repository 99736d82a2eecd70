import { Flag, sequenceNumber, setFlag, setSequence } from '../../../wire/header.ts';

/** Sixteen fragments of this size hold the longest MSDU. */
export const MIN_FRAGMENT_THRESHOLD = 256;

/** Splits a plaintext frame into MPDUs of at most `maxLength` bytes (802.11-2020, 10.4). */
export function splitFrame(frame: Buffer, headerLength: number, maxLength: number): Buffer[] {
  // Every fragment but the last has an even length.
  const step = (maxLength - headerLength) & ~1;
  const header = frame.subarray(0, headerLength);
  const fragments: Buffer[] = [];
  for (let at = headerLength; at < frame.length; at += step) {
    const fragment = Buffer.concat([header, frame.subarray(at, at + step)]);
    setSequence(fragment, sequenceNumber(frame), fragments.length);
    setFlag(fragment, Flag.moreFragments, at + step < frame.length);
    fragments.push(fragment);
  }
  return fragments;
}
