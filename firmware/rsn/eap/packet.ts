/** EAP packets (RFC 3748, 4), and the EAPOL header that carries them (IEEE 802.1X-2020, 11.3). */
import { copySecret } from '../../../base/secret.ts';

export const Code = { request: 1, response: 2, success: 3, failure: 4 } as const;

export const EapType = {
  identity: 1,
  notification: 2,
  nak: 3,
  tls: 13,
  ttls: 21,
  peap: 25,
  mschapv2: 26,
  extensions: 33,
} as const;

export interface EapPacket {
  readonly code: number;
  readonly id: number;
  /** Zero in a Success or a Failure, which have none. */
  readonly type: number;
  /** A view of the packet. */
  readonly data: Buffer;
}

export const HEADER_LENGTH = 4;
export const EMPTY = Buffer.alloc(0);

/** Every authenticator takes version 1, and some drop anything later. */
const EAPOL_VERSION = 1;
const EapolType = { eap: 0, start: 1 } as const;

export function parseEap(bytes: Buffer): EapPacket | undefined {
  if (bytes.length < HEADER_LENGTH) return undefined;
  const [code, id, length] = [bytes[0]!, bytes[1]!, bytes.readUInt16BE(2)];
  if (length < HEADER_LENGTH || length > bytes.length) return undefined;
  if (code === Code.success || code === Code.failure) return { code, id, type: 0, data: EMPTY };
  if ((code !== Code.request && code !== Code.response) || length === HEADER_LENGTH)
    return undefined;
  return { code, id, type: bytes[HEADER_LENGTH]!, data: bytes.subarray(HEADER_LENGTH + 1, length) };
}

export function buildResponse(id: number, type: number, data: Uint8Array): Buffer {
  const bytes = copySecret(Buffer.of(Code.response, id, 0, 0, type), data);
  bytes.writeUInt16BE(bytes.length, 2);
  return bytes;
}

export function parseEapol(frame: Buffer): EapPacket | undefined {
  if (frame.length < HEADER_LENGTH || frame[1] !== EapolType.eap) return undefined;
  const end = HEADER_LENGTH + frame.readUInt16BE(2);
  return end > frame.length ? undefined : parseEap(frame.subarray(HEADER_LENGTH, end));
}

export function buildEapol(eap: Buffer): Buffer {
  const frame = Buffer.concat([Buffer.of(EAPOL_VERSION, EapolType.eap, 0, 0), eap]);
  frame.writeUInt16BE(eap.length, 2);
  return frame;
}

export const buildEapolStart = (): Buffer => Buffer.of(EAPOL_VERSION, EapolType.start, 0, 0);
