/** What a trace shows of a frame, and what it withholds. */
import { asBuffer } from '../../wire/bytes.ts';
import { ETHERTYPE_EAPOL, RFC1042_PREFIX, snapType } from '../../wire/ethernet.ts';
import { Flag, fragmentNumber, headerLength, isProtected, setFlag } from '../../wire/header.ts';
import type { TracedFrame } from '../wifi/status.ts';

const EAPOL_SNAP = Buffer.from([...RFC1042_PREFIX, ETHERTYPE_EAPOL >> 8, ETHERTYPE_EAPOL & 0xff]);
/** An EAPOL-Key frame up to its replay counter. The nonce, MIC and Key Data come after. */
const EAPOL_SHOWN = EAPOL_SNAP.length + 17;
const EXTENDED_IV = 0x20;

interface TracedPacket {
  readonly parts: Uint8Array[];
  readonly missing: number;
  readonly notes: string[];
}

function cipherHeaderLength(body: Buffer): number {
  // Some radios strip it.
  if (body.length < 4 || snapType(body) !== undefined) return 0;
  return body[3]! & EXTENDED_IV ? 8 : 4;
}

/** How much of a body that the air only saw encrypted is sure to hold no key data. */
function shownLength(header: Buffer, body: Buffer): number {
  // Nothing tells what a later fragment continues.
  if (fragmentNumber(header) !== 0) return 0;
  // A search, so that it also holds inside an A-MSDU.
  const eapolAt = body.indexOf(EAPOL_SNAP);
  return eapolAt < 0 ? body.length : eapolAt + EAPOL_SHOWN;
}

/** A frame that the radio encrypts or decrypts is written as the plain frame that it is. */
export function tracedPacket(frame: TracedFrame): TracedPacket {
  const notes = frame.drop === undefined ? [] : [`dropped: ${frame.drop}`];
  if (!frame.offloaded) return { parts: [frame.bytes], missing: 0, notes };

  const bytes = asBuffer(frame.bytes);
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
