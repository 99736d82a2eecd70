/** What a module keeps room for when its link to the host is nearly full. */
import { ETHERTYPE_EAPOL, snapType } from '../../wire/ethernet.ts';
import {
  DataSubtype,
  headerLength,
  isData,
  isGroupAddressed,
  isProtected,
  priority,
  subtype,
} from '../../wire/header.ts';

export const RESERVED_BYTES = 3200;
/** Linux sends EAPOL at the top priority, which is all that shows of it in a protected frame. */
const EAPOL_TID = 7;

export function keepsTheLinkAlive(frame: Buffer): boolean {
  if (!isData(frame) || subtype(frame) & DataSubtype.noData) return true;
  if (isGroupAddressed(frame)) return false;
  if (isProtected(frame)) return priority(frame) === EAPOL_TID;
  return snapType(frame.subarray(headerLength(frame))) === ETHERTYPE_EAPOL;
}
