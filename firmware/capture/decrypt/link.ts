/** Follows the handshakes between one authenticator and one supplicant, as a bystander. */
import { decryptKeyData, unwrapKey, verifyMic } from '../../../crypto/kdf/eapol-key.ts';
import { wipePtk } from '../../../crypto/kdf/ptk.ts';
import { keySuitesFor } from '../../../crypto/kdf/suites.ts';
import { wipe } from '../../../base/secret.ts';
import { isMultiLink } from '../../../wire/capture/multi-link.ts';
import { type EapolKey, hasKeyInfo, KeyInfo, wpaKeyIndex } from '../../../wire/eapol.ts';
import { type Element, parseElements } from '../../../wire/elements.ts';
import { parseKeyData } from '../../../wire/key-data.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { findRsn, type RsnElement } from '../../../wire/rsn.ts';
import { type Cause, isAboutKeys } from './causes.ts';
import { type Derivation, type Exchange, isSupported, type Session } from './derivation.ts';
import { CandidateKey } from './receiver.ts';
import { putFirst, type SharedRoom } from './recent-map.ts';
import { findTransition, isTransitionAkm, roamsIn, type Transition } from './transition.ts';

/** Enough for a rekey in flight. */
const MAX_KEYS = 4;
const MAX_TRIES = 4n;

export interface LinkContext {
  readonly derivation: Derivation;
  /** For messages and sessions that may yet meet their other half. */
  readonly room: SharedRoom;
  onKey(link: Link, key: CandidateKey): void;
  onSession(link: Link): void;
  onGroupKey(link: Link, key: CandidateKey): void;
}

/** Message 2 repeats the counter of message 1. Message 3 counts on from it, once for each try. */
function answers(reply: EapolKey, offer: EapolKey): boolean {
  const ahead = offer.replayCounter - reply.replayCounter;
  return ahead === 0n || (hasKeyInfo(offer, KeyInfo.mic) && ahead > 0n && ahead <= MAX_TRIES);
}

/** Its methods keep the bytes that they are given. */
export class Link {
  readonly authenticator: MacAddress;
  readonly supplicant: MacAddress;
  /** Newest first, like every list here. */
  readonly keys: CandidateKey[] = [];
  readonly #context: LinkContext;
  readonly #sessions: Session[] = [];
  /** Messages 1 and 3, one for each ANonce. */
  readonly #offers: EapolKey[] = [];
  /** Messages with an SNonce that no session verifies yet. */
  #replies: EapolKey[] = [];
  /** Those of them that another handshake has overtaken, so that their failure means nothing. */
  #overtaken = new Set<EapolKey>();
  /** Messages with a group key that no session verifies yet. */
  #deliveries: EapolKey[] = [];
  /** The elements of a roam that has given no session yet. */
  #roam: readonly Element[] | undefined;
  #rsn: RsnElement | undefined;
  #problem: Cause | undefined;
  #multiLink = false;

  constructor(authenticator: MacAddress, supplicant: MacAddress, context: LinkContext) {
    this.authenticator = authenticator;
    this.supplicant = supplicant;
    this.#context = context;
  }

  /** Why the key that is now in use is unknown. */
  get problem(): Cause | undefined {
    return this.#multiLink ? 'multi-link' : this.#problem;
  }

  /** A frame with a bad FCS may still verify, but if it does not, that proves nothing. */
  onEapolKey(message: EapolKey, damaged: boolean): void {
    const before = this.#problem;
    const pairwise = hasKeyInfo(message, KeyInfo.pairwise);
    const signed = hasKeyInfo(message, KeyInfo.mic);
    const offer = hasKeyInfo(message, KeyInfo.ack);
    if (pairwise && offer !== signed && !damaged) {
      this.#multiLink = isMultiLink(parseElements(message.data));
    }
    if (offer) {
      if (pairwise) this.#onOffer(message);
      if (signed) this.#onDelivery(message);
    } else if (pairwise && signed && message.nonce.some(Boolean) && !this.#sessionOf(message)) {
      // Some stations repeat their nonce in message 4, which then does as well as message 2.
      this.#onReply(message);
    }
    if (damaged && this.#problem && this.#problem !== before) {
      this.#problem = this.#problem.startsWith('wrong-') ? 'damaged-handshake' : before;
    }
  }

  onAssociationRequest(elements: readonly Element[]): void {
    const rsn = findRsn(elements);
    if (!rsn) return;
    this.#rsn = rsn;
    this.#multiLink = isMultiLink(elements);
    if (!isSupported(rsn.akms[0] ?? 'unknown')) this.#problem = 'unsupported';
    else if (!this.onRoam(elements) && this.keys.length > 0) this.#setProblem('missed-handshake');
  }

  /**
   * A fast transition has no four-way handshake: its reassociation request and response each hold
   * both nonces. False if these elements are of no such frame.
   */
  onRoam(elements: readonly Element[]): boolean {
    const roams = roamsIn(elements);
    if (roams.length > 0) this.#roam = elements;
    for (const { rsn, suite, transition } of roams) {
      const { anonce, snonce } = transition;
      const findSession = (): Session | undefined =>
        this.#sessions.find(
          ({ inputs }) => anonce.equals(inputs.anonce) && snonce.equals(inputs.snonce),
        );
      const { authenticator, supplicant } = this;
      const proves: Exchange['proves'] = (_, { name }) => name?.equals(rsn.pmkids[0]!) === true;
      const exchange = { authenticator, supplicant, anonce, snonce, rsn, transition, proves };
      if (!findSession()) this.#derive({ ...exchange, suites: [suite] }, true);
      const session = findSession();
      if (!session) continue;
      this.#roam = this.#problem = undefined;
      this.#unwrapGroupKeys(transition, session);
      break;
    }
    return roams.length > 0;
  }

  /** Tries again what failed, now that the network has a name. */
  retry(): void {
    if (this.#roam) this.onRoam(this.#roam);
    this.#match(this.#replies, this.#offers);
  }

  /** False if the key is known, as it is when a message is repeated. */
  addKey(key: CandidateKey): boolean {
    const known = this.keys.find((other) => other.sameAs(key));
    if (known) key.close();
    else this.#context.onKey(this, key);
    putFirst(this.keys, known ?? key, MAX_KEYS)?.close();
    this.#problem = undefined;
    return !known;
  }

  close(): void {
    for (const key of this.keys) key.close();
    for (const { ptk } of this.#sessions) wipePtk(ptk);
  }

  #onOffer(offer: EapolKey): void {
    const known = this.#offers.find(({ nonce }) => nonce.equals(offer.nonce));
    if (known) this.#offers.splice(this.#offers.indexOf(known), 1);
    else this.#setProblem('half-handshake');
    this.#context.room.putFirst(this.#offers, offer);
    this.#match(this.#replies, [offer]);
  }

  #onReply(reply: EapolKey): void {
    if (!this.#replies.some(({ bytes }) => bytes.equals(reply.bytes))) {
      this.#context.room.putFirst(this.#replies, reply);
    }
    this.#setProblem('half-handshake');
    this.#match([reply], this.#offers);
  }

  #match(replies: readonly EapolKey[], offers: readonly EapolKey[]): void {
    for (const reply of replies) {
      const elements = parseElements(reply.data);
      const rsn = findRsn(elements) ?? this.#rsn;
      const exchange = {
        authenticator: this.authenticator,
        supplicant: this.supplicant,
        snonce: reply.nonce,
        rsn,
        suites: keySuitesFor(reply.descriptorVersion, reply.mic.length),
        transition: isTransitionAkm(rsn?.akms[0])
          ? findTransition(elements, reply.mic.length)
          : undefined,
        proves: (suite, { kck }) => verifyMic(suite, kck, reply),
      } satisfies Partial<Exchange>;
      for (const offer of offers) {
        const belongTogether = answers(reply, offer) && !this.#overtaken.has(reply);
        if (!this.#derive({ ...exchange, anonce: offer.nonce }, belongTogether)) continue;
        this.#replies = this.#replies.filter((each) => !this.#sessionOf(each));
        this.#overtaken = new Set(this.#replies);
        break;
      }
    }
  }

  /** A failure only blames the user's keys if the two nonces surely `belongTogether`. */
  #derive(exchange: Exchange, belongTogether: boolean): boolean {
    const { derivation } = this.#context;
    const sessions = derivation.sessions(exchange);
    if (sessions.length === 0) {
      const cause = derivation.diagnose(exchange);
      // A passphrase that has fitted once is right, so this pair of messages is not.
      const disproved = cause.startsWith('wrong-passphrase') && this.#sessions.length > 0;
      if (!disproved && (belongTogether || !cause.startsWith('wrong-'))) this.#problem = cause;
      return false;
    }
    this.#rsn = exchange.rsn;
    const facts = { cipher: this.#rsn?.pairwiseCiphers[0], authenticator: this.authenticator };
    let fresh = false;
    for (const session of sessions) {
      fresh = this.addKey(new CandidateKey(session.ptk.tk, facts)) || fresh;
      wipePtk(this.#context.room.putFirst(this.#sessions, session)?.ptk);
    }
    if (fresh) this.#context.onSession(this);
    const waiting = this.#deliveries;
    this.#deliveries = waiting.filter((message) => !this.#sessionOf(message));
    for (const message of waiting.toReversed()) {
      if (!this.#deliveries.includes(message)) this.#onDelivery(message);
    }
    return true;
  }

  /** Message 3, or the first of a group handshake. */
  #onDelivery(message: EapolKey): void {
    const session = this.#sessionOf(message);
    if (!session) this.#context.room.putFirst(this.#deliveries, message);
    const wpaGroup = message.protocol === 'wpa' && !hasKeyInfo(message, KeyInfo.pairwise);
    if (!session || !(wpaGroup || hasKeyInfo(message, KeyInfo.encrypted))) return;
    const plain = decryptKeyData(session.suite, session.ptk.kek, message);
    if (!plain) return;
    const { gtk, igtk, bigtk } = wpaGroup
      ? { gtk: { index: wpaKeyIndex(message), key: plain.subarray(0, message.keyLength) } }
      : (parseKeyData(plain) ?? {});
    if (gtk) this.#addGroupKey(gtk.key, gtk.index, this.#rsn?.groupCipher);
    for (const kde of [igtk, bigtk]) {
      if (kde) this.#addGroupKey(kde.key, kde.index, this.#rsn?.managementCipher);
    }
    wipe(plain);
  }

  #unwrapGroupKeys({ gtk, igtk, bigtk }: Transition, { ptk }: Session): void {
    for (const key of [gtk, igtk, bigtk]) {
      const plain = key && unwrapKey(ptk.kek, key.wrapped);
      const cipher = key === gtk ? this.#rsn?.groupCipher : this.#rsn?.managementCipher;
      if (plain) this.#addGroupKey(plain.subarray(0, key.length), key.index, cipher);
      wipe(plain);
    }
  }

  #addGroupKey(material: Buffer, index: number, cipher: string | undefined): void {
    const { authenticator } = this;
    this.#context.onGroupKey(this, new CandidateKey(material, { cipher, index, authenticator }));
  }

  #sessionOf(message: EapolKey): Session | undefined {
    return this.#sessions.find(({ suite, ptk }) => verifyMic(suite, ptk.kck, message));
  }

  /** An access point that repeats message 1 must not hide that the passphrase is wrong. */
  #setProblem(cause: Cause): void {
    if (!isAboutKeys(this.#problem)) this.#problem = cause;
  }
}
