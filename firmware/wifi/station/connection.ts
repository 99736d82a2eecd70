/** One attempt to join one access point, and the link that comes of it, up to its end. */
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { parseTim } from '../../../wire/bss-elements.ts';
import { describeReason, Reason } from '../../../wire/codes.ts';
import { Flag, Subtype } from '../../../wire/header.ts';
import { parseBeacon, parseReason } from '../../../wire/management.ts';
import type { Peer } from '../datapath/peer.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import { PeerManagement } from '../peer-management.ts';
import type { Stack } from '../stack.ts';
import type { PeerStatus } from '../status.ts';
import type { Candidate } from './candidates.ts';
import { Join } from './join.ts';
import { LinkMonitor } from './link-monitor.ts';
import { type JoinContext, LinkSecurity } from './link-security.ts';

interface ConnectionEvents {
  onUp(): void;
  /** Once, at the moment that the port closes. */
  onDown(): void;
}

export class Connection {
  readonly candidate: Candidate;
  readonly peer: Peer;
  /** Resolves when the port opens, or the attempt ends. */
  readonly settled: Promise<void>;
  /** Resolves with the cause, once the keys are gone. */
  readonly ended: Promise<WavekeyError>;
  /** When the port opened, if it ever did. */
  upAt: number | undefined;
  readonly security: LinkSecurity;
  readonly #stack: Stack;
  readonly #events: ConnectionEvents;
  readonly #join: Join;
  readonly #management: PeerManagement;
  readonly #monitor: LinkMonitor;
  #settle!: () => void;
  #finish!: (cause: WavekeyError) => void;
  /** From association on. */
  #aid: number | undefined;
  #away = false;
  #closed = false;

  constructor(stack: Stack, candidate: Candidate, context: JoinContext, events: ConnectionEvents) {
    const { bss, profile, agreement } = candidate;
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
      qos: bss.wmm && stack.radio.info.qos,
    });
    this.#management = new PeerManagement(stack, this.peer);
    this.#monitor = new LinkMonitor(stack, this.peer, bss, () =>
      this.close('access-point-lost', 'the access point has gone silent', Reason.inactivity),
    );
    this.#join = new Join(
      stack,
      candidate,
      this.peer.qos,
      {
        onJoined: (association) => {
          this.#aid = association.aid;
          this.security.start(association);
        },
        onFailed: ({ code, message }) => this.close(code, message),
      },
      context,
    );
    this.security = new LinkSecurity(
      stack,
      candidate,
      this.peer,
      {
        onAuthorized: () => this.#open(),
        onFailed: ({ cause, message, reason }) => this.close(cause, message, reason),
      },
      context,
    );
  }

  get closed(): boolean {
    return this.#closed;
  }

  start(): void {
    this.#tuneIn()
      .then(() => this.#join.start())
      .catch((error: unknown) => this.#closeOnError(error));
  }

  onManagement(frame: ManagementFrame): void {
    if (frame.subtype === Subtype.deauthentication || frame.subtype === Subtype.disassociation) {
      const reason = parseReason(frame.body) ?? Reason.unspecified;
      const diagnosis = this.security.diagnose(reason);
      if (diagnosis) this.close(diagnosis.cause, diagnosis.message);
      else this.close('disconnected', `the access point sent us away: ${describeReason(reason)}`);
    } else if (this.#aid === undefined) {
      this.#join.receive(frame);
    } else if (frame.subtype === Subtype.action) {
      this.#management.onAction(frame.body);
    } else if (frame.subtype === Subtype.beacon) {
      this.#onBeacon(frame.body);
    }
  }

  /** We never sleep. If the access point keeps frames for us, somebody has told it otherwise. */
  #onBeacon(body: Buffer): void {
    if (this.#aid === undefined || this.#away) return;
    if (parseTim(parseBeacon(body)?.elements ?? [])?.aids.includes(this.#aid)) {
      void this.#stack.transmitter.sendNull(this.peer, { provoked: true });
    }
  }

  /** It is a forgery, or the access point has restarted and lost our keys. An SA Query tells. */
  onUnprotectedFarewell(body: Buffer): void {
    const reason = parseReason(body);
    // Off the channel, the answer could not reach us.
    if (this.#away) return;
    if (reason !== Reason.notAuthenticated && reason !== Reason.notAssociated) return;
    this.#management.query(() =>
      this.close('disconnected', 'the access point no longer holds our keys'),
    );
  }

  /** Leaves the channel for `work`. The access point takes us for asleep, and keeps our frames. */
  async away<T>(work: () => Promise<T>): Promise<T> {
    const { transmitter } = this.#stack;
    this.#away = true;
    this.#monitor.stop();
    this.#management.endQuery();
    transmitter.hold(this.peer, true);
    await transmitter.sendNull(this.peer, { flags: Flag.powerSave });
    try {
      return await work();
    } finally {
      if (!this.#closed) await this.#comeBack();
    }
  }

  /** With a `reason`, the access point is told. */
  close(code: string, message: string, reason?: number): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#join.close();
    this.#monitor.stop();
    this.security.close();
    const { vap } = this.#stack;
    const told = this.#aid === undefined ? undefined : reason;
    const closing = this.#management.close(told, (update) => vap.deleteAllKeys(update));
    this.#stack.background(closing.finally(() => this.#finish(new WavekeyError(code, message))));
    this.#settle();
    this.#events.onDown();
  }

  status(): PeerStatus {
    const { agreement, profile } = this.candidate;
    const status = this.#management.status(agreement);
    return profile.wepKey ? { ...status, security: 'wep', cipher: 'wep' } : status;
  }

  #tuneIn(): Promise<void> {
    return this.#stack.tune(this.candidate.bss.channel, this.peer.bssid);
  }

  async #comeBack(): Promise<void> {
    const { transmitter } = this.#stack;
    await this.#tuneIn().catch((error: unknown) => this.#closeOnError(error));
    if (this.#closed) return;
    this.#away = false;
    void transmitter.sendNull(this.peer);
    transmitter.hold(this.peer, false);
    this.#monitor.start();
  }

  #closeOnError(error: unknown): void {
    this.close(error instanceof WavekeyError ? error.code : 'internal-error', messageOf(error));
  }

  #open(): void {
    this.peer.authorized = true;
    this.upAt = this.#stack.clock.now();
    this.#monitor.start();
    this.#settle();
    this.#events.onUp();
  }
}
