/** What the supplicant and the authenticator share: their secrets, frames and key changes. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import { signEapolKey } from '../../crypto/kdf/eapol-key.ts';
import { derivePtk, type Ptk, type PtkInputs, wipePtk } from '../../crypto/kdf/ptk.ts';
import { type KeySuite, temporalKeyLength } from '../../crypto/kdf/suites.ts';
import type { Key, KeyCounters, KeySpec } from '../../crypto/keys/key.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { KeyUpdate } from '../../crypto/driver/update-lock.ts';
import type { Vap } from '../../crypto/vap.ts';
import { Reason } from '../../wire/codes.ts';
import {
  buildEapolKey,
  type EapolKey,
  type EapolKeyFields,
  KeyInfo,
  parseEapolKey,
} from '../../wire/eapol.ts';
import type { MacAddress } from '../../wire/mac.ts';
import type { TxOutcome } from '../wifi/datapath/drops.ts';
import { type Agreement, suiteOf } from './agreement.ts';
import type { Failure } from './failure.ts';
import type { PmkBinding } from './key-source.ts';

export interface HandshakeOptions {
  readonly vap: Vap;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly local: MacAddress;
  readonly peer: MacAddress;
  readonly agreement: Agreement;
  /** Copied. Without it, give `pmkLength` unless that is 32, and call `setPmk` later. */
  readonly pmk?: Uint8Array;
  readonly pmkLength?: number | undefined;
  /**
   * Sends under the pairwise transmit key if `protect`, and otherwise in plaintext. It resolves
   * once the radio has finished with the frame, never rejects, and works under the update lock.
   */
  sendEapol(body: Buffer, protect: boolean): Promise<TxOutcome>;
  /** Called once, inside the update lock, so that the frames that wait find the port open. */
  onAuthorized(): void;
  onRekeyed(kind: 'pairwise' | 'group'): void;
  /** Called at most once, after it has closed itself. */
  onFailed(failure: Failure): void;
}

export type MessageFields = Omit<EapolKeyFields, 'version' | 'protocol'>;

/** With Extended Key ID, how long the old key still receives. It outlasts the peer's retries. */
const OLD_KEY_GRACE_MS = 10_000;

/** Under `require`, all slots are taken. Deleting an old key cures that, but not a failed write. */
export const lacksSlot = (error: unknown): boolean =>
  error instanceof WavekeyError &&
  error.code === 'offload-required' &&
  error.message.includes('no-free-slot');

const badPmk = (): WavekeyError =>
  new WavekeyError('bad-argument', "a handshake needs a PMK of its AKM's length, not all zeros");

export abstract class Handshake<Options extends HandshakeOptions> {
  protected readonly options: Options;
  protected readonly suite: KeySuite;
  protected readonly tkLength: number;
  /** From the last handshake that finished. Its TK is wiped once the vap has it. */
  protected ptk: Ptk | undefined;
  /** The pairwise key that transmits. */
  protected pairwiseKey: Key | undefined;
  protected binding: PmkBinding | undefined;
  readonly #eapolVersion: number;
  #pmk: Buffer | undefined;
  #retirement: Timer | undefined;
  #closed = false;

  protected constructor(options: Options, eapolVersion: number) {
    const { agreement, pmk, pmkLength } = options;
    const suite = suiteOf(agreement, pmk?.length ?? pmkLength);
    if (!suite) throw badPmk();
    this.options = options;
    this.suite = suite;
    this.tkLength = temporalKeyLength(agreement.pairwiseCipher)!;
    this.#eapolVersion = eapolVersion;
    if (pmk) this.usePmk(pmk);
  }

  /**
   * Takes an EAPOL frame from the peer. If that leads to a key change, the update lock is taken
   * before this returns, so the frames that follow wait for the key.
   */
  receive(eapol: Buffer, wasProtected: boolean): void {
    const key = parseEapolKey(eapol, this.suite.micLength);
    if (this.#closed || !this.#pmk || key?.protocol !== this.options.agreement.protocol) return;
    if (key.descriptorVersion === this.suite.descriptorVersion) this.handle(key, wasProtected);
  }

  /** Stops timers, wipes secrets and cancels pending installs. The caller deletes the keys. */
  close(): void {
    this.#closed = true;
    this.#retirement?.cancel();
    wipe(this.#pmk);
    wipePtk(this.ptk);
    this.ptk = undefined;
  }

  protected abstract handle(key: EapolKey, wasProtected: boolean): void;

  protected isClosed(): boolean {
    return this.#closed;
  }

  protected fail(failure: Failure): void {
    if (this.#closed) return;
    this.close();
    this.options.onFailed(failure);
  }

  protected usePmk(pmk: Uint8Array): void {
    if (pmk.length !== this.suite.pmkLength || !pmk.some(Boolean)) throw badPmk();
    wipe(this.#pmk);
    this.#pmk = copySecret(pmk);
  }

  protected derive(inputs: PtkInputs): Ptk {
    return (this.binding ?? { derivePtk }).derivePtk(this.suite, this.#pmk!, inputs, this.tkLength);
  }

  protected adopt(ptk: Ptk): void {
    wipePtk(this.ptk);
    this.ptk = ptk;
  }

  /** Signed, if it is given a PTK. */
  protected build(fields: MessageFields, ptk?: Ptk): Buffer {
    const { suite } = this;
    const frame = buildEapolKey(
      {
        ...fields,
        version: this.#eapolVersion,
        protocol: this.options.agreement.protocol,
        info: fields.info | suite.descriptorVersion | (ptk ? KeyInfo.mic : 0),
      },
      suite.micLength,
    );
    return ptk ? signEapolKey(suite, ptk.kck, frame) : frame;
  }

  /** Runs `work` under the update lock, unless we close first. A throw fails the handshake. */
  protected changeKeys(work: (update: KeyUpdate) => Promise<void>, cleanUp?: () => void): void {
    this.options.vap
      .withKeyUpdate((update) => (this.#closed ? undefined : work(update)))
      .finally(cleanUp)
      .catch((error: unknown) => {
        const message = `a key could not be installed: ${messageOf(error)}`;
        this.fail({ cause: 'key-install', reason: Reason.unspecified, message });
      });
  }

  /** For use in `changeKeys`. It throws if we have closed, which ends that work in silence. */
  protected async install(
    spec: KeySpec & KeyCounters,
    material: Uint8Array,
    update: KeyUpdate,
  ): Promise<Key> {
    this.#checkOpen();
    const key = await this.options.vap.installKey(spec, material, update);
    this.#checkOpen();
    return key;
  }

  /** For Extended Key ID. Undefined if there is no slot for a second key. */
  protected installBeside(
    index: number,
    tk: Uint8Array,
    update: KeyUpdate,
  ): Promise<Key | undefined> {
    return this.#installPairwise(index, tk, update).catch((error: unknown) => {
      if (lacksSlot(error) && this.pairwiseKey) return undefined;
      throw error;
    });
  }

  /** Puts a key in the place of the one in use, whatever their ids, and transmits under it. */
  protected async replacePairwise(index: number, tk: Uint8Array, update: KeyUpdate): Promise<Key> {
    const old = this.pairwiseKey;
    if (old && old.index !== index) await this.options.vap.deleteKey(old, update);
    const key = await this.#installPairwise(index, tk, update);
    this.activate(key);
    return key;
  }

  /** Transmits under `key` from now on. A key with the other id is deleted a little later. */
  protected activate(key: Key): void {
    const { vap, clock } = this.options;
    const old = this.pairwiseKey;
    this.#checkOpen();
    vap.setTransmitKey(key);
    this.pairwiseKey = key;
    this.#retirement?.cancel();
    if (!old?.generation || old === key) return;
    const { generation } = old;
    this.#retirement = clock.after(OLD_KEY_GRACE_MS, () => {
      this.changeKeys(async (update) => {
        // The next rekey may have put its key in that place by now.
        if (old.generation === generation) await vap.deleteKey(old, update);
      });
    });
  }

  #installPairwise(index: number, material: Uint8Array, update: KeyUpdate): Promise<Key> {
    const { peer, agreement } = this.options;
    return this.install({ cipher: agreement.pairwiseCipher, peer, index }, material, update);
  }

  #checkOpen(): void {
    if (this.#closed) throw new WavekeyError('closed', 'the handshake was closed');
  }
}
