import {
  meshToEthernet,
  splitMeshAmsdu,
  startsWithMeshControl,
} from '../../../wire/capture/mesh.ts';
import {
  ETHERNET_HEADER_LENGTH,
  SNAP_LENGTH,
  snapType,
  splitAmsdu,
  toEthernet,
} from '../../../wire/ethernet.ts';
import { destinationOffset, headerLength, isAmsdu, sourceOffset } from '../../../wire/header.ts';
import { MAC_LENGTH } from '../../../wire/mac.ts';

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

/**
 * The same frames in pieces, which spares the usual frame any copy. A few bytes for each frame would
 * keep each block of Buffer's pool in use until it is old, and only a full collection frees those.
 */
export function ethernetPieces(frame: Buffer): Buffer[][] {
  const bodyAt = headerLength(frame)!;
  if (isAmsdu(frame) || snapType(frame.subarray(bodyAt)) === undefined) {
    return ethernetFrames(frame).map((ethernet) => [ethernet]);
  }
  const addressAt = (at: number): Buffer => frame.subarray(at, at + MAC_LENGTH);
  // SNAP ends in the EtherType.
  const rest = frame.subarray(bodyAt + SNAP_LENGTH - 2);
  return [[addressAt(destinationOffset(frame)), addressAt(sourceOffset(frame)), rest]];
}
