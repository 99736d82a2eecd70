/** One attempt to join one access point, and the association that comes of it, up to its end. */
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import type { KeyUpdate } from '../../../crypto/driver/update-lock.ts';
import { parseTim } from '../../../wire/bss-elements.ts';
import { Reason } from '../../../wire/codes.ts';
import type { Element } from '../../../wire/elements.ts';
import { Subtype } from '../../../wire/header.ts';
import { parseBeacon, parseReason } from '../../../wire/management.ts';
import { ownAbilities, shareAbilities } from '../abilities.ts';
import type { Peer } from '../datapath/peer.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import { PeerManagement } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import type { PeerStatus } from '../status.ts';
import { explainReason } from './advice.ts';
import type { Candidate } from './candidates.ts';
import { Join } from './join.ts';
import { type JoinContext, LinkSecurity } from './link-security.ts';
import { Presence } from './presence.ts';

/** The end of an association whose traffic is waiting to go on with the next. */
export const ROAMED = 'roamed';

interface ConnectionEvents {
  /** The access point has proved the key, if there is one, and our keys are about to change. */
  onProven(): void;
  /** The access point wants us to ask again later. */
  onComeback(delayMs: number): void;
  onUp(): void;
  /** Only while it is up, as is `onAction`. */
  onBeacon(frame: ManagementFrame, elements: readonly Element[]): void;
  onAction(frame: ManagementFrame): void;
  /** Once, before the frames that wait are dropped. */
  onClosing(cause: WavekeyError): void;
  /** Once, at the moment that the port has closed. */
  onDown(): void;
}

export class Connection {
  readonly candidate: Candidate;
  readonly peer: Peer;
  readonly security: LinkSecurity;
  readonly management: PeerManagement;
  readonly presence: Presence;
  /** Resolves when the port opens, or the attempt ends. */
  readonly settled: Promise<void>;
  /** Resolves with the cause, once the keys are gone. */
  readonly ended: Promise<WavekeyError>;
  /** When the port opened, if it ever did. */
  upAt: number | undefined;
  readonly #stack: Stack;
  readonly #events: ConnectionEvents;
  readonly #join: Join;
  readonly #deleteKeys: (update: KeyUpdate) => Promise<void>;
  #settle!: () => void;
  #finish!: (cause: WavekeyError) => void;
  /** From association on. */
  #aid: number | undefined;
  #proven = false;
  #closed = false;

  constructor(stack: Stack, candidate: Candidate, context: JoinContext, events: ConnectionEvents) {
    const { bss, profile, agreement } = candidate;
    const cipher = profile.wepKey ? 'wep' : agreement?.pairwiseCipher;
    this.#stack = stack;
    this.#events = events;
    this.candidate = candidate;
    this.settled = new Promise((resolve) => (this.#settle = resolve));
    this.ended = new Promise((resolve) => (this.#finish = resolve));
    this.peer = stack.newPeer({
      address: bss.bssid,
      bssid: bss.bssid,
      keyed: profile.security !== 'open',
      pmf: agreement?.managementCipher !== undefined,
      abilities: shareAbilities(bss.abilities, ownAbilities(stack.radio.info, bss.channel, cipher)),
    });
    this.peer.signalDbm = bss.signalDbm;
    this.#deleteKeys = stack.handKeys.beginAssociation(
      profile.security === 'open',
      context.previous !== undefined,
    );
    this.management = new PeerManagement(stack, this.peer);
    this.presence = new Presence(stack, this.peer, bss.channel, () => this.management.endQuery());
    this.#join = this.#createJoin(context);
    this.security = this.#createSecurity(context);
  }

  get closed(): boolean {
    return this.#closed;
  }

  start(): void {
    this.presence
      .tuneIn()
      .then(() => this.#join.start())
      .catch((error: unknown) => {
        this.close(error instanceof WavekeyError ? error.code : 'internal-error', messageOf(error));
      });
  }

  onManagement(frame: ManagementFrame): void {
    if (frame.subtype === Subtype.deauthentication || frame.subtype === Subtype.disassociation) {
      this.#onFarewell(parseReason(frame.body) ?? Reason.unspecified);
    } else if (this.#aid === undefined) {
      this.#join.receive(frame);
    } else if (frame.subtype === Subtype.action) {
      this.management.onAction(frame.body);
      if (this.peer.authorized) this.#events.onAction(frame);
    } else if (frame.subtype === Subtype.beacon) {
      this.#onBeacon(frame, this.#aid);
    }
  }

  /** It is a forgery, or the access point has restarted and lost our keys. An SA Query tells. */
  onUnprotectedFarewell(body: Buffer): void {
    const reason = parseReason(body);
    // Off the channel, the answer could not reach us.
    if (this.presence.paused) return;
    if (reason !== Reason.notAuthenticated && reason !== Reason.notAssociated) return;
    this.management.query(() =>
      this.close('disconnected', 'the access point no longer holds our keys'),
    );
  }

  /** With a `reason`, the access point is told. */
  close(code: string, message: string, reason?: number): void {
    if (this.#closed) return;
    this.#closed = true;
    const cause = new WavekeyError(code, message);
    this.#events.onClosing(cause);
    this.#join.close();
    this.presence.close();
    this.security.close();
    const told = this.#aid === undefined ? undefined : reason;
    const closing = this.management.close(told, async (update) => {
      if (code === ROAMED) update.postponeSlots();
      // Until the proof we have installed nothing, and newer keys are those of the link that we roam from.
      if (this.#proven) await this.#deleteKeys(update);
    });
    this.#stack.background(closing.finally(() => this.#finish(cause)));
    this.#settle();
    this.#events.onDown();
  }

  status(): PeerStatus {
    const { agreement, profile } = this.candidate;
    const status = this.management.status(agreement);
    return profile.wepKey ? { ...status, security: 'wep', cipher: 'wep' } : status;
  }

  #createJoin(context: JoinContext): Join {
    return new Join(
      this.#stack,
      this.candidate,
      this.peer.abilities,
      {
        onProven: () => this.#onProven(),
        onComeback: (delayMs) => this.#events.onComeback(delayMs),
        onJoined: (association) => {
          this.#aid = association.aid;
          this.security.start(association);
        },
        onFailed: ({ code, message }) => this.close(code, message),
      },
      context,
    );
  }

  #createSecurity(context: JoinContext): LinkSecurity {
    return new LinkSecurity(
      this.#stack,
      this.candidate,
      this.peer,
      {
        onProven: () => this.#onProven(),
        onAuthorized: () => this.#open(),
        onFailed: ({ cause, message, reason }) => this.close(cause, message, reason),
      },
      context,
    );
  }

  #onProven(): void {
    this.#proven = true;
    this.#events.onProven();
  }

  #onFarewell(reason: number): void {
    const sentAway = `the access point sent us away: ${explainReason(reason)}`;
    const diagnosis = this.security.diagnose(reason);
    if (diagnosis) this.close(diagnosis.cause, `${diagnosis.message} (reason ${reason})`);
    else this.close('disconnected', sentAway);
  }

  #onBeacon(frame: ManagementFrame, aid: number): void {
    const elements = parseBeacon(frame.body)?.elements;
    if (!elements) return;
    if (this.peer.authorized) this.#events.onBeacon(frame, elements);
    // We never sleep. If the access point keeps frames for us, somebody has told it otherwise.
    if (!this.presence.paused && parseTim(elements)?.aids.includes(aid)) {
      void this.#stack.transmitter.sendNull(this.peer, { provoked: true });
    }
  }

  #open(): void {
    if (this.#closed) return;
    this.peer.authorized = true;
    this.upAt = this.#stack.clock.now();
    this.#settle();
    this.#events.onUp();
  }
}
