/** One run of the configured method: its fragments, its TLS handshake, and what goes on inside. */
import type { Clock } from '../../../base/clock.ts';
import type { WavekeyError } from '../../../base/errors.ts';
import type { RandomSource } from '../../../base/random.ts';
import { wipe } from '../../../base/secret.ts';
import { credentialsOf } from './credentials.ts';
import { EapTls } from './eap-tls.ts';
import { Fragments } from './fragments.ts';
import type { Method, MethodContext } from './method.ts';
import type { EapMethod, EnterpriseProfile } from './options.ts';
import { EMPTY } from './packet.ts';
import { Peap } from './peap.ts';
import { Ttls } from './ttls.ts';
import { Tunnel } from './tunnel.ts';
import { verifyServer } from './verify.ts';

const METHODS: Readonly<Record<EapMethod, new (context: MethodContext) => Method>> = {
  peap: Peap,
  ttls: Ttls,
  tls: EapTls,
};

export interface SessionOptions {
  readonly profile: EnterpriseProfile;
  readonly clock: Clock;
  readonly random: RandomSource;
}

export class Session {
  readonly #fragments = new Fragments();
  readonly #tunnel: Tunnel;
  readonly #method: Method;

  constructor({ profile, clock, random }: SessionOptions) {
    const { anchors, secureContext } = credentialsOf(profile);
    const tunnel = new Tunnel({
      secureContext,
      clock,
      verify: (chain) => verifyServer(chain, anchors, profile),
    });
    this.#tunnel = tunnel;
    this.#method = new METHODS[profile.eap]({ profile, random, tunnel });
  }

  /** The server has proved all that it must, and has all that we must send. */
  get complete(): boolean {
    return this.#method.complete && !this.#fragments.pending;
  }

  /** Gives the data of the response to the server's Start. */
  async hello(): Promise<Buffer> {
    return this.#fragments.send((await this.#tunnel.receive(EMPTY)).records);
  }

  /** From the data of a later request to that of its response. Throws an `eapFailure`. */
  async answer(data: Buffer, id: number): Promise<Buffer> {
    const received = this.#fragments.receive(data);
    if ('answer' in received) return received.answer;
    const { records, plaintext } = await this.#tunnel.receive(received.message);
    // Our last flight of TLS 1.3 goes alone: servers do not look for data behind it.
    if (!this.#tunnel.established || (records.length > 0 && plaintext.length === 0)) {
      return this.#fragments.send(records);
    }
    const reply = this.#method.answer(plaintext, id);
    try {
      const sealed = reply.length > 0 ? await this.#tunnel.encrypt(reply) : EMPTY;
      return this.#fragments.send(Buffer.concat([records, sealed]));
    } finally {
      wipe(reply, plaintext);
    }
  }

  msk(): Buffer {
    return this.#method.msk();
  }

  /** What an EAP-Failure means now, if the evidence says. */
  refusal(): WavekeyError | undefined {
    return this.#tunnel.verified ? this.#method.refusal() : undefined;
  }

  close(): void {
    this.#method.wipe();
    this.#tunnel.close();
  }
}
