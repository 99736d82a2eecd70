/** Spaces out tries with a password that a server has refused: a few in a row lock the account. */
import type { Clock } from '../../../base/clock.ts';
import type { WavekeyError } from '../../../base/errors.ts';
import type { NetworkProfile } from '../../rsn/profile.ts';

const FIRST_WAIT_MS = 60_000;
const MAX_WAIT_MS = 1_800_000;

interface Refusal {
  readonly cause: WavekeyError;
  readonly at: number;
  readonly waitMs: number;
}

export class LockoutGuard {
  readonly #clock: Clock;
  /** A network whose password is changed gets a new profile, and so a try at once. */
  readonly #refusals = new WeakMap<NetworkProfile, Refusal>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  noteFailure(profile: NetworkProfile, cause: WavekeyError): void {
    if (cause.code !== 'wrong-password') return;
    const last = this.#refusals.get(profile);
    const waitMs = last ? Math.min(2 * last.waitMs, MAX_WAIT_MS) : FIRST_WAIT_MS;
    this.#refusals.set(profile, { cause, at: this.#clock.now(), waitMs });
  }

  noteSuccess(profile: NetworkProfile): void {
    this.#refusals.delete(profile);
  }

  /** The last refusal, while it is too soon to try again at any access point. */
  objection(profile: NetworkProfile): WavekeyError | undefined {
    const last = this.#refusals.get(profile);
    return last && this.#clock.now() - last.at < last.waitMs ? last.cause : undefined;
  }
}
