/** A station's side of the 4-way and group key handshakes (IEEE 802.11-2020, 12.7.6, 12.7.7). */
import { createHash } from 'node:crypto';
import type { Timer } from '../../base/clock.ts';
import { decryptKeyData, verifyMic } from '../../crypto/kdf/eapol-key.ts';
import { type Ptk, swapMichaelKeys, wipePtk } from '../../crypto/kdf/ptk.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { KeyUpdate } from '../../crypto/driver/update-lock.ts';
import { Reason } from '../../wire/codes.ts';
import { type EapolKey, hasKeyInfo, KeyInfo, keyMessage, NONCE_LENGTH } from '../../wire/eapol.ts';
import { type KeyData, parseKeyData } from '../../wire/key-data.ts';
import { listElements } from './agreement.ts';
import type { Failure } from './failure.ts';
import { type GroupKey, readGroupKeys, readWpaGroupKey } from './group-key-data.ts';
import { Handshake, type HandshakeOptions, type MessageFields } from './handshake.ts';

/** Some access points ignore any later version. */
const EAPOL_VERSION = 1;
const DEADLINE_MS = 10_000;
const REMEMBERED_GROUP_KEYS = 16;

const TIMEOUT: Failure = {
  cause: 'timeout',
  reason: Reason.handshakeTimeout,
  message: 'the access point did not finish the key handshake: check the signal',
};
const WRONG_PASSPHRASE: Failure = {
  cause: 'wrong-passphrase',
  reason: Reason.handshakeTimeout,
  message: 'the access point did not accept our 4-way handshake: check the passphrase',
};

/** A station transmits with the second of TKIP's two Michael keys. */
const stationCopy = (cipher: string, key: Uint8Array): Buffer =>
  cipher === 'tkip' ? swapMichaelKeys(key) : copySecret(key);

interface SupplicantOptions extends HandshakeOptions {
  onProven?(): void;
}

/** Make it when the association succeeds: its deadline starts then. */
export class Supplicant extends Handshake<SupplicantOptions> {
  readonly #deadline: Timer;
  /** Hashes of the group keys installed so far, oldest first. */
  readonly #groupKeysSeen: string[] = [];
  /** Set from message 1 until a message 3 uses it up. */
  #snonce: Buffer | undefined;
  /** Of the last frame whose MIC verified. */
  #replayCounter = -1n;
  #requestCounter = 0n;
  #authorized = false;

  constructor(options: SupplicantOptions) {
    super(options, EAPOL_VERSION);
    this.#deadline = options.clock.after(DEADLINE_MS, () => this.fail(this.diagnose() ?? TIMEOUT));
  }

  /** Explains a handshake that the access point broke off, if it can. Ask before `close`. */
  diagnose(): Failure | undefined {
    // An access point says nothing about a bad message 2. After SAE the passphrase is proven.
    const unanswered = this.#snonce && !this.ptk && this.options.agreement.akm !== 'sae';
    return unanswered ? WRONG_PASSPHRASE : undefined;
  }

  /** Asks the access point for a new pairwise key. */
  requestRekey(): void {
    void this.#request(KeyInfo.pairwise);
  }

  /** Resolves once the report has left. */
  reportMichaelFailure(pairwise: boolean): Promise<void> {
    return this.#request(KeyInfo.error | (pairwise ? KeyInfo.pairwise : 0));
  }

  override close(): void {
    super.close();
    this.#deadline.cancel();
  }

  protected handle(key: EapolKey, wasProtected: boolean): void {
    if (key.replayCounter <= this.#replayCounter) return;
    const message = keyMessage(key);
    if (message === 'message-1') this.#onMessage1(key, wasProtected);
    else if (message === 'message-3') this.#onMessage3(key, wasProtected);
    else if (message === 'group-1') this.#onGroupMessage(key);
  }

  /** Anyone can send a message 1, so it changes nothing that a handshake under way relies on. */
  #onMessage1(key: EapolKey, wasProtected: boolean): void {
    const { agreement, random } = this.options;
    if (this.ptk && agreement.managementCipher && !wasProtected) return;
    this.#snonce ??= random(NONCE_LENGTH);
    const ptk = this.#derive(key.nonce, this.#snonce);
    const secure = this.ptk && agreement.protocol === 'rsn' ? KeyInfo.secure : 0;
    const data = Buffer.concat(listElements(agreement.station));
    const reply = this.#reply(key, { info: secure, nonce: this.#snonce, data }, ptk);
    wipePtk(ptk);
    void this.options.sendEapol(reply, wasProtected);
  }

  #onMessage3(key: EapolKey, wasProtected: boolean): void {
    const fresh = this.#verifyFresh(key);
    const ptk = fresh ?? this.#verifyCurrent(key);
    if (!ptk) return;
    if (fresh) {
      this.adopt(fresh);
      // With this nonce gone, no later message 1 can lead back to the same key.
      this.#snonce = undefined;
    }
    this.#replayCounter = key.replayCounter;

    const isWpa = key.protocol === 'wpa';
    const plain = isWpa ? copySecret(key.data) : this.#decrypt(key, ptk);
    const delivery = this.#readMessage3(key, plain && parseKeyData(plain));
    if ('cause' in delivery) {
      wipe(plain);
      this.fail(delivery);
      return;
    }
    const reply = this.#reply(key, { info: key.info & KeyInfo.secure }, ptk);
    const sendReply = (): Promise<void> => this.options.sendEapol(reply, wasProtected);
    const tk = stationCopy(this.options.agreement.pairwiseCipher, ptk.tk);
    wipe(ptk.tk);

    if (fresh && !this.pairwiseKey) this.options.onProven?.();
    this.changeKeys(
      async (update) => {
        const isRekey = this.pairwiseKey !== undefined;
        // A repeat only means that message 4 was lost: the key stays as it is (KRACK).
        if (fresh) await this.#switchPairwise(delivery.keyId, tk, sendReply, update);
        else await sendReply();
        await this.#installGroupKeys(delivery.groupKeys, update);
        if (fresh && isRekey && !this.isClosed()) this.options.onRekeyed('pairwise');
      },
      () => wipe(tk, plain),
    );
  }

  /** The access point expects the new key only after message 4, so that must leave first. */
  async #switchPairwise(
    keyId: number,
    tk: Buffer,
    sendMessage4: () => Promise<void>,
    update: KeyUpdate,
  ): Promise<void> {
    const goesBeside = this.options.agreement.extendedKeyId && keyId !== this.pairwiseKey?.index;
    const receiving = goesBeside ? await this.installPairwise(keyId, tk, update) : undefined;
    await sendMessage4();
    this.activate(receiving ?? (await this.installPairwise(keyId, tk, update)));
  }

  #readMessage3(
    key: EapolKey,
    data: KeyData | undefined,
  ): { keyId: number; groupKeys: GroupKey[] } | Failure {
    const { agreement } = this.options;
    if (!data) return invalid('message 3 holds unreadable key data');
    if (!this.repeats(agreement.accessPoint, data.elements)) {
      return {
        cause: 'mismatch',
        reason: Reason.elementMismatch,
        message: "the access point's security differs from its beacon's, which may be forged",
      };
    }
    if (key.keyLength !== this.tkLength) return invalid('message 3 is for another cipher');
    const { keyId = 0 } = data;
    if (keyId > (agreement.extendedKeyId ? 1 : 0)) return invalid(`message 3 has key id ${keyId}`);
    // WPA's message 3 is not encrypted, so no key may be taken from it.
    const groupKeys = key.protocol === 'wpa' ? [] : readGroupKeys(agreement, key, data);
    return groupKeys ? { keyId, groupKeys } : invalid('group key is for another cipher');
  }

  #onGroupMessage(key: EapolKey): void {
    const { agreement } = this.options;
    const ptk = this.#verifyCurrent(key);
    if (!ptk) return;
    this.#replayCounter = key.replayCounter;

    const plain = this.#decrypt(key, ptk);
    const groupKeys =
      key.protocol === 'wpa'
        ? readWpaGroupKey(agreement, key, plain)
        : readGroupKeys(agreement, key, plain && parseKeyData(plain));
    if (!groupKeys?.length) {
      wipe(plain);
      this.fail(invalid('group key is unreadable, or for another cipher'));
      return;
    }
    const reply = this.#reply(
      key,
      { info: KeyInfo.secure | (key.info & KeyInfo.wpaIndexMask) },
      ptk,
    );
    this.changeKeys(
      async (update) => {
        const isRekey = this.#authorized;
        const changed = await this.#installGroupKeys(groupKeys, update);
        if (this.isClosed()) return;
        void this.options.sendEapol(reply, true);
        if (changed && isRekey) this.options.onRekeyed('group');
      },
      () => wipe(plain),
    );
  }

  /** Opens the port with the first of them. Tells whether any was new. */
  async #installGroupKeys(keys: readonly GroupKey[], update: KeyUpdate): Promise<boolean> {
    let changed = false;
    for (const { key, ...spec } of keys) {
      const hash = createHash('sha256').update(`${spec.index}`).update(key).digest('base64');
      // Installing a key again would take its replay counter back.
      if (this.#groupKeysSeen.includes(hash)) continue;
      if (this.#groupKeysSeen.push(hash) > REMEMBERED_GROUP_KEYS) this.#groupKeysSeen.shift();
      const material = stationCopy(spec.cipher, key);
      await this.install({ ...spec, transmit: false }, material, update).finally(() =>
        wipe(material),
      );
      changed = true;
    }
    if (changed && !this.#authorized) {
      this.#authorized = true;
      this.#deadline.cancel();
      this.options.onAuthorized();
    }
    return changed;
  }

  /** The new PTK, if this message 3 answers our message 2. Its MIC vouches for its ANonce. */
  #verifyFresh(key: EapolKey): Ptk | undefined {
    const ptk = this.#snonce && this.#derive(key.nonce, this.#snonce);
    if (ptk && verifyMic(this.suite, ptk.kck, key)) return ptk;
    wipePtk(ptk);
    return undefined;
  }

  #verifyCurrent(key: EapolKey): Ptk | undefined {
    return this.ptk && verifyMic(this.suite, this.ptk.kck, key) ? this.ptk : undefined;
  }

  #derive(anonce: Buffer, snonce: Buffer): Ptk {
    const { local, peer } = this.options;
    return this.derive({ authenticator: peer, supplicant: local, anonce, snonce });
  }

  #decrypt(key: EapolKey, ptk: Ptk): Buffer | undefined {
    // WPA has no Encrypted bit.
    const isEncrypted = key.protocol === 'wpa' || hasKeyInfo(key, KeyInfo.encrypted);
    return isEncrypted ? decryptKeyData(this.suite, ptk.kek, key) : undefined;
  }

  #reply(to: EapolKey, fields: Omit<MessageFields, 'replayCounter'>, ptk: Ptk): Buffer {
    const info = fields.info | (to.info & KeyInfo.pairwise);
    const keyLength = to.protocol === 'wpa' ? to.keyLength : 0;
    return this.build({ ...fields, info, keyLength, replayCounter: to.replayCounter }, ptk);
  }

  async #request(bits: number): Promise<void> {
    if (!this.ptk || !this.#authorized) return;
    const info = KeyInfo.request | KeyInfo.secure | bits;
    const frame = this.build({ info, replayCounter: ++this.#requestCounter }, this.ptk);
    await this.options.sendEapol(frame, true);
  }
}

function invalid(what: string): Failure {
  return {
    cause: 'mismatch',
    reason: Reason.invalidElement,
    message: `the access point's ${what}`,
  };
}
