/** EAP-TLS (RFC 5216; RFC 9190 for TLS 1.3). The handshake itself has proved both sides. */
import type { WavekeyError } from '../../../base/errors.ts';
import { eapFailure, violation } from './failure.ts';
import { keyMaterial, type Method, type MethodContext, mskFrom } from './method.ts';
import { EapType, EMPTY } from './packet.ts';

export class EapTls implements Method {
  complete = false;
  readonly #context: MethodContext;

  constructor(context: MethodContext) {
    this.#context = context;
  }

  answer(plaintext: Buffer): Buffer {
    const { isTls13 } = this.#context.tunnel;
    // In TLS 1.3 we finish first, and one zero byte says that the server took our certificate.
    const accepted = isTls13 && plaintext.equals(Buffer.of(0));
    if (plaintext.length > 0 && !accepted) throw violation('sent data that EAP-TLS does not have');
    this.complete ||= accepted || !isTls13;
    return EMPTY;
  }

  msk(): Buffer {
    return mskFrom(keyMaterial(this.#context.tunnel, EapType.tls, 'client EAP encryption'));
  }

  refusal(): WavekeyError {
    return eapFailure(
      'client-certificate-refused',
      'the authentication server refused our certificate or identity',
    );
  }

  wipe(): void {
    // The tunnel holds its only secrets.
  }
}
