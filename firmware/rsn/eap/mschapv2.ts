/** MS-CHAPv2 (RFC 2759), and the keys that it yields (RFC 3079, 3). */
import { createCipheriv, createHash } from 'node:crypto';
import jsMd4 from 'js-md4';
import type { WavekeyError } from '../../../base/errors.ts';
import { copySecret, secretsEqual, wipe } from '../../../base/secret.ts';
import { eapFailure, violation } from './failure.ts';

export const CHALLENGE_LENGTH = 16;
const KEY_LENGTH = 16;

/** The errors of RFC 2759, 6 that do not mean a wrong password. */
const ACCOUNT_ERRORS: Readonly<Record<string, string>> = {
  646: 'the account may not log in at this hour',
  647: 'the account is disabled',
  648: 'the password has expired: change it on another device',
  649: 'the account may not use this network',
};

function sha1(...parts: (Uint8Array | string)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash('sha1')).digest();
}

/** Its typings name an export that it does not have. */
const md4Library = jsMd4 as unknown as typeof jsMd4.md4;

/** OpenSSL 3 refuses MD4. */
function md4(bytes: Uint8Array): Buffer {
  const hash = Buffer.from(md4Library.arrayBuffer(bytes));
  // The library keeps its last block.
  md4Library.arrayBuffer('');
  return hash;
}

/** Single DES, which OpenSSL 3 has only as triple DES with one key three times. */
function des(key56: Buffer, block: Buffer): Buffer {
  const key = Buffer.alloc(24);
  for (let i = 0; i < key.length; i++) {
    const at = i % 8;
    key[i] = ((key56[at - 1] ?? 0) << (8 - at)) | ((key56[at] ?? 0) >> at);
  }
  const encrypted = createCipheriv('des-ede3', key, null).setAutoPadding(false).update(block);
  wipe(key);
  return encrypted;
}

function sessionKey(masterKey: Buffer, client: string, server: string): Buffer {
  const magic = `On the client side, this is the ${client} key; on the server side, it is the ${server} key.`;
  return sha1(masterKey, Buffer.alloc(40), magic, Buffer.alloc(40, 0xf2)).subarray(0, KEY_LENGTH);
}

export const wrongPassword = (orElse = ''): WavekeyError =>
  eapFailure(
    'wrong-password',
    `the authentication server refused the identity or password${orElse}`,
  );

/** For the text of a Failure packet, such as "E=691 R=0 ...". */
export function mschapFailure(text: Buffer): WavekeyError {
  const number = /E=(\d{1,10})/.exec(text.toString('latin1'))?.[1] ?? '691';
  if (number === '691') return wrongPassword();
  const cause = ACCOUNT_ERRORS[number] ?? `MSCHAPv2 error ${number}`;
  return eapFailure('eap-refused', `the authentication server says: ${cause}`);
}

interface Exchange {
  readonly identity: string;
  /** UTF-8. */
  readonly password: Buffer;
  readonly serverChallenge: Buffer;
  readonly peerChallenge: Buffer;
}

/** One challenge, our answer to it, and the proof that we expect in return. */
export class Mschapv2 {
  /** Peer challenge, eight reserved bytes and NT-Response, as both PEAP and TTLS send them. */
  readonly response: Buffer;
  /** Our send key, then our receive key. */
  readonly keys: Buffer;
  readonly #proof: Buffer;

  constructor({ identity, password, serverChallenge, peerChallenge }: Exchange) {
    const user = identity.slice(identity.indexOf('\\') + 1);
    const challenge = sha1(peerChallenge, serverChallenge, user).subarray(0, 8);
    const text = password.toString();
    const unicode = Buffer.alloc(2 * text.length, text, 'utf16le');
    const hash = md4(unicode);
    const hashHash = md4(hash);
    const ntResponse = copySecret(
      ...[0, 7, 14].map((at) => des(hash.subarray(at, at + 7), challenge)),
    );
    const signed = sha1(hashHash, ntResponse, 'Magic server to client signing constant');
    const master = sha1(hashHash, ntResponse, 'This is the MPPE Master Key');
    const masterKey = master.subarray(0, KEY_LENGTH);
    const keys = [
      sessionKey(masterKey, 'send', 'receive'),
      sessionKey(masterKey, 'receive', 'send'),
    ];

    this.response = copySecret(peerChallenge, Buffer.alloc(8), ntResponse);
    this.keys = copySecret(...keys);
    this.#proof = sha1(signed, challenge, 'Pad to make it do more than one iteration');
    wipe(unicode, hash, hashHash, ntResponse, signed, master, ...keys);
  }

  /** Takes the text of a Success packet. Throws unless the server knows the password too. */
  checkProof(text: Buffer): void {
    const hex = /^S=([0-9a-f]{40})/i.exec(text.toString('latin1'))?.[1] ?? '';
    if (secretsEqual(Buffer.from(hex, 'hex'), this.#proof)) return;
    throw violation('could not prove that it knows the password');
  }

  wipe(): void {
    wipe(this.response, this.keys, this.#proof);
  }
}
