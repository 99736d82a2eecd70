/** Which frames of a link must be protected: one rule for sending, and one for receiving. */
import { needsIntegrityKey } from '../../../crypto/keys/table.ts';
import type { Vap } from '../../../crypto/vap.ts';
import { isRobustCategory } from '../../../wire/action.ts';
import { ETHERTYPE_EAPOL, snapType } from '../../../wire/ethernet.ts';
import {
  DataSubtype,
  headerLength,
  isAmsdu,
  isData,
  isGroupAddressed,
  Subtype,
  subtype,
} from '../../../wire/header.ts';
import type { RxDrop } from './drops.ts';
import type { Peer } from './peer.ts';

const BIGTK_INDEXES = [6, 7];

export const isFarewell = (frame: Buffer): boolean =>
  subtype(frame) === Subtype.deauthentication || subtype(frame) === Subtype.disassociation;

function isRobust(frame: Buffer): boolean {
  const action = subtype(frame) === Subtype.action || subtype(frame) === Subtype.actionNoAck;
  return isFarewell(frame) || (action && isRobustCategory(frame[headerLength(frame)!] ?? 0));
}

const isBeacon = (frame: Buffer): boolean => subtype(frame) === Subtype.beacon;

/** Asked as a whole plaintext frame leaves the queue, and again before each of its fragments. */
export function mustProtect(vap: Vap, frame: Buffer, peer: Peer | undefined): boolean {
  if (isData(frame)) return peer?.keyed === true && !(subtype(frame) & DataSubtype.noData);
  if (isBeacon(frame)) return vap.transmitKey(frame) !== undefined;
  return peer?.protectsManagement === true && isRobust(frame);
}

/** Why a whole frame from `peer` may not come without protection. Undefined if it may. */
export function refusePlaintext(vap: Vap, frame: Buffer, peer: Peer): RxDrop | undefined {
  if (isData(frame)) {
    if (!(isGroupAddressed(frame) ? peer.groupKeyed : peer.keyed)) return undefined;
    // An aggregate never counts as EAPOL, however it starts.
    const type = isAmsdu(frame) ? undefined : snapType(frame.subarray(headerLength(frame)));
    return type === ETHERTYPE_EAPOL ? undefined : 'unencrypted';
  }
  return isGuarded(vap, frame, peer) ? 'unprotected-management' : undefined;
}

/** Whether a frame must carry a Management MIC, which no bit of its header announces. */
export const mustVerify = (vap: Vap, frame: Buffer, peer: Peer): boolean =>
  needsIntegrityKey(frame) && isGuarded(vap, frame, peer);

function isGuarded(vap: Vap, management: Buffer, peer: Peer): boolean {
  if (!peer.pmf) return false;
  if (isBeacon(management)) {
    return peer.authorized && BIGTK_INDEXES.some((index) => vap.getKey(index)?.config.receive);
  }
  // Until the handshake is over there is no key, and the peer may still send us away.
  return isFarewell(management) ? peer.protectsManagement : isRobust(management);
}
