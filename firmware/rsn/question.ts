/** An authenticator's message, sent until it is answered. Each copy has a new replay counter. */
import type { Clock, Timer } from '../../base/clock.ts';
import { Reason } from '../../wire/codes.ts';
import type { Failure } from './failure.ts';

/** The wait for an answer after each copy has left. */
const JOIN_WAITS_MS = [500, 1000, 1000, 1000, 1000];
/** Giving up on a rekey ends a working link, so it has many more copies in the same time. */
const REKEY_WAITS_MS = Array.from({ length: 12 }, (_, copy) => (copy < 2 ? 250 : 400));

export type Answer = 'message-2' | 'message-4' | 'group-2';

interface Asker {
  readonly clock: Clock;
  readonly isRekey: boolean;
  /** Calls `onLeft` once the frame has left, which for a sleeping station takes a while. */
  send(copy: number, onLeft: () => void): void;
  onSilence(): void;
}

export class Question {
  readonly answer: Answer;
  readonly firstCounter: bigint;
  /** Of the group keys in the first copy. A later copy may hold newer ones. */
  groupGeneration: number | undefined;
  #timer: Timer | undefined;
  #settled = false;

  constructor(answer: Answer, firstCounter: bigint) {
    this.answer = answer;
    this.firstCounter = firstCounter;
  }

  ask(asker: Asker, copy = 0): void {
    const waitMs = (asker.isRekey ? REKEY_WAITS_MS : JOIN_WAITS_MS)[copy];
    if (waitMs === undefined) return asker.onSilence();
    asker.send(copy, () => {
      if (!this.#settled) this.#timer = asker.clock.after(waitMs, () => this.ask(asker, copy + 1));
    });
  }

  settle(): void {
    this.#settled = true;
    this.#timer?.cancel();
  }
}

/** `hasWrongPsk`: a message 2 failed its MIC under a PSK that the station has yet to prove. */
export function explainSilence(answer: Answer, hasWrongPsk: boolean): Failure {
  if (answer === 'group-2') {
    const message = 'the station did not answer the group key handshake';
    return { cause: 'timeout', reason: Reason.groupHandshakeTimeout, message };
  }
  const reason = Reason.handshakeTimeout;
  if (answer === 'message-2' && hasWrongPsk) {
    const message = 'the station has a wrong passphrase (bad MIC in the 4-way handshake)';
    return { cause: 'wrong-passphrase', reason, message };
  }
  return { cause: 'timeout', reason, message: 'the station did not answer the 4-way handshake' };
}
