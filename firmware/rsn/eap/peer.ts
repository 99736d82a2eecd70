/** A station's side of 802.1X: the EAP peer of RFC 3748 and RFC 4137, for one association. */
import type { Timer } from '../../../base/clock.ts';
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { eapFailure, violation } from './failure.ts';
import { Flag } from './fragments.ts';
import { EAP_METHODS } from './options.ts';
import {
  buildEapol,
  buildEapolStart,
  buildResponse,
  Code,
  type EapPacket,
  EapType,
  EMPTY,
  parseEapol,
} from './packet.ts';
import { Session, type SessionOptions } from './session.ts';

export interface EapPeerOptions extends SessionOptions {
  /** Takes an EAPOL packet, from its version octet on. */
  readonly send: (eapol: Buffer) => void;
  /** The 64-byte MSK, which the callee owns and wipes. Called again for each reauthentication. */
  readonly onSuccess: (msk: Buffer) => void;
  /** Its code is an `EapFailureCode`. The peer has stopped. */
  readonly onFailure: (error: WavekeyError) => void;
}

/** Access points speak first, and a Start that crosses their request makes them begin again. */
const START_INTERVAL_MS = 2000;
const SILENCE_MS = 30_000;
const CONVERSATION_MS = 120_000;
/** Enough for the longest TLS message in fragments of 300 bytes. */
export const MAX_ROUNDS = 256;
/** Some servers count on before they send their verdict. */
const VERDICT_ID_SLACK = 2;

/** From a first request, or from `start`, to a verdict. */
interface Conversation {
  readonly deadline: Timer;
  silence?: Timer;
  prompt?: Timer;
  rounds: number;
  session?: Session | undefined;
  /** The last method that the server proposed and we declined. */
  declined?: number;
  /** The last request, and the response once it is ready. */
  last?: { readonly request: EapPacket; response?: Buffer };
}

const isRepeat = (a: EapPacket, b: EapPacket): boolean =>
  a.id === b.id && a.type === b.type && a.data.equals(b.data);

export class EapPeer {
  readonly #options: EapPeerOptions;
  #conversation: Conversation | undefined;
  #stopped = false;

  constructor(options: EapPeerOptions) {
    this.#options = options;
  }

  /** A conversation is running, under deadlines of its own. */
  get busy(): boolean {
    return this.#conversation !== undefined;
  }

  /** Asks to be authenticated. Without it, the peer only answers. */
  start(): void {
    if (this.#stopped || this.busy) return;
    const conversation = this.#begin();
    const promptLater = (): void => {
      conversation.prompt = this.#options.clock.after(START_INTERVAL_MS, () => {
        promptLater();
        this.#options.send(buildEapolStart());
      });
    };
    promptLater();
  }

  receive(eapol: Buffer): void {
    const packet = this.#stopped ? undefined : parseEapol(eapol);
    if (!packet || packet.code === Code.response) return;
    if (packet.code === Code.request)
      this.#onRequest({ ...packet, data: Buffer.from(packet.data) });
    else this.#onVerdict(packet);
  }

  /** Message 1 stands in for an EAP-Success that was lost, which nobody repeats (RFC 3748, 4.2). */
  keyHandshakeBegan(): void {
    if (this.#complete) this.#succeed();
  }

  /** The keys are in, so a conversation that began in plaintext has no more to give. */
  abandon(): void {
    this.#end();
  }

  stop(): void {
    this.#stopped = true;
    this.#end();
  }

  get #complete(): boolean {
    const { session, last } = this.#conversation ?? {};
    return session?.complete === true && last?.response !== undefined;
  }

  #begin(): Conversation {
    const deadline = this.#options.clock.after(CONVERSATION_MS, () => {
      this.#fail(eapFailure('timeout', `802.1X took more than ${CONVERSATION_MS / 1000} s`));
    });
    this.#conversation = { deadline, rounds: 0 };
    this.#awaitServer(this.#conversation);
    return this.#conversation;
  }

  #awaitServer(conversation: Conversation): void {
    conversation.silence?.cancel();
    conversation.silence = this.#options.clock.after(SILENCE_MS, () => {
      const message = conversation.last
        ? 'the authentication server stopped answering'
        : 'the access point did not begin 802.1X';
      this.#fail(eapFailure('timeout', message));
    });
  }

  #onRequest(request: EapPacket): void {
    const { last, session } = this.#conversation ?? {};
    if (last && isRepeat(last.request, request)) {
      if (last.response) this.#options.send(last.response);
      return;
    }
    // EAP runs in lock step. What comes early is sent again, if it is real.
    if (last && !last.response) return;
    const isOurs = request.type === EapType[this.#options.profile.eap];
    const isStart = ((request.data[0] ?? 0) & Flag.start) !== 0;
    if (isOurs && !isStart && !session) return;

    const conversation = this.#conversation ?? this.#begin();
    if (++conversation.rounds > MAX_ROUNDS) {
      return this.#fail(violation(`went on for more than ${MAX_ROUNDS} rounds`));
    }
    conversation.prompt?.cancel();
    this.#awaitServer(conversation);
    conversation.last = { request };
    if (isOurs) void this.#runMethod(conversation, request, isStart);
    else this.#answerPlainly(conversation, request);
  }

  #answerPlainly(conversation: Conversation, { type }: EapPacket): void {
    if (type === EapType.notification) return this.#respond(conversation, type, EMPTY);
    const { eap, identity, anonymousIdentity = identity } = this.#options.profile;
    conversation.session?.close();
    conversation.session = undefined;
    if (type === EapType.identity) {
      return this.#respond(conversation, type, Buffer.from(anonymousIdentity));
    }
    conversation.declined = type;
    this.#respond(conversation, EapType.nak, Buffer.of(EapType[eap]));
  }

  async #runMethod(
    conversation: Conversation,
    request: EapPacket,
    isStart: boolean,
  ): Promise<void> {
    try {
      if (isStart) {
        conversation.session?.close();
        conversation.session = new Session(this.#options);
      }
      const session = conversation.session!;
      const data = await (isStart ? session.hello() : session.answer(request.data, request.id));
      if (this.#conversation === conversation) this.#respond(conversation, request.type, data);
    } catch (error) {
      if (this.#conversation !== conversation) return;
      const known = error instanceof WavekeyError;
      this.#fail(known ? error : eapFailure('eap-protocol', `802.1X failed: ${messageOf(error)}`));
    }
  }

  #respond(conversation: Conversation, type: number, data: Buffer): void {
    const last = conversation.last!;
    last.response = buildEapol(buildResponse(last.request.id, type, data));
    this.#options.send(last.response);
  }

  #onVerdict({ code, id }: EapPacket): void {
    const conversation = this.#conversation;
    if (!conversation) return;
    if (((id - (conversation.last?.request.id ?? id)) & 0xff) > VERDICT_ID_SLACK) return;
    if (code === Code.failure) this.#fail(this.#refusal(conversation));
    else if (this.#complete) this.#succeed();
    else this.#fail(violation('claimed success before it had proved itself'));
  }

  #refusal({ session, declined }: Conversation): WavekeyError {
    const refused = (what: string): WavekeyError =>
      eapFailure('eap-refused', `the authentication server ${what}`);
    if (session) return session.refusal() ?? refused('refused us, and gave no reason');
    const { eap, anonymousIdentity } = this.#options.profile;
    if (declined === undefined) {
      return refused(`refused the ${anonymousIdentity === undefined ? '' : 'anonymous_'}identity`);
    }
    const offered = EAP_METHODS.find((method) => EapType[method] === declined);
    const offer = offered ? `"${offered}"` : `EAP type ${declined}`;
    return refused(`does not take eap "${eap}" from this identity: it proposed ${offer}`);
  }

  #succeed(): void {
    const msk = this.#conversation!.session!.msk();
    this.#end();
    this.#options.onSuccess(msk);
  }

  #fail(error: WavekeyError): void {
    this.stop();
    this.#options.onFailure(error);
  }

  #end(): void {
    const { deadline, silence, prompt, session } = this.#conversation ?? {};
    this.#conversation = undefined;
    for (const timer of [deadline, silence, prompt]) timer?.cancel();
    session?.close();
  }
}
