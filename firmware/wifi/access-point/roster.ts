/** The associated stations: who they are, who sleeps, and how frames reach them. */
import { Reason } from '../../../wire/codes.ts';
import { BROADCAST, isGroupAddress, type MacAddress } from '../../../wire/mac.ts';
import type { GroupKeys } from '../../rsn/group-keys.ts';
import type { Peer } from '../datapath/peer.ts';
import type { Stack } from '../stack.ts';
import type { TrafficMap } from './announcer.ts';
import { type Admitted, Client, type ClientEvents } from './client.ts';

const MAX_IDLE_MS = 300_000;

export class Roster {
  /** Stands for every group address. It sleeps while any station does. */
  readonly everyone: Peer;
  readonly #stack: Stack;
  readonly #groupKeys: GroupKeys | undefined;
  readonly #events: ClientEvents;
  readonly #clients = new Map<MacAddress, Client>();
  readonly #sleepers = new Set<Client>();
  readonly #freedAids: number[] = [];

  constructor(
    stack: Stack,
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
      qos: false,
    });
  }

  get size(): number {
    return this.#clients.size;
  }

  get(address: MacAddress): Client | undefined {
    return this.#clients.get(address);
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
    const aid = this.#freedAids.pop() ?? this.size + 1;
    const client = new Client(this.#stack, aid, admitted, this.#groupKeys, this.#events);
    this.#clients.set(admitted.address, client);
    return client;
  }

  /** With a `reason`, the station is told. */
  remove(client: Client, why: string, reason?: number): void {
    const { address, authorized } = client.peer;
    if (this.get(address) !== client) return;
    this.#clients.delete(address);
    this.#freedAids.push(client.aid);
    this.#stack.background(client.close(reason));
    this.#noteSleeper(client, false);
    if (authorized) this.#stack.notice('peer-left', 'info', `${address} left: ${why}`, address);
    else this.#stack.notice('join-failed', 'warning', `${address} did not join: ${why}`, address);
  }

  /** Resolves once every station has been told, and its keys are gone. */
  async removeAll(why: string, reason: number): Promise<void> {
    const clients = this.all();
    for (const client of clients) this.remove(client, why, reason);
    await Promise.allSettled(clients.map((client) => client.close(reason)));
  }

  setAsleep(peer: Peer, asleep: boolean): void {
    if (peer.outbox.asleep === asleep) return;
    this.#stack.transmitter.setAsleep(peer, asleep);
    this.#noteSleeper(this.get(peer.address)!, asleep);
  }

  /** A sleeper asks for one frame. If there is none, a null frame lets it go back to sleep. */
  onPsPoll(peer: Peer): void {
    if (!peer.outbox.asleep) return;
    if (peer.outbox.length > 0) this.#stack.transmitter.release(peer, 1);
    else void this.#stack.transmitter.sendNull(peer, { provoked: true });
  }

  trafficMap(): TrafficMap {
    const waiting = [...this.#sleepers].filter(({ peer }) => peer.outbox.length > 0);
    const { outbox } = this.everyone;
    return { aids: waiting.map(({ aid }) => aid), group: outbox.asleep && outbox.length > 0 };
  }

  /** Lets go of stations that have been silent for five minutes and do not answer. */
  removeIdle(): void {
    const { clock, transmitter } = this.#stack;
    for (const client of this.all()) {
      if (clock.now() - client.peer.lastHeardAt < MAX_IDLE_MS) continue;
      const asked = transmitter.sendNull(client.peer).then((outcome) => {
        if (outcome === 'sent') client.peer.lastHeardAt = clock.now();
        if (outcome === 'no-ack') this.remove(client, 'it has gone silent', Reason.inactivity);
      });
      this.#stack.background(asked);
    }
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
