/** PEAP version 0, as Microsoft's [MS-PEAP] has it. Servers that offer version 1 step down to it. */
import { createHmac } from 'node:crypto';
import type { WavekeyError } from '../../../base/errors.ts';
import { copySecret, secretsEqual, wipe } from '../../../base/secret.ts';
import { eapFailure, violation } from './failure.ts';
import { InnerEap } from './inner-eap.ts';
import { keyMaterial, type Method, type MethodContext, MSK_LENGTH, mskFrom } from './method.ts';
import {
  buildResponse,
  Code,
  type EapPacket,
  EapType,
  EMPTY,
  HEADER_LENGTH,
  parseEap,
} from './packet.ts';

const LABEL = 'client EAP encryption';
const TlvType = { result: 3, binding: 12 } as const;
const MANDATORY = 0x8000;
const TLV_HEADER_LENGTH = 4;
const RESULT_SUCCESS = Buffer.of(0x80, TlvType.result, 0, 2, 0, 1);

/** Offsets in a Crypto-Binding TLV, with its header. */
const Binding = { version: 5, receivedVersion: 6, subtype: 7, mac: 40, end: 60 } as const;
const Subtype = { request: 0, response: 1 } as const;
const IPMK_LENGTH = 40;
const CMK_LENGTH = 20;
/** In TLS 1.3 the length changes every byte. RFC 9427 exports 128, and hostapd 2.10 exports 64. */
const TUNNEL_KEY_LENGTHS = [128, 64];

interface Tlv {
  readonly type: number;
  readonly mandatory: boolean;
  /** With its header. */
  readonly bytes: Buffer;
}

export function parseTlvs(data: Buffer): Tlv[] | undefined {
  const tlvs: Tlv[] = [];
  for (let at = 0; at < data.length;) {
    if (at + TLV_HEADER_LENGTH > data.length) return undefined;
    const head = data.readUInt16BE(at);
    const end = at + TLV_HEADER_LENGTH + data.readUInt16BE(at + 2);
    if (end > data.length) return undefined;
    tlvs.push({ type: head & 0x3fff, mandatory: head >= MANDATORY, bytes: data.subarray(at, end) });
    at = end;
  }
  return tlvs;
}

function prfPlus(key: Buffer, label: string, seed: Buffer, length: number): Buffer {
  const output = Buffer.alloc(length);
  let block: Buffer = EMPTY;
  for (let at = 0, count = 1; at < length; at += block.length, count++) {
    const hmac = createHmac('sha1', key).update(block).update(label).update(seed);
    wipe(block);
    block = hmac.update(Buffer.of(count, 0, 0)).digest();
    block.copy(output, at);
  }
  wipe(block);
  return output;
}

function compoundMac(compoundKeys: Buffer, tlv: Buffer): Buffer {
  return createHmac('sha1', compoundKeys.subarray(IPMK_LENGTH))
    .update(tlv.subarray(0, Binding.mac))
    .update(Buffer.alloc(Binding.end - Binding.mac))
    .update(Buffer.of(EapType.peap))
    .digest();
}

/** Inner packets lose their header, but for extensions and, with some servers, the first one. */
function innerRequest(plaintext: Buffer, id: number): EapPacket {
  const whole = parseEap(plaintext);
  if (whole?.code === Code.request && plaintext.readUInt16BE(2) === plaintext.length) return whole;
  return { code: Code.request, id, type: plaintext[0]!, data: plaintext.subarray(1) };
}

export class Peap implements Method {
  complete = false;
  readonly #context: MethodContext;
  readonly #inner: InnerEap;
  /** IPMK and CMK, if the server bound the inner method to the tunnel. */
  #compoundKeys: Buffer | undefined;

  constructor(context: MethodContext) {
    this.#context = context;
    this.#inner = new InnerEap(context);
  }

  answer(plaintext: Buffer, id: number): Buffer {
    if (plaintext.length === 0) return EMPTY;
    if (this.complete) throw violation('went on after its final result');
    const request = innerRequest(plaintext, id);
    if (request.type !== EapType.extensions) {
      return this.#inner.answer(request).subarray(HEADER_LENGTH);
    }
    return buildResponse(request.id, request.type, this.#conclude(request.data));
  }

  msk(): Buffer {
    const ipmk = this.#compoundKeys?.subarray(0, IPMK_LENGTH);
    if (ipmk) return prfPlus(ipmk, 'Session Key Generating Function', Buffer.of(0), MSK_LENGTH);
    return mskFrom(keyMaterial(this.#context.tunnel, EapType.peap, LABEL));
  }

  /** PEAP refuses a password inside the tunnel. A bare EAP-Failure may mean that RADIUS is down. */
  refusal(): WavekeyError | undefined {
    const message = 'the authentication was refused without a reason, perhaps for the password';
    return this.#inner.verdict() && eapFailure('eap-refused', message);
  }

  wipe(): void {
    this.#inner.wipe();
    wipe(this.#compoundKeys);
  }

  #conclude(data: Buffer): Buffer {
    const tlvs = parseTlvs(data) ?? [];
    const [result, binding] = [TlvType.result, TlvType.binding].map((wanted) =>
      tlvs.find(({ type }) => type === wanted),
    );
    if (!result || tlvs.some((tlv) => tlv.mandatory && tlv !== result && tlv !== binding)) {
      throw violation('sent a PEAP result that cannot be read');
    }
    if (!result.bytes.subarray(2).equals(RESULT_SUCCESS.subarray(2))) {
      const when = this.#inner.proved
        ? 'took the password, but does not let this account in'
        : 'refused the identity, or does not offer MSCHAPv2';
      throw this.#inner.verdict() ?? eapFailure('eap-refused', `the authentication server ${when}`);
    }
    if (!this.#inner.proved) throw violation('claimed success without proving the password');
    const answer = copySecret(RESULT_SUCCESS, binding ? this.#bind(binding.bytes) : EMPTY);
    this.complete = true;
    return answer;
  }

  /** Shows that the tunnel and the password exchange end at the same server. */
  #bind(request: Buffer): Buffer {
    const candidates = TUNNEL_KEY_LENGTHS.map((length) => this.#compound(length));
    const keys = candidates.find((one) =>
      secretsEqual(request.subarray(Binding.mac), compoundMac(one, request)),
    );
    wipe(...candidates.filter((one) => one !== keys));
    this.#compoundKeys = keys;
    if (!keys || request[Binding.version] !== 0 || request[Binding.subtype] !== Subtype.request) {
      throw violation('sent a wrong crypto-binding: someone may be relaying the exchange');
    }
    const response = Buffer.from(request);
    response[Binding.receivedVersion] = 0;
    response[Binding.subtype] = Subtype.response;
    compoundMac(keys, response).copy(response, Binding.mac);
    return response;
  }

  #compound(tunnelKeyLength: number): Buffer {
    const tunnelKey = keyMaterial(this.#context.tunnel, EapType.peap, LABEL, tunnelKeyLength);
    const keys = prfPlus(
      tunnelKey.subarray(0, IPMK_LENGTH),
      'Inner Methods Compound Keys',
      this.#inner.keys,
      IPMK_LENGTH + CMK_LENGTH,
    );
    wipe(tunnelKey);
    return keys;
  }
}
