/** Looks after an association that is up: its health, its channel, and when to leave it. */
import { parseTransitionRequest } from '../../../wire/bss-transition.ts';
import { findChannelSwitch, parseChannelSwitchAction } from '../../../wire/channel-switch.ts';
import { Reason } from '../../../wire/codes.ts';
import type { Element } from '../../../wire/elements.ts';
import { isGroupAddressed } from '../../../wire/header.ts';
import type { MacAddress } from '../../../wire/mac.ts';
import type { ManagementFrame } from '../datapath/receiver.ts';
import type { Candidate } from './candidates.ts';
import { ChannelSwitcher } from './channel-switcher.ts';
import type { Connection } from './connection.ts';
import { LinkMonitor, type Loss } from './link-monitor.ts';
import { Roamer } from './roamer.ts';
import { sendProbe } from './scanner.ts';
import type { Surroundings } from './surroundings.ts';

export class Upkeep {
  readonly #around: Surroundings;
  readonly #connection: Connection;
  readonly #monitor: LinkMonitor;
  readonly #switcher: ChannelSwitcher;
  readonly #roamer: Roamer;

  constructor(
    around: Surroundings,
    connection: Connection,
    cameFrom: MacAddress | undefined,
    roam: (target: Candidate, why: string) => Promise<boolean>,
  ) {
    const { stack } = around;
    const { presence, peer } = connection;
    const { ssid, beaconIntervalMs } = connection.candidate.bss;
    const switcher = new ChannelSwitcher(around, connection);
    const monitor = new LinkMonitor(stack, peer, {
      beaconIntervalMs,
      presence,
      probe: () => void sendProbe(stack, peer.address, ssid, presence.channel),
      onFailing: () => this.#roamer.onFailing(),
      onLost: (loss) => this.#giveUp(loss),
    });
    this.#around = around;
    this.#connection = connection;
    this.#monitor = monitor;
    this.#switcher = switcher;
    this.#roamer = new Roamer(around, connection, { monitor, switcher, cameFrom, roam });
    monitor.start();
  }

  onBeacon({ verified, signalDbm }: ManagementFrame, elements: readonly Element[]): void {
    const announcement = findChannelSwitch(elements);
    if (announcement) this.#switcher.onAnnouncement(announcement, verified);
    else this.#switcher.onPlainBeacon(verified);
    this.#roamer.onBeacon(signalDbm);
  }

  onAction({ bytes, body, verified }: ManagementFrame): void {
    // The receive path lets a Public Action frame pass, but a protected link has a dual for it.
    if (this.#connection.peer.protectsManagement && !verified) return;
    const announcement = parseChannelSwitchAction(body);
    if (announcement) this.#switcher.onAnnouncement(announcement, verified);
    const request = parseTransitionRequest(body);
    if (request) this.#roamer.onRequest(request, !isGroupAddressed(bytes));
  }

  close(): void {
    this.#monitor.stop();
    this.#switcher.close();
  }

  #giveUp(loss: Loss): void {
    const connection = this.#connection;
    if (loss === 'silent') {
      connection.close('access-point-lost', 'the access point has gone silent', Reason.inactivity);
      return;
    }
    this.#around.reputation.shun(connection.peer.address);
    const message =
      'the access point is heard, but does not hear us; move closer, or check the antenna';
    connection.close('access-point-lost', message, Reason.missingAcks);
  }
}
