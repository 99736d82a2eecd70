/**
 * An access point says nothing about a message 2 with a wrong MIC: it asks again, as it does after
 * a lost one. So the passphrase is blamed only if it kept asking after answers that it had received.
 */
import { Reason } from '../../wire/codes.ts';
import type { Failure } from './failure.ts';

const MIN_IGNORED_ANSWERS = 2;
/** What access points send when they give up on a handshake. Any other names another cause. */
const GIVING_UP: readonly number[] = [
  Reason.unspecified,
  Reason.authenticationExpired,
  Reason.handshakeTimeout,
  Reason.eapFailed,
];

const WRONG_PASSPHRASE: Failure = {
  cause: 'wrong-passphrase',
  reason: Reason.handshakeTimeout,
  message: 'the access point did not accept our 4-way handshake: check the passphrase',
};

export class PassphraseEvidence {
  #answerArrived = false;
  #ignoredAnswers = 0;

  onMessage1(): void {
    if (this.#answerArrived) this.#ignoredAnswers++;
    this.#answerArrived = false;
  }

  onMessage2Acknowledged(): void {
    this.#answerArrived = true;
  }

  /** `reason` is that of the deauthentication, if there was one. */
  verdict(reason: number | undefined): Failure | undefined {
    const saysBadMic = reason === Reason.michaelFailure && this.#answerArrived;
    const gaveUp = reason === undefined || GIVING_UP.includes(reason);
    const keptAsking = this.#ignoredAnswers >= MIN_IGNORED_ANSWERS;
    return saysBadMic || (gaveUp && keptAsking) ? WRONG_PASSPHRASE : undefined;
  }
}
