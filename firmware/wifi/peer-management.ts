/** The management of one association that is the same on both sides. */
import type { Timer } from '../../base/clock.ts';
import type { KeyUpdate } from '../../crypto/driver/update-lock.ts';
import { buildAddbaRefusal, buildSaQuery, parseAction } from '../../wire/action.ts';
import { Subtype } from '../../wire/header.ts';
import { buildReason } from '../../wire/management.ts';
import { mbitsOf } from '../../wire/rates.ts';
import type { Agreement } from '../rsn/agreement.ts';
import type { TxOutcome } from './datapath/drops.ts';
import type { Peer } from './datapath/peer.ts';
import type { Handling } from './datapath/scheduler.ts';
import type { Stack } from './stack.ts';
import type { PeerStatus } from './status.ts';

const SA_QUERY_RETRY_MS = 200;
const SA_QUERY_ATTEMPTS = 5;
/** More for a sleeper that hears nothing. Few, since one that roamed away waits as long to come back. */
const SA_QUERY_SLEEPER_ATTEMPTS = 5;
const FAREWELL_WAIT_MS = 1000;
export const SA_QUERY_TIMEOUT_MS = SA_QUERY_RETRY_MS * SA_QUERY_ATTEMPTS;

export class PeerManagement {
  readonly #stack: Stack;
  readonly #peer: Peer;
  #queryIds: number[] = [];
  #queryTimer: Timer | undefined;
  #onAnswer: (() => void) | undefined;

  constructor(stack: Stack, peer: Peer) {
    this.#stack = stack;
    this.#peer = peer;
  }

  onAction(body: Buffer): void {
    const action = parseAction(body);
    if (action?.kind === 'addba-request') {
      // We keep no reorder buffer. A peer that gets no answer stalls while it waits for one.
      this.sendAction(buildAddbaRefusal(action), { provoked: !this.#peer.pmf });
    } else if (action?.kind === 'sa-query-request' && this.#peer.protectsManagement) {
      this.sendAction(buildSaQuery('response', action.id), { evenAsleep: true });
    } else if (action?.kind === 'sa-query-response' && this.#queryIds.includes(action.id)) {
      const onAnswer = this.#onAnswer;
      this.endQuery();
      onAnswer?.();
    }
  }

  /** Asks whether the peer still holds our keys (802.11-2020, 11.13), unless we are asking. */
  query(onSilence: () => void, onAnswer?: () => void): void {
    this.#onAnswer = onAnswer ?? this.#onAnswer;
    if (this.#queryTimer) return;
    const ids = this.#queryIds;
    let missedAsleep = 0;
    const ask = (): void => {
      if (ids.length - Math.min(missedAsleep, SA_QUERY_SLEEPER_ATTEMPTS) >= SA_QUERY_ATTEMPTS) {
        this.endQuery();
        return onSilence();
      }
      const id = this.#stack.random(2).readUInt16LE();
      ids.push(id);
      this.#queryTimer = this.#stack.clock.after(SA_QUERY_RETRY_MS, ask);
      // The claim that it sleeps may be forged too, so a sleeper is asked both now and on waking.
      const { outbox } = this.#peer;
      const request = buildSaQuery('request', id);
      void this.#send(request, { evenAsleep: true }).then((outcome) => {
        if (outcome === 'no-ack' && outbox.asleep) missedAsleep++;
      });
      if (outbox.asleep && outbox.control.length < SA_QUERY_ATTEMPTS) this.sendAction(request);
    };
    ask();
  }

  /**
   * Ends the association in the order that leaks nothing: close the port, drop what waits, say
   * goodbye if there is a `reason`, and only then delete the keys.
   */
  async close(
    reason: number | undefined,
    deleteKeys: (update: KeyUpdate) => Promise<void>,
  ): Promise<void> {
    const { transmitter, vap } = this.#stack;
    const peer = this.#peer;
    peer.authorized = false;
    this.endQuery();
    transmitter.flush(peer);
    peer.reassembly.expire(Infinity);
    const told = reason === undefined ? undefined : this.#sayGoodbye(reason);
    // The lock is taken now, so that no new association's keys can come in before the old go.
    await vap.withKeyUpdate(async (update) => {
      if (peer.protectsManagement) await told;
      await deleteKeys(update);
    });
    await told;
  }

  status(agreement: Agreement | undefined): PeerStatus {
    const peer = this.#peer;
    const rate = peer.rateControl?.rate;
    return {
      address: peer.address,
      authorized: peer.authorized,
      security: agreement?.security ?? 'open',
      cipher: agreement?.pairwiseCipher,
      pmf: peer.pmf,
      extendedKeyId: agreement?.extendedKeyId ?? false,
      asleep: peer.outbox.asleep,
      qos: peer.qos,
      ht: peer.abilities.ht,
      signalDbm: peer.signalDbm,
      txRateMbits: rate === undefined ? undefined : mbitsOf(rate),
    };
  }

  endQuery(): void {
    this.#queryTimer?.cancel();
    this.#queryTimer = this.#onAnswer = undefined;
    this.#queryIds = [];
  }

  /** Resolves when the frame has left, or has had long enough to. */
  async #sayGoodbye(reason: number): Promise<void> {
    const { transmitter, clock } = this.#stack;
    const { address: to, bssid } = this.#peer;
    const frame = {
      subtype: Subtype.deauthentication,
      to,
      bssid,
      body: buildReason(reason),
      peer: this.#peer,
    };
    await new Promise<void>((resolve) => {
      const patience = clock.after(FAREWELL_WAIT_MS, resolve);
      void transmitter.sendManagement(frame).then(() => {
        patience.cancel();
        resolve();
      });
    });
  }

  sendAction(body: Buffer, handling: Handling = {}): void {
    void this.#send(body, handling);
  }

  #send(body: Buffer, handling: Handling): Promise<TxOutcome> {
    const peer = this.#peer;
    return this.#stack.transmitter.sendManagement({
      subtype: Subtype.action,
      to: peer.address,
      bssid: peer.bssid,
      body,
      peer,
      ...handling,
    });
  }
}
