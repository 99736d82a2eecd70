/** The bodies of TRANSMIT, RECEIVE and STATUS. A decoder gives undefined for a malformed one. */
import type { RxOffload } from '../../crypto/driver/hooks.ts';
import type { AirFrame, ReceivedFrame, TxStatus } from '../radio.ts';

const TxFlag = { offload: 1, addMichael: 2, rate: 4 } as const;
const Mark = { decrypted: 1, ivStripped: 2, pn: 4, pnChecked: 8, micStripped: 16 } as const;
const MICHAEL_SHIFT = 5;
const MICHAEL = [undefined, 'verified', 'stripped', 'failed'] as const;
const TX_STATUSES: readonly TxStatus[] = ['sent', 'no-ack', 'stale-key', 'refused', 'lost'];
const TRANSMIT_FIELDS = 8;
const RECEIVE_FIELDS = 10;
const RATE_FIELDS = 2;
const PN_LENGTH = 6;

export function encodeTransmit({ bytes, offload, rate, tries }: AirFrame): Uint8Array[] {
  const fields = Buffer.allocUnsafe(TRANSMIT_FIELDS);
  fields[0] = (offload ? TxFlag.offload : 0) | (offload?.addMichael ? TxFlag.addMichael : 0);
  fields.writeUInt8(offload?.slot ?? 0, 1);
  fields.writeUInt32LE(offload?.generation ?? 0, 2);
  fields.writeUInt16LE(bytes.length, 6);
  if (rate === undefined && tries === undefined) return [fields, bytes];
  fields[0] |= TxFlag.rate;
  return [fields, bytes, Uint8Array.of(rate ?? 0, tries ?? 0)];
}

/** The frame after `fields` bytes, of which the last two give its length. */
function frameAfter(body: Buffer, fields: number): Buffer | undefined {
  if (body.length < fields) return undefined;
  const end = fields + body.readUInt16LE(fields - 2);
  return end <= body.length ? body.subarray(fields, end) : undefined;
}

export function decodeTransmit(body: Buffer): (AirFrame & { bytes: Buffer }) | undefined {
  const bytes = frameAfter(body, TRANSMIT_FIELDS);
  if (!bytes) return undefined;
  const flags = body[0]!;
  const frame: { -readonly [Field in keyof AirFrame]: AirFrame[Field] } & { bytes: Buffer } = {
    bytes,
  };
  if (flags & TxFlag.offload) {
    const addMichael = (flags & TxFlag.addMichael) !== 0;
    frame.offload = { slot: body[1]!, generation: body.readUInt32LE(2), addMichael };
  }
  if (flags & TxFlag.rate) {
    const at = TRANSMIT_FIELDS + bytes.length;
    if (body.length < at + RATE_FIELDS) return undefined;
    frame.rate = body[at] || undefined;
    frame.tries = body[at + 1] || undefined;
  }
  return frame;
}

function marksOf(offload: RxOffload): number {
  return (
    Mark.decrypted |
    (offload.ivStripped ? Mark.ivStripped : 0) |
    (offload.pn === undefined ? 0 : Mark.pn) |
    (offload.pnChecked ? Mark.pnChecked : 0) |
    (offload.micStripped ? Mark.micStripped : 0) |
    (MICHAEL.indexOf(offload.michael) << MICHAEL_SHIFT)
  );
}

export function encodeReceive({ bytes, channel, signalDbm, offload }: ReceivedFrame): Uint8Array[] {
  const fields = Buffer.allocUnsafe(RECEIVE_FIELDS);
  fields[0] = channel;
  fields.writeInt8(signalDbm ?? 0, 1);
  fields[2] = offload ? marksOf(offload) : 0;
  fields[3] = offload?.slot ?? 0;
  fields.writeUInt32LE(offload?.generation ?? 0, 4);
  fields.writeUInt16LE(bytes.length, 8);
  if (offload?.pn === undefined) return [fields, bytes];
  const pn = Buffer.allocUnsafe(PN_LENGTH);
  pn.writeUIntLE(offload.pn, 0, PN_LENGTH);
  return [fields, bytes, pn];
}

export function decodeReceive(body: Buffer): ReceivedFrame | undefined {
  const bytes = frameAfter(body, RECEIVE_FIELDS);
  if (!bytes) return undefined;
  const channel = body[0]!;
  const signalDbm = body.readInt8(1) || undefined;
  const marks = body[2]!;
  if (!(marks & Mark.decrypted)) return { bytes, channel, signalDbm, offload: undefined };

  const offload: { -readonly [Field in keyof RxOffload]: RxOffload[Field] } = {
    slot: body[3]!,
    generation: body.readUInt32LE(4),
    ivStripped: (marks & Mark.ivStripped) !== 0,
    pnChecked: (marks & Mark.pnChecked) !== 0,
    micStripped: (marks & Mark.micStripped) !== 0,
  };
  const michael = MICHAEL[(marks >> MICHAEL_SHIFT) & 3];
  if (michael) offload.michael = michael;
  if (marks & Mark.pn) {
    const pnAt = RECEIVE_FIELDS + bytes.length;
    if (body.length < pnAt + PN_LENGTH) return undefined;
    offload.pn = body.readUIntLE(pnAt, PN_LENGTH);
  }
  return { bytes, channel, signalDbm, offload };
}

export function encodeStatus(results: readonly TxStatus[]): Uint8Array {
  return Buffer.from([results.length, ...results.map((result) => TX_STATUSES.indexOf(result))]);
}

/** The results, oldest first. */
export function decodeStatus(body: Buffer): TxStatus[] | undefined {
  const count = body[0];
  if (count === undefined || body.length <= count) return undefined;
  const results: TxStatus[] = [];
  for (let at = 1; at <= count; at++) results.push(TX_STATUSES[body[at]!] ?? 'lost');
  return results;
}
