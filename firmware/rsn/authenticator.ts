/** An access point's side of the handshakes with one station (IEEE 802.11-2020, 12.7.6, 12.7.7). */
import { encryptKeyData, verifyMic } from '../../crypto/kdf/eapol-key.ts';
import { type Ptk, wipePtk } from '../../crypto/kdf/ptk.ts';
import type { Key } from '../../crypto/keys/key.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import { Reason } from '../../wire/codes.ts';
import { type EapolKey, hasKeyInfo, KeyInfo, keyMessage, NONCE_LENGTH } from '../../wire/eapol.ts';
import { parseElements } from '../../wire/elements.ts';
import { buildKeyIdKde, buildPmkidKde, buildTransitionDisableKde } from '../../wire/key-data.ts';
import { AKMS, listElements, repeats } from './agreement.ts';
import type { GroupKeys, GroupMember } from './group-keys.ts';
import { Handshake, type HandshakeOptions, type MessageFields } from './handshake.ts';
import { type Answer, explainSilence, Question } from './question.ts';

interface AuthenticatorOptions extends HandshakeOptions {
  readonly pmk: Uint8Array;
  readonly groupKeys: GroupKeys;
  /** Names the PMK in message 1, after SAE. */
  readonly pmkid?: Buffer | undefined;
  /** Pauses data to the station, but not EAPOL, while its only key is being replaced. */
  holdData(on: boolean): void;
  onMichaelReport(pairwise: boolean): void;
  onGroupRekeyRequest(): void;
}

const EAPOL_VERSION = 2;
/** After this many copies of message 3, we reckon with a station whose message 4 was lost. */
const COPIES_UNDER_OLD_KEY = 2;
const RC4_IV_LENGTH = 16;

interface FourWay {
  readonly anonce: Buffer;
  readonly keyId: number;
  /** The replay counters that a message 2 may have. */
  lowestCounter: bigint;
  highestCounter: bigint;
  sawBadMic: boolean;
  snonce?: Buffer;
  ptk?: Ptk;
  /** The new key, once it is in. With Extended Key ID, it receives from before message 3. */
  key?: Key | undefined;
  /** The new key has taken the old one's place without a message 4. */
  switchedEarly?: boolean;
  holdsData?: boolean;
}

export class Authenticator extends Handshake<AuthenticatorOptions> implements GroupMember {
  #groupGeneration = 0;
  #replayCounter = 0n;
  #requestCounter = -1n;
  #question: Question | undefined;
  #fourWay: FourWay | undefined;
  #wantsRekey = false;

  constructor(options: AuthenticatorOptions) {
    super(options, EAPOL_VERSION);
  }

  get groupGeneration(): number {
    return this.#groupGeneration;
  }

  /** Call it once the association response has left. */
  start(): void {
    if (this.pairwiseKey || this.#fourWay) return;
    this.#wantsRekey = true;
    this.catchUp();
  }

  /** Replaces the pairwise key, unless a handshake is bringing a new one already. */
  rekey(): void {
    if (!this.pairwiseKey || this.#fourWay) return;
    this.#wantsRekey = true;
    this.catchUp();
  }

  /** Starts whichever handshake is due. Only one runs at a time. */
  catchUp(): void {
    if (this.isClosed() || this.#fourWay || this.#question) return;
    const { ptk } = this;
    if (ptk && this.#groupGeneration < this.options.groupKeys.generation) {
      this.#ask('group-2', (question) =>
        this.#withGroupKeys(question, this.#groupGeneration, { info: 0 }, [], ptk),
      );
    } else if (this.#wantsRekey) {
      this.#wantsRekey = false;
      this.#sendMessage1();
    }
  }

  override close(): void {
    super.close();
    this.#settle();
    wipePtk(this.#fourWay?.ptk);
    this.options.groupKeys.leave(this);
  }

  protected handle(key: EapolKey): void {
    const message = keyMessage(key);
    const question = this.#question;
    if (message === 'request') this.#onRequest(key);
    else if (message === 'message-2') this.#onMessage2(key);
    else if (message === question?.answer) this.#onAcknowledgement(key, question);
  }

  #sendMessage1(): void {
    const { agreement, pmkid, random } = this.options;
    const fourWay: FourWay = {
      anonce: random(NONCE_LENGTH),
      keyId: agreement.extendedKeyId && this.pairwiseKey?.index === 0 ? 1 : 0,
      lowestCounter: this.#replayCounter + 1n,
      highestCounter: this.#replayCounter,
      sawBadMic: false,
    };
    this.#fourWay = fourWay;
    this.#ask('message-2', () =>
      this.build({
        info: KeyInfo.pairwise | KeyInfo.ack,
        replayCounter: (fourWay.highestCounter = this.#replayCounter),
        keyLength: this.tkLength,
        nonce: fourWay.anonce,
        data: pmkid && buildPmkidKde(pmkid),
      }),
    );
  }

  /** Some stations answer each copy of message 1 with a new nonce, and keep only the last. */
  #onMessage2(key: EapolKey): void {
    const { agreement, local, peer } = this.options;
    const fourWay = this.#fourWay;
    if (!fourWay || !this.#question || fourWay.snonce?.equals(key.nonce)) return;
    if (fourWay.switchedEarly) return;
    const { anonce, lowestCounter, highestCounter } = fourWay;
    if (key.replayCounter < lowestCounter || key.replayCounter > highestCounter) return;

    const ptk = this.derive({ authenticator: local, supplicant: peer, anonce, snonce: key.nonce });
    if (!verifyMic(this.suite, ptk.kck, key)) {
      wipePtk(ptk);
      fourWay.sawBadMic = true;
      return;
    }
    this.#settle();
    wipePtk(fourWay.ptk);
    fourWay.ptk = ptk;
    fourWay.snonce = Buffer.from(key.nonce);
    fourWay.lowestCounter = key.replayCounter + 1n;

    if (!repeats(agreement.station, parseElements(key.data), agreement.protocol)) {
      const message = "the station's security differs from its association request's";
      this.fail({ cause: 'mismatch', reason: Reason.elementMismatch, message });
    } else if (agreement.extendedKeyId) {
      this.changeKeys(async (update) => {
        fourWay.key = await this.installBeside(fourWay.keyId, ptk.tk, update);
        this.#sendMessage3(fourWay, ptk);
      });
    } else {
      this.#sendMessage3(fourWay, ptk);
    }
  }

  #sendMessage3(fourWay: FourWay, ptk: Ptk): void {
    const { agreement, groupKeys } = this.options;
    const { anonce, keyId } = fourWay;
    // The station drops the old key when it answers, and we cannot know when that is.
    if (this.pairwiseKey && !fourWay.key) this.options.holdData((fourWay.holdsData = true));
    const elements = listElements(agreement.accessPoint);
    if (agreement.extendedKeyId) elements.push(buildKeyIdKde(keyId));
    if (agreement.transitionDisable)
      elements.push(buildTransitionDisableKde(agreement.transitionDisable));
    const info = KeyInfo.pairwise | KeyInfo.install;
    const fields = { info, keyLength: this.tkLength, nonce: anonce };
    groupKeys.join(this);
    // It gets the keys in use. If newer ones are being delivered, a group handshake follows.
    this.#ask('message-4', (question) => this.#withGroupKeys(question, 0, fields, elements, ptk));
  }

  #withGroupKeys(
    question: Question,
    heldGeneration: number,
    fields: Omit<MessageFields, 'replayCounter'>,
    elements: Buffer[],
    ptk: Ptk,
  ): Buffer | undefined {
    const { agreement, groupKeys, random } = this.options;
    const keys = groupKeys.announce(heldGeneration, agreement.managementCipher !== undefined);
    if (!keys) return undefined;
    question.groupGeneration ??= keys.generation;
    const iv = this.suite.keyWrap === 'rc4' ? random(RC4_IV_LENGTH) : Buffer.alloc(0);
    const plain = copySecret(...elements, keys.kdes);
    const data = encryptKeyData(this.suite, ptk.kek, plain, iv);
    wipe(plain, keys.kdes);
    const info = fields.info | KeyInfo.ack | KeyInfo.secure | KeyInfo.encrypted;
    const replayCounter = this.#replayCounter;
    return this.build({ ...fields, info, replayCounter, iv, rsc: keys.rsc, data }, ptk);
  }

  /** Message 4, or the group handshake's message 2. */
  #onAcknowledgement(key: EapolKey, question: Question): void {
    const fourWay = this.#fourWay;
    const ptk = fourWay ? fourWay.ptk : this.ptk;
    if (key.replayCounter < question.firstCounter || key.replayCounter > this.#replayCounter)
      return;
    if (!ptk || !verifyMic(this.suite, ptk.kck, key)) return;
    this.#settle();
    this.#groupGeneration = Math.max(this.#groupGeneration, question.groupGeneration ?? 0);
    this.options.groupKeys.checkDelivery();
    if (fourWay) {
      this.#finishFourWay(fourWay, ptk);
    } else {
      this.options.onRekeyed('group');
      this.catchUp();
    }
  }

  #finishFourWay(fourWay: FourWay, ptk: Ptk): void {
    this.changeKeys(async (update) => {
      const isRekey = this.ptk !== undefined;
      if (fourWay.key) this.activate(fourWay.key);
      else await this.replacePairwise(fourWay.keyId, ptk.tk, update);
      wipe(ptk.tk);
      this.adopt(ptk);
      this.#fourWay = undefined;
      if (fourWay.holdsData) this.options.holdData(false);
      if (isRekey) this.options.onRekeyed('pairwise');
      else this.options.onAuthorized();
      this.catchUp();
    });
  }

  #onRequest(key: EapolKey): void {
    if (key.replayCounter <= this.#requestCounter || hasKeyInfo(key, KeyInfo.ack)) return;
    if (!this.ptk || !verifyMic(this.suite, this.ptk.kck, key)) return;
    this.#requestCounter = key.replayCounter;
    const pairwise = hasKeyInfo(key, KeyInfo.pairwise);
    if (hasKeyInfo(key, KeyInfo.error)) {
      // Countermeasures stop the whole network, so a report counts only where Michael is in use.
      const { pairwiseCipher, groupCipher } = this.options.agreement;
      if ((pairwise ? pairwiseCipher : groupCipher) === 'tkip')
        this.options.onMichaelReport(pairwise);
    } else if (pairwise) {
      this.rekey();
    } else {
      this.options.onGroupRekeyRequest();
    }
  }

  /** `compose` builds each copy, with the replay counter as it then stands. */
  #ask(answer: Answer, compose: (question: Question) => Buffer | undefined): void {
    const { clock, agreement } = this.options;
    const question = (this.#question = new Question(answer, this.#replayCounter + 1n));
    const fourWay = this.#fourWay;
    const isRekey = this.ptk !== undefined;
    const send = (copy: number, onLeft: () => void): void => {
      if (answer === 'message-4' && copy === COPIES_UNDER_OLD_KEY && fourWay && !fourWay.key) {
        return this.#switchEarly(fourWay, question, () => send(copy, onLeft));
      }
      this.#replayCounter++;
      const frame = compose(question);
      // The station has one key or the other. Plaintext reaches it with either, if it takes that.
      const protect = fourWay?.switchedEarly ? copy % 2 === 1 : isRekey;
      if (frame) void this.options.sendEapol(frame, protect).then(onLeft);
    };
    const isUnprovenPsk = !isRekey && AKMS[agreement.akm].method === 'psk';
    const onSilence = (): void =>
      this.fail(explainSilence(answer, isUnprovenPsk && !!fourWay?.sawBadMic));
    question.ask({ clock, isRekey, send, onSilence });
  }

  /**
   * A station that has sent message 4 reads and answers only under the new key. Message 2 has
   * proved that key, so it can go in now, once. The port still waits for message 4.
   */
  #switchEarly(fourWay: FourWay, question: Question, resume: () => void): void {
    this.changeKeys(async (update) => {
      if (this.#question !== question) return;
      fourWay.switchedEarly = true;
      fourWay.key = await this.replacePairwise(fourWay.keyId, fourWay.ptk!.tk, update);
      resume();
    });
  }

  #settle(): void {
    this.#question?.settle();
    this.#question = undefined;
  }
}
