/** What a trace shows of a frame, and what it withholds. */
import { EXTENDED_IV, KEY_ID_OFFSET } from '../../crypto/ciphers/template.ts';
import { asBuffer } from '../../wire/bytes.ts';
import { ETHERTYPE_EAPOL, RFC1042_PREFIX, snapType } from '../../wire/ethernet.ts';
import {
  Flag,
  fragmentNumber,
  hasFlag,
  headerLength,
  isData,
  isProtected,
  setFlag,
} from '../../wire/header.ts';
import type { TracedFrame } from '../wifi/status.ts';

const EAPOL_SNAP = Buffer.from([...RFC1042_PREFIX, ETHERTYPE_EAPOL >> 8, ETHERTYPE_EAPOL & 0xff]);
/** An EAPOL-Key frame up to its replay counter. The nonce, MIC and Key Data come after. */
const EAPOL_SHOWN = EAPOL_SNAP.length + 17;
/** An EAP packet up to its method. An identity, a certificate or a proof comes after. */
const EAP_SHOWN = EAPOL_SNAP.length + 9;
const Eap = { packetType: 0, response: 2 } as const;

interface TracedPacket {
  readonly parts: Uint8Array[];
  readonly missing: number;
  readonly notes: string[];
}

const isEap = (eapolMsdu: Buffer): boolean => eapolMsdu[EAPOL_SNAP.length + 1] === Eap.packetType;

function cipherHeaderLength(body: Buffer): number {
  // Some radios strip it.
  if (body.length < 4 || snapType(body) !== undefined) return 0;
  return body[KEY_ID_OFFSET]! & EXTENDED_IV ? 8 : 4;
}

/** How much of a body that the air only saw encrypted is sure to hold no key data. */
function shownLength(header: Buffer, body: Buffer): number {
  // Nothing tells what a later fragment continues.
  if (fragmentNumber(header) !== 0) return 0;
  // A search, so that it also holds inside an A-MSDU.
  const eapolAt = body.indexOf(EAPOL_SNAP);
  if (eapolAt < 0) return body.length;
  return eapolAt + (isEap(body.subarray(eapolAt)) ? EAP_SHOWN : EAPOL_SHOWN);
}

/** How much of a frame is sure to hold nothing of the user's EAP credentials. */
function shownInClear(frame: Buffer): number {
  const bodyAt = headerLength(frame);
  if (bodyAt === undefined || !isData(frame) || isProtected(frame)) return frame.length;
  if (fragmentNumber(frame) !== 0) return hasFlag(frame, Flag.toDs) ? bodyAt : frame.length;
  const msdu = frame.subarray(bodyAt);
  const isResponse =
    EAPOL_SNAP.equals(msdu.subarray(0, EAPOL_SNAP.length)) &&
    isEap(msdu) &&
    msdu[EAPOL_SNAP.length + 4] === Eap.response;
  return isResponse ? bodyAt + EAP_SHOWN : frame.length;
}

function asOnAir(frame: Buffer, notes: string[]): TracedPacket {
  const shown = frame.subarray(0, shownInClear(frame));
  const missing = frame.length - shown.length;
  if (missing > 0) notes.push('cut, since the rest may hold credentials');
  return { parts: [shown], missing, notes };
}

/** A frame that the radio encrypts or decrypts is written as the plain frame that it is. */
export function tracedPacket(frame: TracedFrame): TracedPacket {
  const notes = frame.drop === undefined ? [] : [`dropped: ${frame.drop}`];
  const bytes = asBuffer(frame.bytes);
  if (!frame.offloaded) return asOnAir(bytes, notes);

  const bodyAt = headerLength(bytes);
  if (bodyAt === undefined) return { parts: [], missing: bytes.length, notes };
  const header = Buffer.from(bytes.subarray(0, bodyAt));
  const body = bytes.subarray(bodyAt);
  const cipherHeader = body.subarray(0, isProtected(header) ? cipherHeaderLength(body) : 0);
  const shown = body.subarray(cipherHeader.length, shownLength(header, body));
  const missing = body.length - cipherHeader.length - shown.length;
  setFlag(header, Flag.protected, false);

  notes.push(`${frame.direction === 'rx' ? 'decrypted' : 'encrypted'} by the radio`);
  if (cipherHeader.length > 0) notes.push(`cipher header ${cipherHeader.toString('hex')}`);
  if (missing > 0) notes.push('cut, since the rest may hold key data');
  return { parts: [header, shown], missing, notes };
}
