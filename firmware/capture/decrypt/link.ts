/** Follows the handshakes between one authenticator and one supplicant, as a bystander. */
import { decryptKeyData, verifyMic } from '../../../crypto/kdf/eapol-key.ts';
import { wipePtk } from '../../../crypto/kdf/ptk.ts';
import { keySuite, keySuitesFor } from '../../../crypto/kdf/suites.ts';
import { wipe } from '../../../base/secret.ts';
import { readFastTransition } from '../../../wire/capture/fast-transition.ts';
import { type EapolKey, hasKeyInfo, KeyInfo, wpaKeyIndex } from '../../../wire/eapol.ts';
import { type Element, parseElements } from '../../../wire/elements.ts';
import { parseKeyData } from '../../../wire/key-data.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { findRsn, type RsnElement } from '../../../wire/rsn.ts';
import { type Cause, isAboutKeys } from './causes.ts';
import { type Derivation, type Exchange, isSupported, type Session } from './derivation.ts';
import { CandidateKey } from './receiver.ts';
import { putFirst } from './recent-map.ts';

/** Of nonces, replies, sessions and keys each: enough for retries, and for a rekey in flight. */
const KEPT = 4;

export interface LinkContext {
  readonly derivation: Derivation;
  onSession(link: Link): void;
  onGroupKey(link: Link, key: CandidateKey): void;
}

/** Message 2 repeats the counter of message 1. Message 3 counts on from it, once for each try. */
function answers(reply: EapolKey, offer: EapolKey): boolean {
  const ahead = offer.replayCounter - reply.replayCounter;
  return ahead === 0n || (hasKeyInfo(offer, KeyInfo.mic) && ahead > 0n && ahead <= KEPT);
}

/** Its methods keep the bytes that they are given. */
export class Link {
  readonly authenticator: MacAddress;
  readonly supplicant: MacAddress;
  /** Newest first, like every list here. */
  readonly keys: CandidateKey[] = [];
  /** Why the key that is now in use is unknown. */
  problem: Cause | undefined;
  readonly #context: LinkContext;
  readonly #sessions: Session[] = [];
  /** Messages 1 and 3, one for each ANonce. */
  readonly #offers: EapolKey[] = [];
  /** Messages with an SNonce that no session verifies yet. */
  #replies: EapolKey[] = [];
  #lastDelivery: EapolKey | undefined;
  #roam: Exchange | undefined;
  #rsn: RsnElement | undefined;

  constructor(authenticator: MacAddress, supplicant: MacAddress, context: LinkContext) {
    this.authenticator = authenticator;
    this.supplicant = supplicant;
    this.#context = context;
  }

  /** A frame with a bad FCS may still verify, but if it does not, that proves nothing. */
  onEapolKey(message: EapolKey, damaged: boolean): void {
    const before = this.problem;
    const pairwise = hasKeyInfo(message, KeyInfo.pairwise);
    const signed = hasKeyInfo(message, KeyInfo.mic);
    if (hasKeyInfo(message, KeyInfo.ack)) {
      if (pairwise) this.#onOffer(message);
      if (signed) this.#onDelivery(message);
    } else if (pairwise && signed && message.nonce.some(Boolean) && !this.#sessionOf(message)) {
      // Some stations repeat their nonce in message 4, which then does as well as message 2.
      putFirst(this.#replies, message, KEPT);
      this.#setProblem('half-handshake');
      this.#match([message], this.#offers);
    }
    if (damaged && this.problem) this.problem = before;
  }

  onAssociationRequest(elements: readonly Element[]): void {
    const rsn = findRsn(elements);
    if (!rsn) return;
    this.#rsn = rsn;
    const transition = readFastTransition(elements);
    const [pmkid] = rsn.pmkids;
    if (!isSupported(rsn.akms[0] ?? 'unknown')) {
      this.problem = 'unsupported';
    } else if (transition && pmkid) {
      // A fast transition has no four-way handshake: the request holds both nonces.
      const suite = rsn.akms[0] === 'ft-sae' ? keySuite('sae', 0) : keySuite('psk-sha256', 3);
      const { authenticator, supplicant } = this;
      const { anonce, snonce } = transition;
      const proves: Exchange['proves'] = (_, { name }) => name?.equals(pmkid) === true;
      const suites = [suite!];
      this.#roam = { authenticator, supplicant, anonce, snonce, rsn, suites, transition, proves };
      this.#derive(this.#roam, true);
    } else if (this.keys.length > 0) {
      this.#setProblem('missed-handshake');
    }
  }

  onReassociationResponse(elements: readonly Element[]): void {
    const gtk = readFastTransition(elements)?.gtk;
    const [session] = this.#sessions;
    if (!gtk || !session) return;
    const wrapped = { iv: Buffer.alloc(0), data: gtk.wrapped };
    const plain = decryptKeyData(session.suite, session.ptk.kek, wrapped);
    if (plain) this.#addGroupKey(plain.subarray(0, gtk.length), gtk.index, this.#rsn?.groupCipher);
    wipe(plain);
  }

  /** Tries again what failed, now that the network has a name. */
  retry(): void {
    if (this.#roam) this.#derive(this.#roam, true);
    this.#match(this.#replies, this.#offers);
    if (this.#lastDelivery) this.#onDelivery(this.#lastDelivery);
  }

  /** False if the key is known, as it is when a message is repeated. */
  addKey(key: CandidateKey): boolean {
    const known = this.keys.find((other) => other.sameAs(key));
    if (known) key.close();
    putFirst(this.keys, known ?? key, KEPT)?.close();
    this.problem = undefined;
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
    putFirst(this.#offers, offer, KEPT);
    this.#match(this.#replies, [offer]);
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
        transition: rsn?.akms[0]?.startsWith('ft-') ? readFastTransition(elements) : undefined,
        proves: (suite, { kck }) => verifyMic(suite, kck, reply),
      } satisfies Partial<Exchange>;
      for (const offer of offers) {
        if (!this.#derive({ ...exchange, anonce: offer.nonce }, answers(reply, offer))) continue;
        this.#replies = [];
        return;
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
      if (!disproved && (belongTogether || !cause.startsWith('wrong-'))) this.problem = cause;
      return false;
    }
    this.#rsn = exchange.rsn;
    this.#roam = undefined;
    const facts = { cipher: this.#rsn?.pairwiseCiphers[0], authenticator: this.authenticator };
    let fresh = false;
    for (const session of sessions) {
      fresh = this.addKey(new CandidateKey(session.ptk.tk, facts)) || fresh;
      wipePtk(putFirst(this.#sessions, session, KEPT)?.ptk);
    }
    if (fresh) this.#context.onSession(this);
    return true;
  }

  /** Message 3, or the first of a group handshake. */
  #onDelivery(message: EapolKey): void {
    const session = this.#sessionOf(message);
    this.#lastDelivery = session ? undefined : message;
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

  #addGroupKey(material: Buffer, index: number, cipher: string | undefined): void {
    const { authenticator } = this;
    this.#context.onGroupKey(this, new CandidateKey(material, { cipher, index, authenticator }));
  }

  #sessionOf(message: EapolKey): Session | undefined {
    return this.#sessions.find(({ suite, ptk }) => verifyMic(suite, ptk.kck, message));
  }

  /** An access point that repeats message 1 must not hide that the passphrase is wrong. */
  #setProblem(cause: Cause): void {
    if (!isAboutKeys(this.problem)) this.problem = cause;
  }
}
