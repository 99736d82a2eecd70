/** EAP-TTLS version 0 (RFC 5281), with PAP, MSCHAPv2 or EAP-MSCHAPv2 inside. */
import type { WavekeyError } from '../../../base/errors.ts';
import { copySecret, wipe } from '../../../base/secret.ts';
import { type Avp, type AvpName, buildAvp, parseAvps } from './avp.ts';
import { violation } from './failure.ts';
import { InnerEap } from './inner-eap.ts';
import { keyMaterial, type Method, type MethodContext, mskFrom } from './method.ts';
import { CHALLENGE_LENGTH, mschapFailure, Mschapv2, wrongPassword } from './mschapv2.ts';
import { buildResponse, Code, EapType, EMPTY, parseEap } from './packet.ts';

const MICROSOFT = 311;
const Attribute = {
  userName: { vendor: 0, code: 1 },
  userPassword: { vendor: 0, code: 2 },
  replyMessage: { vendor: 0, code: 18 },
  eapMessage: { vendor: 0, code: 79 },
  chapError: { vendor: MICROSOFT, code: 2 },
  chapDomain: { vendor: MICROSOFT, code: 10 },
  chapChallenge: { vendor: MICROSOFT, code: 11 },
  chapResponse: { vendor: MICROSOFT, code: 25 },
  chapSuccess: { vendor: MICROSOFT, code: 26 },
} as const;
const PASSWORD_BLOCK = 16;

const is = (avp: Avp, { vendor, code }: AvpName): boolean =>
  avp.vendor === vendor && avp.code === code;
const isKnown = (avp: Avp): boolean => Object.values(Attribute).some((name) => is(avp, name));

/** Wipes `parts`. */
function join(...parts: Buffer[]): Buffer {
  const joined = copySecret(...parts);
  wipe(...parts);
  return joined;
}

export class Ttls implements Method {
  complete = false;
  readonly #context: MethodContext;
  readonly #innerEap: InnerEap;
  #opened = false;
  #exchange: Mschapv2 | undefined;

  constructor(context: MethodContext) {
    this.#context = context;
    this.#innerEap = new InnerEap(context);
  }

  answer(plaintext: Buffer): Buffer {
    if (!this.#opened) return this.#open();
    const avps = parseAvps(plaintext);
    if (!avps || avps.some((avp) => avp.mandatory && !isKnown(avp))) {
      throw violation('sent TTLS attributes that cannot be read');
    }
    const all = (name: AvpName): Buffer[] =>
      avps.filter((avp) => is(avp, name)).map(({ data }) => data);
    const [error] = all(Attribute.chapError);
    if (error) throw mschapFailure(error);
    const [success] = all(Attribute.chapSuccess);
    if (success && this.#exchange) {
      this.#exchange.checkProof(success.subarray(1));
      this.complete = true;
    }
    const eap = all(Attribute.eapMessage);
    const wanted = eap.length > 0 && this.#context.profile.inner === 'eap-mschapv2';
    return wanted ? this.#answerEap(Buffer.concat(eap)) : EMPTY;
  }

  msk(): Buffer {
    return mskFrom(keyMaterial(this.#context.tunnel, EapType.ttls, 'ttls keying material'));
  }

  refusal(): WavekeyError | undefined {
    const { inner } = this.#context.profile;
    // In TTLS, servers answer a wrong password with a bare EAP-Failure.
    if (inner === 'eap-mschapv2') return this.#innerEap.verdict();
    if (!this.#opened || (this.#exchange && this.complete)) return undefined;
    // Only inner EAP negotiates its method, so here an unwanted one looks the same.
    return wrongPassword(`, or does not take inner "${inner!}"`);
  }

  wipe(): void {
    this.#exchange?.wipe();
    this.#innerEap.wipe();
  }

  /** In TTLS the client speaks first. */
  #open(): Buffer {
    this.#opened = true;
    const { inner, identity } = this.#context.profile;
    const name = Buffer.from(identity);
    if (inner === 'eap-mschapv2') {
      return buildAvp(Attribute.eapMessage, buildResponse(0, EapType.identity, name));
    }
    const proof = inner === 'pap' ? this.#pap() : this.#mschapv2();
    return join(buildAvp(Attribute.userName, name), proof);
  }

  #pap(): Buffer {
    const password = this.#context.profile.password!;
    const padded = Buffer.alloc(Math.ceil(password.length / PASSWORD_BLOCK) * PASSWORD_BLOCK);
    password.copy(padded);
    const avp = buildAvp(Attribute.userPassword, padded);
    wipe(padded);
    // PAP has no proof from the server but its certificate.
    this.complete = true;
    return avp;
  }

  #mschapv2(): Buffer {
    const { profile, random, tunnel } = this.#context;
    // Both ends take the challenge and its id from the tunnel, which binds the exchange to it.
    const implicit = tunnel.exportKey(CHALLENGE_LENGTH + 1, 'ttls challenge');
    const serverChallenge = implicit.subarray(0, CHALLENGE_LENGTH);
    this.#exchange = new Mschapv2({
      identity: profile.identity,
      password: profile.password!,
      serverChallenge,
      peerChallenge: random(CHALLENGE_LENGTH),
    });
    const idAndFlags = Buffer.of(implicit[CHALLENGE_LENGTH]!, 0);
    return join(
      buildAvp(Attribute.chapChallenge, serverChallenge),
      buildAvp(Attribute.chapResponse, copySecret(idAndFlags, this.#exchange.response)),
    );
  }

  #answerEap(bytes: Buffer): Buffer {
    const request = parseEap(bytes);
    if (request?.code !== Code.request) {
      throw this.#innerEap.verdict() ?? violation('sent an inner EAP packet that is no request');
    }
    const response = this.#innerEap.answer(request);
    this.complete = this.#innerEap.proved;
    return buildAvp(Attribute.eapMessage, response);
  }
}
