/** One associated station, as its access point sees it. */
import type { Timer } from '../../../base/clock.ts';
import { Reason } from '../../../wire/codes.ts';
import type { Agreement } from '../../rsn/agreement.ts';
import { Authenticator } from '../../rsn/authenticator.ts';
import type { GroupKeys } from '../../rsn/group-keys.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { Abilities } from '../abilities.ts';
import type { Peer } from '../datapath/peer.ts';
import { PeerManagement } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import type { PeerStatus } from '../status.ts';

/** A station that claims to sleep stops the handshake's own timers, and must not keep its place. */
const HANDSHAKE_DEADLINE_MS = 15_000;

/** What an association request was granted on. */
export interface Admitted {
  readonly address: MacAddress;
  readonly abilities: Abilities;
  readonly signalDbm?: number | undefined;
  /** Undefined on an open network. `pmk` is lent for the call. */
  readonly security:
    | { readonly agreement: Agreement; readonly pmk: Buffer; readonly pmkid: Buffer | undefined }
    | undefined;
}

export interface ClientEvents {
  onFailed(client: Client, message: string, reason: number): void;
  onMichaelReport(): void;
  onGroupRekeyRequest(): void;
}

export class Client {
  readonly aid: number;
  readonly peer: Peer;
  readonly management: PeerManagement;
  readonly authenticator: Authenticator | undefined;
  readonly #stack: Stack;
  readonly #events: ClientEvents;
  readonly #agreement: Agreement | undefined;
  #deadline: Timer | undefined;
  #closing: Promise<void> | undefined;

  constructor(
    stack: Stack,
    aid: number,
    { address, abilities, signalDbm, security }: Admitted,
    groupKeys: GroupKeys | undefined,
    events: ClientEvents,
  ) {
    const { vap, clock, random, transmitter } = stack;
    const pmf = security?.agreement.managementCipher !== undefined;
    const peer = stack.newPeer({
      address,
      bssid: stack.address,
      keyed: !!security,
      pmf,
      abilities,
    });
    peer.signalDbm = signalDbm;
    peer.lastHeardAt = clock.now();
    this.#stack = stack;
    this.#events = events;
    this.#agreement = security?.agreement;
    this.aid = aid;
    this.peer = peer;
    this.management = new PeerManagement(stack, peer);
    this.authenticator =
      security &&
      groupKeys &&
      new Authenticator({
        ...security,
        vap,
        clock,
        random,
        groupKeys,
        local: stack.address,
        peer: address,
        sendEapol: (body, protect) => transmitter.sendEapol(peer, body, protect),
        holdData: (held) => transmitter.hold(peer, held),
        onAuthorized: () => this.#open(),
        onRekeyed: (kind) =>
          stack.notice('rekey', 'info', `new ${kind} key for ${address}`, address),
        onFailed: ({ message, reason }) => events.onFailed(this, message, reason),
        onMichaelReport: () => events.onMichaelReport(),
        onGroupRekeyRequest: () => events.onGroupRekeyRequest(),
      });
  }

  /** `responded` resolves once the association response has left. */
  start(responded: Promise<unknown>): void {
    if (!this.authenticator) return this.#open();
    this.#deadline = this.#stack.clock.after(HANDSHAKE_DEADLINE_MS, () =>
      this.#events.onFailed(this, 'it did not finish the handshake', Reason.handshakeTimeout),
    );
    this.#stack.background(responded.then(() => this.#closing ?? this.authenticator?.start()));
  }

  /** No data or handshake from now on. The keys stay until `close`, for a protected goodbye. */
  shutPort(): void {
    this.peer.authorized = false;
    this.#deadline?.cancel();
    this.authenticator?.close();
    this.management.endQuery();
  }

  /** With a `reason`, the station is told. A second call only waits for the first. */
  close(reason: number | undefined): Promise<void> {
    const { vap } = this.#stack;
    this.shutPort();
    return (this.#closing ??= this.management.close(reason, async (update) => {
      // On an open network any key is the user's, and outlasts the association.
      if (this.authenticator) await vap.deletePeerKeys(this.peer.address, update);
    }));
  }

  status(): PeerStatus {
    return this.management.status(this.#agreement);
  }

  #open(): void {
    const { address, security, cipher } = this.status();
    this.#deadline?.cancel();
    this.peer.authorized = true;
    const how = cipher ? `${security}, ${cipher}` : security;
    this.#stack.notice('peer-joined', 'info', `${address} joined (${how})`, address);
  }
}
