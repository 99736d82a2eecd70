/** The conversation inside a tunnel: our real identity, then EAP-MSCHAPv2. */
import type { WavekeyError } from '../../../base/errors.ts';
import { copySecret } from '../../../base/secret.ts';
import { violation } from './failure.ts';
import type { MethodContext } from './method.ts';
import { CHALLENGE_LENGTH, mschapFailure, Mschapv2, wrongPassword } from './mschapv2.ts';
import { buildResponse, type EapPacket, EapType, EMPTY } from './packet.ts';

const OpCode = { challenge: 1, response: 2, success: 3, failure: 4 } as const;
/** OpCode, id and length. */
const HEADER_LENGTH = 4;

export class InnerEap {
  /** The server has shown that it knows the password. */
  proved = false;
  readonly #context: MethodContext;
  #exchange: Mschapv2 | undefined;

  constructor(context: MethodContext) {
    this.#context = context;
  }

  /** Only once `proved`. */
  get keys(): Buffer {
    return this.#exchange!.keys;
  }

  /** Gives a whole EAP response. */
  answer({ id, type, data }: EapPacket): Buffer {
    switch (type) {
      case EapType.identity:
        return buildResponse(id, type, Buffer.from(this.#context.profile.identity));
      case EapType.notification:
        return buildResponse(id, type, EMPTY);
      case EapType.mschapv2:
        return buildResponse(id, type, this.#mschapv2(data));
      default:
        return buildResponse(id, EapType.nak, Buffer.of(EapType.mschapv2));
    }
  }

  /** For the server's refusal, if it answers our password. */
  verdict(): WavekeyError | undefined {
    return this.#exchange && !this.proved ? wrongPassword() : undefined;
  }

  wipe(): void {
    this.#exchange?.wipe();
  }

  #mschapv2(data: Buffer): Buffer {
    const body = data.subarray(HEADER_LENGTH);
    if (data[0] === OpCode.failure) throw mschapFailure(body);
    if (data[0] === OpCode.challenge && !this.#exchange) return this.#respond(data[1] ?? 0, body);
    if (data[0] !== OpCode.success || !this.#exchange) {
      throw violation('sent an MSCHAPv2 message out of turn');
    }
    this.#exchange.checkProof(body);
    this.proved = true;
    return Buffer.of(OpCode.success);
  }

  #respond(id: number, body: Buffer): Buffer {
    if (body[0] !== CHALLENGE_LENGTH || body.length <= CHALLENGE_LENGTH) {
      throw violation('sent a malformed MSCHAPv2 challenge');
    }
    const { profile, random } = this.#context;
    this.#exchange = new Mschapv2({
      identity: profile.identity,
      password: profile.password!,
      serverChallenge: body.subarray(1, 1 + CHALLENGE_LENGTH),
      peerChallenge: random(CHALLENGE_LENGTH),
    });
    const { response } = this.#exchange;
    const flags = Buffer.of(0);
    const header = Buffer.of(OpCode.response, id, 0, 0, response.length + flags.length);
    const packet = copySecret(header, response, flags, Buffer.from(profile.identity));
    packet.writeUInt16BE(packet.length, 2);
    return packet;
  }
}
