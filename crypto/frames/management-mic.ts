/** The Management MIC element that ends a frame under BIP (802.11-2020, 9.4.2.54 and 12.5.4). */
import { isProtected, Offset, Subtype, subtype } from '../../wire/header.ts';
import type { IntegrityCipherState, IntegrityCipherTemplate } from '../ciphers/template.ts';
import { MUTABLE_FLAGS, NONCE_LENGTH, writeNonce } from '../ciphers/aead-frame.ts';
import { acceptPn, type FrameContext, isReplay, takePn } from './context.ts';
import { FIRST_IGTK, LAST_BIGTK } from '../keys/table.ts';
import type { Key } from '../keys/key.ts';
import type { Decapped, Dropped, Encapped } from './results.ts';
import { secretsEqual } from '../../base/secret.ts';

const ELEMENT_ID = 76;
const KEY_ID_AT = 2;
const IPN_AT = 4;
const MIC_AT = 10;
const STANDARD_MIC_LENGTHS = [8, 16];
const TIMESTAMP_LENGTH = 8;

function computeMic(
  key: Key,
  frame: Buffer,
  header: number,
  micLength: number,
  ipn: number,
): Buffer {
  const message = Buffer.concat([
    Uint8Array.of(frame[0]!, frame[1]! & ~MUTABLE_FLAGS),
    frame.subarray(Offset.address1, Offset.sequenceControl),
    frame.subarray(header),
  ]);
  if (subtype(frame) === Subtype.beacon) {
    // The hardware stamps the time after the MIC is made.
    const body = message.length - (frame.length - header);
    message.fill(0, body, body + TIMESTAMP_LENGTH);
  }
  message.fill(0, message.length - micLength);
  const nonce = Buffer.alloc(NONCE_LENGTH);
  writeNonce(nonce, 0, frame, ipn);
  return (key.state as IntegrityCipherState).mic(message, nonce).subarray(0, micLength);
}

export function appendManagementMic(
  context: FrameContext,
  key: Key,
  { micLength }: IntegrityCipherTemplate,
  plain: Buffer,
  header: number,
): Encapped | Dropped {
  const ipn = takePn(context, key);
  if (ipn === undefined) return context.drop('pn-exhausted');
  const at = plain.length;
  const bytes = Buffer.concat([plain], at + MIC_AT + micLength);
  bytes[at] = ELEMENT_ID;
  bytes[at + 1] = MIC_AT + micLength - 2;
  bytes.writeUInt16LE(key.index, at + KEY_ID_AT);
  bytes.writeUIntLE(ipn, at + IPN_AT, 6);
  bytes.set(computeMic(key, bytes, header, micLength, ipn), at + MIC_AT);
  return { ok: true, bytes, key, offload: undefined };
}

/** Where the element starts, if the frame ends with one for a MIC of this length. */
function elementAt(frame: Buffer, header: number, micLength: number): number | undefined {
  const at = frame.length - MIC_AT - micLength;
  const found =
    at >= header && frame[at] === ELEMENT_ID && frame[at + 1] === MIC_AT + micLength - 2;
  return found ? at : undefined;
}

export function checkManagementMic(
  context: FrameContext,
  frame: Buffer,
  header: number,
  showReplays: boolean,
): Decapped | Dropped {
  if (isProtected(frame)) return context.drop('bad-format');
  for (let index = FIRST_IGTK; index <= LAST_BIGTK; index++) {
    const key = context.table.forReceive(frame, index);
    if (key?.cipher.kind !== 'integrity') continue;
    const { micLength } = key.cipher;
    const at = elementAt(frame, header, micLength);
    if (at === undefined || frame.readUInt16LE(at + KEY_ID_AT) !== index) continue;

    const pn = frame.readUIntLE(at + IPN_AT, 6);
    const replayed = isReplay(context, frame, key, pn);
    if (replayed && !showReplays) return context.drop('replay');
    const expected = computeMic(key, frame, header, micLength, pn);
    if (!secretsEqual(expected, frame.subarray(at + MIC_AT))) return context.drop('bad-mic');
    acceptPn(frame, key, pn);
    const bytes = frame.subarray(0, at);
    const { generation } = key;
    return {
      ok: true,
      bytes,
      headerLength: header,
      key,
      generation,
      pn,
      replayed,
      michael: undefined,
    };
  }
  const hasElement = STANDARD_MIC_LENGTHS.some((n) => elementAt(frame, header, n) !== undefined);
  return context.drop(hasElement ? 'no-key' : 'not-protected');
}
