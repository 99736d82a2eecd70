/** Opens and seals frames with OpenSSL's own CCM and GCM (802.11-2020, 12.5.3 and 12.5.5). */
import { createCipheriv, createDecipheriv } from 'node:crypto';
import { openTkip } from './tkip.ts';

export const SUITES = {
  tkip: { keyLength: 32, michaelLength: 8 },
  ccmp: { keyLength: 16, algorithm: 'aes-128-ccm', authTagLength: 8 },
  'ccmp-256': { keyLength: 32, algorithm: 'aes-256-ccm', authTagLength: 16 },
  gcmp: { keyLength: 16, algorithm: 'aes-128-gcm', authTagLength: 16 },
  'gcmp-256': { keyLength: 32, algorithm: 'aes-256-gcm', authTagLength: 16 },
};

export const keyIdOf = ({ body }) => body[3] >> 6;

export function pnOf(suite, { body }) {
  const low = suite.algorithm ? body.readUInt16LE(0) : (body[0] << 8) | body[2];
  return body.readUInt32LE(4) * 65_536 + low;
}

function start(create, suite, key, frame, pn, plaintextLength) {
  const { bytes, isData, qos, tid } = frame;
  const { algorithm, authTagLength } = suite;
  const nonce = Buffer.allocUnsafe(13);
  nonce[0] = isData ? tid : 0x10;
  bytes.copy(nonce, 1, 10, 16);
  nonce.writeUIntBE(pn, 7, 6);
  const aad = Buffer.allocUnsafe(qos ? 24 : 22).fill(0);
  aad[0] = bytes[0] & (isData ? 0x8f : 0xff);
  aad[1] = (bytes[1] & (qos ? 0x47 : 0xc7)) | 0x40;
  bytes.copy(aad, 2, 4, 22);
  aad[20] = frame.fragment;
  if (qos) aad[22] = tid;
  const iv = algorithm.endsWith('ccm') ? nonce : nonce.subarray(1);
  return create(algorithm, key, iv, { authTagLength }).setAAD(aad, { plaintextLength });
}

/** The plaintext, or undefined if this is not the frame's key. */
export function open(suite, key, frame) {
  const pn = pnOf(suite, frame);
  if (!suite.algorithm) return openTkip(key, frame, pn);
  const sealed = frame.body.subarray(8, -suite.authTagLength);
  const decipher = start(createDecipheriv, suite, key, frame, pn, sealed.length);
  try {
    const plain = decipher.setAuthTag(frame.body.subarray(-suite.authTagLength)).update(sealed);
    decipher.final();
    return plain;
  } catch {
    return undefined;
  }
}

/** Protects a plaintext frame under CCMP or GCMP. */
export function seal(suite, key, keyId, pn, frame) {
  const header = Buffer.concat([frame.bytes.subarray(0, frame.headerLength), Buffer.alloc(8)]);
  header[1] |= 0x40;
  header.writeUInt16LE(pn % 65_536, frame.headerLength);
  header[frame.headerLength + 3] = (keyId << 6) | 0x20;
  header.writeUInt32LE(Math.floor(pn / 65_536), frame.headerLength + 4);
  const cipher = start(createCipheriv, suite, key, frame, pn, frame.body.length);
  return Buffer.concat([header, cipher.update(frame.body), cipher.final(), cipher.getAuthTag()]);
}
