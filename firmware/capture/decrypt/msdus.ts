import {
  meshToEthernet,
  splitMeshAmsdu,
  startsWithMeshControl,
} from '../../../wire/capture/mesh.ts';
import { ETHERNET_HEADER_LENGTH, splitAmsdu, toEthernet } from '../../../wire/ethernet.ts';
import { destinationOffset, headerLength, isAmsdu, sourceOffset } from '../../../wire/header.ts';

/** The Ethernet frames in a whole plain data frame. A malformed A-MSDU has none. */
export function ethernetFrames(frame: Buffer): Buffer[] {
  const body = frame.subarray(headerLength(frame));
  if (isAmsdu(frame)) {
    const mesh = startsWithMeshControl(frame, body.subarray(ETHERNET_HEADER_LENGTH));
    return (mesh ? splitMeshAmsdu(body) : splitAmsdu(body)) ?? [];
  }
  const convert = startsWithMeshControl(frame, body) ? meshToEthernet : toEthernet;
  return [convert(frame, destinationOffset(frame), sourceOffset(frame), body)];
}
