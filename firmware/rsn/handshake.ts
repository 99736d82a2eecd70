/** What the supplicant and the authenticator share: their secrets, frames and key changes. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import { signEapolKey } from '../../crypto/kdf/eapol-key.ts';
import { derivePtk, type Ptk, type PtkInputs, wipePtk } from '../../crypto/kdf/ptk.ts';
import { type KeySuite, keySuite, temporalKeyLength } from '../../crypto/kdf/suites.ts';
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
import type { Element } from '../../wire/elements.ts';
import type { MacAddress } from '../../wire/mac.ts';
import {
  type Agreement,
  listElements,
  readSecurityElements,
  type SecurityElements,
} from './agreement.ts';
import type { Failure } from './failure.ts';

export interface HandshakeOptions {
  readonly vap: Vap;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly local: MacAddress;
  readonly peer: MacAddress;
  readonly agreement: Agreement;
  /** Copied. */
  readonly pmk: Uint8Array;
  /**
   * Sends under the pairwise transmit key if `protect`, and otherwise in plaintext. It resolves
   * once the radio has finished with the frame, never rejects, and works under the update lock.
   */
  sendEapol(body: Buffer, protect: boolean): Promise<void>;
  /** Called once, inside the update lock, so that the frames that wait find the port open. */
  onAuthorized(): void;
  onRekeyed(kind: 'pairwise' | 'group'): void;
  /** Called at most once, after it has closed itself. */
  onFailed(failure: Failure): void;
}

export type MessageFields = Omit<EapolKeyFields, 'version' | 'protocol'>;

/** With Extended Key ID, how long the old key still receives. It outlasts the peer's retries. */
const OLD_KEY_GRACE_MS = 10_000;

function descriptorVersionOf({ akm, pairwiseCipher }: Agreement): number {
  if (akm === 'psk') return pairwiseCipher === 'tkip' ? 1 : 2;
  return akm === 'psk-sha256' ? 3 : 0;
}

export abstract class Handshake<Options extends HandshakeOptions> {
  protected readonly options: Options;
  protected readonly suite: KeySuite;
  protected readonly tkLength: number;
  /** From the last handshake that finished. Its TK is wiped once the vap has it. */
  protected ptk: Ptk | undefined;
  /** The pairwise key that transmits. */
  protected pairwiseKey: Key | undefined;
  readonly #eapolVersion: number;
  readonly #pmk: Buffer;
  #retirement: Timer | undefined;
  #closed = false;

  protected constructor(options: Options, eapolVersion: number) {
    const { agreement, pmk } = options;
    const suite = keySuite(agreement.akm, descriptorVersionOf(agreement), pmk.length);
    if (!suite || !pmk.some(Boolean)) {
      throw new WavekeyError('bad-argument', 'a handshake needs a PMK of 32 bytes, not all zeros');
    }
    this.options = options;
    this.suite = suite;
    this.tkLength = temporalKeyLength(agreement.pairwiseCipher)!;
    this.#eapolVersion = eapolVersion;
    this.#pmk = copySecret(pmk);
  }

  /**
   * Takes an EAPOL frame from the peer. If that leads to a key change, the update lock is taken
   * before this returns, so the frames that follow wait for the key.
   */
  receive(eapol: Buffer, wasProtected: boolean): void {
    const key = parseEapolKey(eapol, this.suite.micLength);
    if (this.#closed || key?.protocol !== this.options.agreement.protocol) return;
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

  protected derive(inputs: PtkInputs): Ptk {
    return derivePtk(this.suite, this.#pmk, inputs, this.tkLength);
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

  /** Nothing protects beacons and associations. A downgrade there shows up here, under the MIC. */
  protected repeats(expected: SecurityElements, elements: readonly Element[]): boolean {
    const found = readSecurityElements(elements, this.options.agreement.protocol);
    const join = (all: SecurityElements): Buffer => Buffer.concat(listElements(all));
    return found !== undefined && join(found).equals(join(expected));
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

  protected installPairwise(index: number, material: Uint8Array, update: KeyUpdate): Promise<Key> {
    const { peer, agreement } = this.options;
    return this.install({ cipher: agreement.pairwiseCipher, peer, index }, material, update);
  }

  /** Transmits under `key` from now on. A key with the other id is deleted a little later. */
  protected activate(key: Key): void {
    const { vap, clock } = this.options;
    const old = this.pairwiseKey;
    this.#checkOpen();
    vap.setTransmitKey(key);
    this.pairwiseKey = key;
    this.#retirement?.cancel();
    if (!old || old === key) return;
    const { generation } = old;
    this.#retirement = clock.after(OLD_KEY_GRACE_MS, () => {
      this.changeKeys(async (update) => {
        // The next rekey may have put its key in that place by now.
        if (old.generation === generation) await vap.deleteKey(old, update);
      });
    });
  }

  #checkOpen(): void {
    if (this.#closed) throw new WavekeyError('closed', 'the handshake was closed');
  }
}
