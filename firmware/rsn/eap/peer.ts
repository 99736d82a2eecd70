import type { Clock } from '../../../base/clock.ts';
import type { WavekeyError } from '../../../base/errors.ts';
import type { RandomSource } from '../../../base/random.ts';
import { eapFailure } from './failure.ts';
import type { EnterpriseProfile } from './options.ts';

export interface EapPeerOptions {
  readonly profile: EnterpriseProfile;
  readonly clock: Clock;
  readonly random: RandomSource;
  /** Takes an EAPOL packet, from its version octet on. */
  readonly send: (eapol: Buffer) => void;
  /** The 64-byte MSK, which the callee owns and wipes. Called again for each reauthentication. */
  readonly onSuccess: (msk: Buffer) => void;
  /** Its code is an `EapFailureCode`. The peer has stopped. */
  readonly onFailure: (error: WavekeyError) => void;
}

export class EapPeer {
  readonly #options: EapPeerOptions;

  constructor(options: EapPeerOptions) {
    this.#options = options;
  }

  get busy(): boolean {
    return false;
  }

  start(): void {
    this.#options.onFailure(eapFailure('eap-refused', 'no EAP method is available'));
  }

  receive(eapol: Buffer): void {
    if (eapol.length > 0) this.start();
  }

  keyHandshakeBegan(): void {}

  stop(): void {}
}
