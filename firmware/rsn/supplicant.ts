/** A station's side of the 4-way and group key handshakes (IEEE 802.11-2020, 12.7.6, 12.7.7). */
import type { Timer } from '../../base/clock.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { KeyUpdate } from '../../crypto/driver/update-lock.ts';
import { decryptKeyData, verifyMic } from '../../crypto/kdf/eapol-key.ts';
import { type Ptk, wipePtk } from '../../crypto/kdf/ptk.ts';
import { Reason } from '../../wire/codes.ts';
import { type EapolKey, hasKeyInfo, KeyInfo, keyMessage, NONCE_LENGTH } from '../../wire/eapol.ts';
import { parseKeyData } from '../../wire/key-data.ts';
import { AKMS, listElements } from './agreement.ts';
import { type Failure, invalid } from './failure.ts';
import { type GroupKey, readGroupKeys, readWpaGroupKey } from './group-key-data.ts';
import { Handshake, type HandshakeOptions, type MessageFields } from './handshake.ts';
import type { PmkBinding, TransitionKeys } from './key-source.ts';
import { watchForLostMessage4 } from './lost-message-4.ts';
import { readMessage3 } from './message-3.ts';
import { PassphraseEvidence } from './passphrase-evidence.ts';
import { ReceivedGroupKeys, stationCopy } from './received-group-keys.ts';

/** Some access points ignore any later version. */
const EAPOL_VERSION = 1;
const DEADLINE_MS = 10_000;
/** Of an answer that the access point's radio does not acknowledge. */
const MAX_SENDS = 3;

const TIMEOUT: Failure = {
  cause: 'timeout',
  reason: Reason.handshakeTimeout,
  message: 'the access point did not finish the key handshake: check the signal',
};
const BAD_GROUP_KEY = invalid('group key is unreadable, or for another cipher');

interface SupplicantOptions extends HandshakeOptions {
  /** Traffic is waiting for the first keys, so they start in software. */
  readonly roaming?: boolean;
  /** While EAP runs, it has the deadlines. */
  isAuthenticating?(): boolean;
  /** Once, when the access point has proved the PMK, and before the update lock is taken. */
  onProven?(): void;
  onTransitionDisable?(bits: number): void;
}

/** Make it when the association succeeds. Its deadline starts when it has a PMK. */
export class Supplicant extends Handshake<SupplicantOptions> {
  readonly #groupKeys: ReceivedGroupKeys;
  readonly #evidence = new PassphraseEvidence();
  #deadline: Timer | undefined;
  #message4Watch: Timer | undefined;
  /** Set from message 1 until a message 3 uses it up. */
  #snonce: Buffer | undefined;
  /** Of the last frame whose MIC verified. */
  #replayCounter = -1n;
  #requestCounter = 0n;
  #authorized = false;

  constructor(options: SupplicantOptions) {
    super(options, EAPOL_VERSION);
    this.#groupKeys = new ReceivedGroupKeys({
      vap: options.vap,
      clock: options.clock,
      install: (spec, material, update) => this.install(spec, material, update),
      changeKeys: (work) => this.changeKeys(work),
    });
    if (options.pmk) this.#startDeadline();
  }

  get hasKeys(): boolean {
    return this.pairwiseKey !== undefined;
  }

  /** For the handshakes from now on. It is copied. The keys in use stay until the next one. */
  setPmk(pmk: Uint8Array, binding?: PmkBinding): void {
    if (this.isClosed()) return;
    this.usePmk(pmk);
    this.binding = binding;
    if (!this.#authorized) this.#startDeadline();
  }

  /** Installs the keys of a fast transition, in place of the first handshake. */
  resume(keys: TransitionKeys): void {
    const { ptk, groupKeys: given } = keys;
    const cleanUp = (): void => wipe(ptk.tk, given.gtk?.key, given.igtk?.key, given.bigtk?.key);
    const groupKeys = readGroupKeys(this.options.agreement, keys, given);
    this.adopt(ptk);
    if (!groupKeys?.length) {
      cleanUp();
      return this.fail(BAD_GROUP_KEY);
    }
    this.options.onProven?.();
    this.changeKeys(async (update) => {
      if (this.options.roaming) update.postponeSlots();
      await this.replacePairwise(0, ptk.tk, update);
      await this.#installGroupKeys(groupKeys, update);
    }, cleanUp);
  }

  /** Explains a handshake that the access point broke off, if it can. Ask before `close`. */
  diagnose(reason?: number): Failure | undefined {
    const isUnproven = !this.ptk && AKMS[this.options.agreement.akm].method === 'psk';
    return isUnproven ? this.#evidence.verdict(reason) : undefined;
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
    this.#deadline?.cancel();
    this.#message4Watch?.cancel();
    this.#groupKeys.close();
  }

  protected handle(key: EapolKey, wasProtected: boolean): void {
    if (key.replayCounter <= this.#replayCounter) return;
    const message = keyMessage(key);
    if (message === 'message-1') this.#onMessage1(key, wasProtected);
    else if (message === 'message-3') this.#onMessage3(key, wasProtected);
    else if (message === 'group-1') this.#onGroupMessage(key);
  }

  #startDeadline(): void {
    this.#deadline?.cancel();
    this.#deadline = this.options.clock.after(DEADLINE_MS, () => {
      if (this.options.isAuthenticating?.()) this.#startDeadline();
      else this.fail(this.diagnose() ?? TIMEOUT);
    });
  }

  /** Anyone can send a message 1, so it changes nothing that a handshake under way relies on. */
  #onMessage1(key: EapolKey, wasProtected: boolean): void {
    const { agreement, random } = this.options;
    if (this.ptk && agreement.managementCipher && !wasProtected) return;
    this.#snonce ??= random(NONCE_LENGTH);
    const ptk = this.#derive(key.nonce, this.#snonce);
    const secure = this.ptk && agreement.protocol === 'rsn' ? KeyInfo.secure : 0;
    const data = Buffer.concat(this.binding?.elements ?? listElements(agreement.station));
    const reply = this.#reply(key, { info: secure, nonce: this.#snonce, data }, ptk);
    wipePtk(ptk);
    this.#evidence.onMessage1();
    // Anyone can provoke a plaintext answer, and gets only one frame for each.
    void this.#send(reply, wasProtected, wasProtected ? MAX_SENDS : 1).then((arrived) => {
      if (arrived) this.#evidence.onMessage2Acknowledged();
    });
  }

  #onMessage3(key: EapolKey, wasProtected: boolean): void {
    const fresh = this.#verifyFresh(key);
    const ptk = fresh ?? this.#verifyCurrent(key);
    if (!ptk) return;
    const isRekey = this.ptk !== undefined;
    if (fresh) {
      this.adopt(fresh);
      // With this nonce gone, no later message 1 can lead back to the same key.
      this.#snonce = undefined;
    }
    this.#replayCounter = key.replayCounter;

    const isWpa = key.protocol === 'wpa';
    const plain = isWpa ? copySecret(key.data) : this.#decrypt(key, ptk);
    const delivery = readMessage3(this.options.agreement, this.binding, key, plain);
    if ('cause' in delivery) {
      wipe(plain);
      this.fail(delivery);
      return;
    }
    const reply = this.#reply(key, { info: key.info & KeyInfo.secure }, ptk);
    const tk = stationCopy(this.options.agreement.pairwiseCipher, ptk.tk);
    wipe(ptk.tk);

    if (!isRekey) this.options.onProven?.();
    if (delivery.transitionDisable) this.options.onTransitionDisable?.(delivery.transitionDisable);
    this.changeKeys(
      async (update) => {
        if (this.options.roaming && !isRekey) update.postponeSlots();
        // A repeat only means that message 4 was lost: the key stays as it is (KRACK).
        if (fresh) await this.#switchPairwise(delivery.keyId, tk, reply, wasProtected, update);
        else await this.#send(reply, wasProtected);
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
    message4: Buffer,
    protect: boolean,
    update: KeyUpdate,
  ): Promise<void> {
    const { agreement, vap, clock } = this.options;
    const old = this.pairwiseKey;
    const goesBeside = agreement.extendedKeyId && keyId !== old?.index;
    const receiving = goesBeside ? await this.installBeside(keyId, tk, update) : undefined;
    this.#message4Watch?.cancel();
    await this.#send(message4, protect);
    if (receiving) {
      this.activate(receiving);
      return;
    }
    const key = await this.replacePairwise(keyId, tk, update);
    if (!old) return;
    // With no key in common, only plaintext gets through. Message 4 holds no secret.
    const repeat = (): void => void this.options.sendEapol(message4, false);
    this.#message4Watch = watchForLostMessage4(vap, clock, key, repeat);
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
      this.fail(BAD_GROUP_KEY);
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
        void this.#send(reply, true);
        if (changed && isRekey) this.options.onRekeyed('group');
      },
      () => wipe(plain),
    );
  }

  /** Opens the port with the first of them. Tells whether any was new. */
  async #installGroupKeys(keys: readonly GroupKey[], update: KeyUpdate): Promise<boolean> {
    const changed = await this.#groupKeys.install(keys, update);
    if (changed && !this.#authorized) {
      this.#authorized = true;
      this.#deadline?.cancel();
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

  /** Tells whether it arrived, as far as the radio knows. An access point asks only a few times. */
  async #send(frame: Buffer, protect: boolean, sends = MAX_SENDS): Promise<boolean> {
    for (let sent = 0; sent < sends && !this.isClosed(); sent++) {
      const outcome = await this.options.sendEapol(frame, protect);
      if (outcome !== 'no-ack') return outcome === 'sent';
    }
    return false;
  }

  async #request(bits: number): Promise<void> {
    if (!this.ptk || !this.#authorized) return;
    const info = KeyInfo.request | KeyInfo.secure | bits;
    const frame = this.build({ info, replayCounter: ++this.#requestCounter }, this.ptk);
    await this.#send(frame, true);
  }
}
