/** A network being served, from its first beacon to its last. */
import type { Timer } from '../../../base/clock.ts';
import type { Key } from '../../../crypto/keys/key.ts';
import { describeReason, Reason } from '../../../wire/codes.ts';
import { address3, isGroupAddressed, Subtype } from '../../../wire/header.ts';
import { isGroupAddress } from '../../../wire/mac.ts';
import { parseReason } from '../../../wire/management.ts';
import { GroupKeys } from '../../rsn/group-keys.ts';
import { wipeProfile } from '../../rsn/profile.ts';
import { Countermeasures } from '../datapath/countermeasures.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Stack } from '../stack.ts';
import { Admission } from './admission.ts';
import { Announcer } from './announcer.ts';
import type { Network } from './network.ts';
import { Roster } from './roster.ts';

const IDLE_CHECK_MS = 10_000;
const GROUP_RETRY_MS = 1000;

export class Service {
  readonly network: Network;
  readonly roster: Roster;
  readonly admission: Admission;
  readonly #stack: Stack;
  readonly #announcer: Announcer;
  readonly #countermeasures: Countermeasures;
  readonly #groupKeys: GroupKeys | undefined;
  readonly #timers: Timer[] = [];
  #groupRetry: Timer | undefined;

  constructor(stack: Stack, network: Network) {
    const { vap, clock, random } = stack;
    const { groupCipher, managementCipher, beaconProtection } = network.advertisement;
    this.#stack = stack;
    this.network = network;
    this.#groupKeys =
      groupCipher === undefined
        ? undefined
        : new GroupKeys({ vap, clock, random, groupCipher, managementCipher, beaconProtection });
    this.#countermeasures = new Countermeasures(stack);
    this.#announcer = new Announcer(stack, network, () => this.roster.hasLegacyStation);
    this.roster = new Roster(stack, network.channel, this.#groupKeys, {
      onMichaelReport: () => this.onMichaelFailure(),
      onGroupRekeyRequest: () => this.rekeyGroup(),
    });
    this.admission = new Admission(stack, network, this.roster, () => this.#countermeasures.active);
  }

  /** Whether the group keys are in, and stations may join. */
  get serving(): boolean {
    return this.roster.everyone.authorized;
  }

  async start(): Promise<void> {
    const { roster, network } = this;
    await this.admission.start();
    await this.#groupKeys?.start();
    await this.#stack.tune(network.channel, this.#stack.address);
    roster.everyone.authorized = true;
    this.#announcer.start(
      () => roster.trafficMap(),
      () => this.#stack.transmitter.release(roster.everyone, Infinity),
    );
    this.#every(IDLE_CHECK_MS, () => roster.removeIdle());
    this.#every(network.groupRekeyMs, () => this.rekeyGroup());
    this.#every(network.pairwiseRekeyMs, () => this.rekeyStations());
  }

  /** Resolves once every station has been told. */
  async stop(): Promise<void> {
    const { roster } = this;
    for (const timer of this.#timers) timer.cancel();
    this.#groupRetry?.cancel();
    roster.everyone.authorized = false;
    this.#stack.transmitter.flush(roster.everyone);
    this.#announcer.stop();
    this.admission.close();
    this.#groupKeys?.close();
    this.#countermeasures.close();
    const told = roster.removeAll('the access point is stopping', Reason.leaving);
    wipeProfile(this.network.profile);
    await Promise.all([told, this.#groupKeys && this.#stack.vap.deleteGlobalKeys()]);
  }

  rekeyGroup(): void {
    this.#groupRetry?.cancel();
    const rekeyed = this.#groupKeys?.rekey().catch((error: unknown) => {
      // The old keys are gone by now: until a rekey succeeds, no group frame can leave.
      this.#groupRetry?.cancel();
      if (this.serving) {
        this.#groupRetry = this.#stack.clock.after(GROUP_RETRY_MS, () => this.rekeyGroup());
      }
      throw error;
    });
    if (rekeyed) this.#stack.background(rekeyed);
  }

  rekeyStations(): void {
    for (const client of this.roster.all()) client.authenticator?.rekey();
  }

  onManagement(frame: ManagementFrame): void {
    const { from, subtype, bytes, body } = frame;
    const { address } = this.#stack;
    if (!this.serving || isGroupAddress(from) || from === address) return;
    if (subtype === Subtype.probeRequest) return this.#announcer.onProbeRequest(frame);
    if (isGroupAddressed(bytes) || address3(bytes) !== address) return;
    const client = this.roster.get(from);
    switch (subtype) {
      case Subtype.authentication:
        return this.admission.onAuthentication(frame);
      case Subtype.associationRequest:
      case Subtype.reassociationRequest:
        return this.admission.onAssociationRequest(frame);
      case Subtype.deauthentication:
      case Subtype.disassociation:
        if (client)
          this.roster.remove(client, describeReason(parseReason(body) ?? Reason.unspecified));
        return;
      case Subtype.action:
        return client?.management.onAction(body);
    }
  }

  /** One that we found, or that a station reported. */
  onMichaelFailure(): void {
    if (this.network.advertisement.groupCipher !== 'tkip') return;
    if (!this.#countermeasures.recordFailure()) return;
    this.#countermeasures.haltTraffic();
    void this.roster.removeAll('TKIP countermeasures', Reason.michaelFailure);
    this.rekeyGroup();
  }

  onKeysLost(keys: readonly Key[]): void {
    for (const { peer } of keys) {
      const client = peer === undefined ? undefined : this.roster.get(peer);
      if (client)
        this.roster.remove(client, 'its key update did not finish in time', Reason.unspecified);
    }
    if (keys.some(({ peer }) => peer === undefined)) this.rekeyGroup();
  }

  #every(intervalMs: number, action: () => void): void {
    if (intervalMs === 0) return;
    const place = this.#timers.length;
    const schedule = (): void => {
      this.#timers[place] = this.#stack.clock.after(intervalMs, () => {
        schedule();
        action();
      });
    };
    schedule();
  }
}
