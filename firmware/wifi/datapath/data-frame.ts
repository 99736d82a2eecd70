/** The 802.11 header that data gets on its way to a peer. */
import { msduParts } from '../../../wire/ethernet.ts';
import {
  buildFrame,
  DataSubtype,
  Flag,
  FrameType,
  isGroupAddressed,
  Offset,
} from '../../../wire/header.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../../../wire/mac.ts';
import { allowedPriority } from '../../../wire/traffic-class.ts';
import type { Peer } from './peer.ts';

interface DataFields {
  /** Address 3: the destination when a station sends, the source otherwise. Default: the BSSID. */
  readonly farEnd?: MacAddress;
  readonly subtype?: number;
  readonly flags?: number;
  readonly priority?: number;
}

export const isAccessPoint = (peer: Peer): boolean => peer.bssid === peer.address;

export function dataFrame(
  local: MacAddress,
  peer: Peer,
  fields: DataFields,
  body: Uint8Array[],
): Buffer {
  const { farEnd = peer.bssid, subtype = 0, flags = 0, priority = 0 } = fields;
  const header = {
    type: FrameType.data,
    subtype: subtype | (peer.qos ? DataSubtype.qos : 0),
    flags: flags | (isAccessPoint(peer) ? Flag.toDs : Flag.fromDs),
    address1: peer.address,
    address2: local,
    address3: farEnd,
    tid: allowedPriority(priority, peer.abilities.admissionControl),
  };
  return buildFrame(header, ...body);
}

export function fromEthernet(
  local: MacAddress,
  peer: Peer,
  ethernet: Buffer,
  priority: number,
): Buffer {
  const farEnd = readMac(ethernet, isAccessPoint(peer) ? 0 : MAC_LENGTH);
  const frame = dataFrame(local, peer, { farEnd, priority }, msduParts(ethernet));
  // One peer stands for every group address.
  if (isGroupAddressed(frame)) ethernet.copy(frame, Offset.address1, 0, MAC_LENGTH);
  return frame;
}
