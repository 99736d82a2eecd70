/**
 * A station's link to one network, from the join until the carrier drops, across its roams.
 *
 * A roam makes before it breaks. The old association dozes with its keys until the new access
 * point has proved the key, so one that is forged, full or out of reach costs only a pause.
 */
import type { Timer } from '../../../base/clock.ts';
import type { WavekeyError } from '../../../base/errors.ts';
import { Reason } from '../../../wire/codes.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import { type Candidate, quoteSsid } from './candidates.ts';
import { Connection, ROAMED } from './connection.ts';
import { MAX_ABSENCE_MS } from './presence.ts';
import type { Surroundings } from './surroundings.ts';
import { Upkeep } from './upkeep.ts';

/** How long traffic may wait for an access point that has proved nothing yet. */
const ROAM_DEADLINE_MS = 2000;
const ENTERPRISE_ROAM_DEADLINE_MS = 6000;
const MAX_COMEBACKS = 8;
const MAX_COMEBACK_MS = 5000;
/** The ends of an association that are its access point's doing. */
const BLAMED = ['disconnected', 'access-point-lost'];

/** A roam that is under way. */
interface Roam {
  readonly to: Connection;
  readonly from: MacAddress;
  readonly why: string;
  readonly deadline: Timer;
  comebackMs?: number;
  /** Set once the link's frames wait for `to`. */
  release?: () => void;
}

export class Link {
  /** When the carrier came up, if it ever did. */
  upAt: number | undefined;
  /** Resolves when the carrier comes up, or the join fails. */
  readonly settled: Promise<void>;
  /** Resolves with the cause, once the keys are gone. */
  readonly ended: Promise<WavekeyError>;
  readonly #around: Surroundings;
  readonly #onCarrier: (up: boolean) => void;
  #connection: Connection;
  #roam: Roam | undefined;
  #finish!: (cause: Promise<WavekeyError>) => void;

  constructor(around: Surroundings, candidate: Candidate, onCarrier: (up: boolean) => void) {
    this.#around = around;
    this.#onCarrier = onCarrier;
    this.#connection = this.#connect(candidate, undefined);
    this.settled = this.#connection.settled;
    this.ended = new Promise((resolve) => (this.#finish = resolve));
  }

  /** The one that data is queued for. For the last moment of a roam, its port is still closed. */
  get connection(): Connection {
    return this.#connection;
  }

  /** In a roam there are two. */
  connectionTo(address: MacAddress): Connection | undefined {
    const connection = this.#roam?.to.peer.address === address ? this.#roam.to : this.#connection;
    return connection.peer.address === address && !connection.closed ? connection : undefined;
  }

  /** With a `reason`, the access point is told. */
  close(code: string, message: string, reason?: number): void {
    this.#roam?.to.close(code, message, reason);
    this.#connection.close(code, message, reason);
  }

  #connect(candidate: Candidate, cameFrom: MacAddress | undefined): Connection {
    const { stack, networks, reputation, lockouts } = this.#around;
    const previous = cameFrom === undefined ? undefined : { bssid: cameFrom };
    const context = { memory: networks.memory, previous };
    let upkeep: Upkeep | undefined;
    const connection: Connection = new Connection(stack, candidate, context, {
      onProven: () => {
        if (connection !== this.#connection) this.#connection.close(ROAMED, 'the link moved on');
      },
      onComeback: (delayMs) => {
        if (connection === this.#connection) return;
        // We can wait at home, with traffic flowing.
        this.#roam!.comebackMs = delayMs;
        connection.close('refused', 'the access point keeps asking us to come back later');
      },
      onUp: () => {
        const roam = (to: Candidate, why: string): Promise<boolean> =>
          this.#roamFrom(connection, to, why);
        upkeep = new Upkeep(this.#around, connection, cameFrom, roam);
        if (cameFrom === undefined) lockouts.noteSuccess(candidate.profile);
        this.#announce(connection);
      },
      onBeacon: (frame, elements) => upkeep?.onBeacon(frame, elements),
      onAction: (frame) => upkeep?.onAction(frame),
      onClosing: (cause) => {
        upkeep?.close();
        lockouts.noteFailure(candidate.profile, cause);
        if (upkeep && BLAMED.includes(cause.code)) reputation.strike(candidate.bss.bssid);
        if (this.#roam && !this.#roam.to.closed) this.#handOver(this.#roam);
      },
      onDown: () => {
        if (connection !== this.#connection) return;
        this.#finish(connection.ended);
        this.#onCarrier(false);
      },
    });
    connection.start();
    return connection;
  }

  #announce(connection: Connection): void {
    const { stack } = this.#around;
    const { bss, profile } = connection.candidate;
    const { security, cipher } = connection.status();
    const how = cipher && cipher !== security ? `${security}, ${cipher}` : security;
    const where = `${bss.bssid} on channel ${bss.channel} (${how})`;
    const roam = this.#roam;
    this.#roam = undefined;
    if (roam) {
      roam.deadline.cancel();
      roam.release?.();
      stack.notice('roam', 'info', `roamed from ${roam.from} to ${where}: ${roam.why}`, bss.bssid);
    } else {
      this.upAt = connection.upAt;
      stack.notice('link-up', 'info', `joined ${quoteSsid(profile.ssid)} at ${where}`, bss.bssid);
      this.#onCarrier(!connection.closed);
    }
  }

  /** The old association is ending, as we meant it to or by its access point's word. */
  #handOver(roam: Roam): void {
    roam.deadline.cancel();
    roam.release = roam.to.presence.pause();
    this.#around.stack.transmitter.handOver(this.#connection.peer, roam.to.peer);
    this.#connection = roam.to;
  }

  async #roamFrom(from: Connection, target: Candidate, why: string): Promise<boolean> {
    const { stack, inTurn, reputation, lockouts } = this.#around;
    if (lockouts.objection(target.profile)) return false;
    for (let comebacks = 0; ; comebacks++) {
      const roam = await inTurn(async () =>
        from.closed ? undefined : from.presence.away(() => this.#attempt(from, target, why)),
      );
      if (!roam) return false;
      if (roam.to.upAt !== undefined) return true;
      if (roam.comebackMs !== undefined && comebacks < MAX_COMEBACKS) {
        await from.presence.wait(Math.min(roam.comebackMs, MAX_COMEBACK_MS));
        continue;
      }
      const { bssid } = target.bss;
      const { message } = await roam.to.ended;
      reputation.noteFailedRoam(bssid);
      if (!from.closed)
        stack.notice('roam', 'warning', `cannot roam to ${bssid}: ${message}`, bssid);
      return false;
    }
  }

  /** Until the roam is decided. A forged access point could otherwise keep us away for too long. */
  async #keepInTouch(from: Connection, to: Connection): Promise<void> {
    for (;;) {
      await from.presence.wait(MAX_ABSENCE_MS, to.settled);
      if (from.closed || to.closed) return;
      await from.presence.callIn();
      // If the radio is down, the deadline ends the attempt.
      await to.presence.tuneIn().catch(() => undefined);
    }
  }

  async #attempt(from: Connection, target: Candidate, why: string): Promise<Roam | undefined> {
    if (from.closed) return undefined;
    const to = this.#connect(target, from.peer.address);
    const enterprise = target.agreement?.akm.includes('802.1x');
    const deadline = this.#around.stack.clock.after(
      enterprise ? ENTERPRISE_ROAM_DEADLINE_MS : ROAM_DEADLINE_MS,
      () => to.close('timeout', 'the access point was too slow to admit us', Reason.leaving),
    );
    const roam = (this.#roam = { to, from: from.peer.address, why, deadline });
    if (from.peer.protectsManagement) await this.#keepInTouch(from, to);
    await to.settled;
    deadline.cancel();
    if (to.upAt === undefined) {
      this.#roam = undefined;
      // Our goodbye has to leave before the radio does.
      await to.ended;
    }
    return roam;
  }
}
