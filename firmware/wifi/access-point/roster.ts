/** The associated stations: who they are, who sleeps, and how frames reach them. */
import type { Timer } from '../../../base/clock.ts';
import { Reason } from '../../../wire/codes.ts';
import { BROADCAST, isGroupAddress, type MacAddress } from '../../../wire/mac.ts';
import type { GroupKeys } from '../../rsn/group-keys.ts';
import { ownAbilities } from '../abilities.ts';
import type { Peer } from '../datapath/peer.ts';
import { MAX_AID } from '../options.ts';
import type { Stack } from '../stack.ts';
import type { TrafficMap } from './announcer.ts';
import { type Admitted, Client, type ClientEvents } from './client.ts';

const MAX_IDLE_MS = 300_000;
/** How long a silent station has to answer a poll. A sleeper sees it only in the beacons it wakes for. */
const POLL_PATIENCE_MS = 30_000;
/** How long the beacons ask a sleeper to wake for its deauthentication. */
const GOODBYE_PATIENCE_MS = 3000;

/** A station that was sent away in its sleep, and does not know yet. */
interface Leaver {
  readonly client: Client;
  readonly reason: number;
  readonly timer: Timer;
}

export class Roster {
  /** Stands for every group address. It sleeps while any station does. */
  readonly everyone: Peer;
  readonly #stack: Stack;
  readonly #groupKeys: GroupKeys | undefined;
  readonly #events: ClientEvents;
  readonly #clients = new Map<MacAddress, Client>();
  readonly #sleepers = new Set<Client>();
  readonly #leavers = new Map<MacAddress, Leaver>();
  readonly #freedAids: number[] = [];

  constructor(
    stack: Stack,
    channel: number,
    groupKeys: GroupKeys | undefined,
    events: Omit<ClientEvents, 'onFailed'>,
  ) {
    this.#stack = stack;
    this.#groupKeys = groupKeys;
    this.#events = {
      ...events,
      onFailed: (client, why, reason) => this.remove(client, why, reason),
    };
    const keyed = groupKeys !== undefined;
    this.everyone = stack.newPeer({
      address: BROADCAST,
      bssid: stack.address,
      keyed,
      pmf: false,
      abilities: { ...ownAbilities(stack.radio.info, channel), qos: false, ht: false },
    });
  }

  get size(): number {
    return this.#clients.size;
  }

  get(address: MacAddress): Client | undefined {
    return this.#clients.get(address);
  }

  /** The association that frames from `address` belong to. */
  peer(address: MacAddress): Peer | undefined {
    return (this.get(address) ?? this.#leavers.get(address)?.client)?.peer;
  }

  /** Whether a station without 802.11n is associated. */
  get hasLegacyStation(): boolean {
    return this.all().some(({ peer }) => !peer.abilities.ht);
  }

  all(): Client[] {
    return [...this.#clients.values()];
  }

  /** The open port that leads to `destination`, if there is one. */
  routeTo(destination: MacAddress): Peer | undefined {
    const peer = isGroupAddress(destination) ? this.everyone : this.get(destination)?.peer;
    return peer?.authorized ? peer : undefined;
  }

  add(admitted: Admitted): Client {
    const earlier = this.get(admitted.address);
    if (earlier) this.remove(earlier, 'it associated anew');
    this.#letGo(admitted.address, false);
    // A leaver's id is still in the beacons, so it is free again only if the others have run out.
    if (this.size + this.#leavers.size >= MAX_AID) this.#letGo([...this.#leavers.keys()][0]!, true);
    const aid = this.#freedAids.pop() ?? this.size + this.#leavers.size + 1;
    const client = new Client(this.#stack, aid, admitted, this.#groupKeys, this.#events);
    this.#clients.set(admitted.address, client);
    return client;
  }

  /** With a `reason`, the station is told. */
  remove(client: Client, why: string, reason?: number): void {
    const { address, authorized } = client.peer;
    if (this.get(address) !== client) return;
    this.#clients.delete(address);
    if (reason !== undefined && client.peer.outbox.asleep) this.#wakeToLeave(client, reason);
    else this.#close(client, reason);
    this.#noteSleeper(client, false);
    if (authorized) this.#stack.notice('peer-left', 'info', `${address} left: ${why}`, address);
    else this.#stack.notice('join-failed', 'warning', `${address} did not join: ${why}`, address);
  }

  /** Resolves once every station has been told, and its keys are gone. */
  async removeAll(why: string, reason: number): Promise<void> {
    const clients = [...this.all(), ...[...this.#leavers.values()].map(({ client }) => client)];
    for (const client of clients) {
      this.remove(client, why, reason);
      this.#letGo(client.peer.address, true);
    }
    await Promise.allSettled(clients.map((client) => client.close(reason)));
  }

  setAsleep(peer: Peer, asleep: boolean): void {
    if (this.#leavers.has(peer.address))
      return asleep ? undefined : this.#letGo(peer.address, true);
    if (peer.outbox.asleep === asleep) return;
    this.#stack.transmitter.setAsleep(peer, asleep);
    this.#noteSleeper(this.get(peer.address)!, asleep);
  }

  /** A sleeper asks for one frame. If there is none, a null frame lets it go back to sleep. */
  onPsPoll(peer: Peer): void {
    if (this.#leavers.has(peer.address)) return this.#letGo(peer.address, true);
    if (!peer.outbox.asleep) return;
    if (peer.outbox.length > 0) this.#stack.transmitter.release(peer, 1);
    else void this.#stack.transmitter.sendNull(peer, { provoked: true });
  }

  trafficMap(): TrafficMap {
    const waiting = [...this.#sleepers].filter(({ peer }) => peer.outbox.length > 0);
    for (const { client } of this.#leavers.values()) waiting.push(client);
    const { outbox } = this.everyone;
    return { aids: waiting.map(({ aid }) => aid), group: outbox.asleep && outbox.length > 0 };
  }

  /** Lets go of stations that have been silent for five minutes and do not answer. */
  removeIdle(): void {
    const { clock, transmitter } = this.#stack;
    for (const client of this.all()) {
      const { peer } = client;
      const idleMs = clock.now() - peer.lastHeardAt;
      if (idleMs >= MAX_IDLE_MS + POLL_PATIENCE_MS) {
        this.remove(client, 'it has gone silent', Reason.inactivity);
      } else if (idleMs >= MAX_IDLE_MS) {
        void transmitter.sendNull(peer, { evenAsleep: false }).then((outcome) => {
          // A fault of our own radio says nothing about the station.
          if (outcome !== 'no-ack' && outcome !== 'queue-full') peer.lastHeardAt = clock.now();
        });
      }
    }
  }

  #wakeToLeave(client: Client, reason: number): void {
    const { address } = client.peer;
    client.shutPort();
    this.#stack.transmitter.flush(client.peer);
    const timer = this.#stack.clock.after(GOODBYE_PATIENCE_MS, () => this.#letGo(address, true));
    this.#leavers.set(address, { client, reason, timer });
  }

  #letGo(address: MacAddress, tell: boolean): void {
    const leaver = this.#leavers.get(address);
    if (!leaver) return;
    leaver.timer.cancel();
    this.#leavers.delete(address);
    this.#close(leaver.client, tell ? leaver.reason : undefined);
  }

  #close(client: Client, reason: number | undefined): void {
    this.#freedAids.push(client.aid);
    this.#stack.background(client.close(reason));
  }

  #noteSleeper(client: Client, asleep: boolean): void {
    if (asleep) this.#sleepers.add(client);
    else this.#sleepers.delete(client);
    const anyAsleep = this.#sleepers.size > 0;
    if (anyAsleep !== this.everyone.outbox.asleep) {
      this.#stack.transmitter.setAsleep(this.everyone, anyAsleep);
    }
  }
}
