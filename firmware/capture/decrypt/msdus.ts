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

/** The same frames in pieces, which spares the usual frame a copy of its payload. */
export function ethernetPieces(frame: Buffer): Buffer[][] {
  const bodyAt = headerLength(frame)!;
  if (isAmsdu(frame) || snapType(frame.subarray(bodyAt)) === undefined) {
    return ethernetFrames(frame).map((ethernet) => [ethernet]);
  }
  const [destinationAt, sourceAt] = [destinationOffset(frame), sourceOffset(frame)];
  const addresses = Buffer.allocUnsafe(2 * MAC_LENGTH);
  for (let i = 0; i < MAC_LENGTH; i++) {
    addresses[i] = frame[destinationAt + i]!;
    addresses[MAC_LENGTH + i] = frame[sourceAt + i]!;
  }
  // SNAP ends in the EtherType.
  return [[addresses, frame.subarray(bodyAt + SNAP_LENGTH - 2)]];
}
