import { splitAmsdu, toEthernet } from '../../../wire/ethernet.ts';
import { destinationOffset, headerLength, isAmsdu, sourceOffset } from '../../../wire/header.ts';

/** The Ethernet frames in a whole plain data frame. A malformed A-MSDU has none. */
export function ethernetFrames(frame: Buffer): Buffer[] {
  const body = frame.subarray(headerLength(frame));
  if (isAmsdu(frame)) return splitAmsdu(body) ?? [];
  return [toEthernet(frame, destinationOffset(frame), sourceOffset(frame), body)];
}
