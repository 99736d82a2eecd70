/** The keys of one association of a station: where its PMK comes from, and its handshakes. */
import type { Element } from '../../../wire/elements.ts';
import type { Failure } from '../../rsn/failure.ts';
import type { SecurityMemory } from '../../rsn/memory.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { Supplicant } from '../../rsn/supplicant.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';
import type { Candidate } from './candidates.ts';

/** What a successful `Join` hands over. Its secrets are lent. */
export interface Association {
  readonly aid: number;
  /** Of the association response. */
  readonly elements: readonly Element[];
  readonly pmk: Buffer | undefined;
}

/** What an attempt to join knows of earlier ones. */
export interface JoinContext {
  readonly memory: SecurityMemory;
  /** In a roam within one network, the access point that we are leaving. */
  readonly previous?: { readonly bssid: MacAddress } | undefined;
}

interface LinkSecurityEvents {
  /** Once, when the access point has proved the key, and before any key is installed. */
  onProven?(): void;
  /** Once, when data may pass. On a network without a handshake, that is within `start`. */
  onAuthorized(): void;
  onFailed(failure: Failure): void;
}

export class LinkSecurity {
  readonly #stack: Stack;
  readonly #candidate: Candidate;
  readonly #peer: Peer;
  readonly #events: LinkSecurityEvents;
  #supplicant: Supplicant | undefined;

  constructor(
    stack: Stack,
    candidate: Candidate,
    peer: Peer,
    events: LinkSecurityEvents,
    _context?: JoinContext,
  ) {
    this.#stack = stack;
    this.#candidate = candidate;
    this.#peer = peer;
    this.#events = events;
  }

  start({ pmk }: Association): void {
    const { vap, clock, random, address, transmitter } = this.#stack;
    const { agreement } = this.#candidate;
    const peer = this.#peer;
    if (!agreement && !this.#candidate.profile.wepKey) this.#events.onProven?.();
    if (!agreement) return this.#events.onAuthorized();
    this.#supplicant = new Supplicant({
      vap,
      clock,
      random,
      local: address,
      peer: peer.address,
      agreement,
      pmk: pmk!,
      sendEapol: (body, protect) => transmitter.sendEapol(peer, body, protect),
      onProven: () => this.#events.onProven?.(),
      onAuthorized: () => this.#events.onAuthorized(),
      onRekeyed: (kind) => this.#stack.notice('rekey', 'info', `new ${kind} key`, peer.address),
      onFailed: (failure) => this.#events.onFailed(failure),
    });
  }

  receive(eapol: Buffer, wasProtected: boolean): void {
    this.#supplicant?.receive(eapol, wasProtected);
  }

  /** Explains why the access point sent us away with `reason`, if the keys do. Ask before `close`. */
  diagnose(_reason: number): Failure | undefined {
    return this.#supplicant?.diagnose();
  }

  requestRekey(): void {
    this.#supplicant?.requestRekey();
  }

  /** Resolves once the report has left. */
  async reportMichaelFailure(pairwise: boolean): Promise<void> {
    await this.#supplicant?.reportMichaelFailure(pairwise);
  }

  /** Stops timers and wipes secrets. The caller deletes the installed keys. */
  close(): void {
    this.#supplicant?.close();
  }
}
