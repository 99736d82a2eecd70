import { checkInteger, WavekeyError } from '../../base/errors.ts';
import type { Key } from '../../crypto/keys/key.ts';
import { Reason } from '../../wire/codes.ts';
import { Flag } from '../../wire/header.ts';
import { isGroupAddress, MAC_LENGTH, type MacAddress, readMac } from '../../wire/mac.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { advertise } from '../rsn/advertisement.ts';
import { isManagementCipher } from '../rsn/ciphers.ts';
import { checkNetwork, resolveNetwork } from '../rsn/profile.ts';
import type { Network } from './access-point/network.ts';
import { Service } from './access-point/service.ts';
import { checkChannels } from './channels.ts';
import type { Peer } from './datapath/peer.ts';
import type { ReceiverRole } from './datapath/receiver.ts';
import { type RoleStatus, WifiInterface } from './interface.ts';
import {
  ACCESS_POINT_DEFAULTS,
  type AccessPointOptions,
  MANAGEMENT_CIPHERS,
  MAX_AID,
} from './options.ts';

type NumericOption = 'maxStations' | 'groupRekeyMs' | 'pairwiseRekeyMs';

/** The longest delay that a Node timer takes. */
const MAX_INTERVAL_MS = 2 ** 31 - 1;

/** Serves one network, and bridges its stations to each other and to the host. */
export class AccessPoint extends WifiInterface {
  readonly #options: AccessPointOptions;
  readonly #settings: Omit<Network, 'profile' | 'advertisement'>;
  #service: Service | undefined;

  constructor(options: AccessPointOptions) {
    super('access-point', options);
    const { channel, antiCloggingThreshold, managementCipher } = options;
    checkNetwork(options.network, 'access-point');
    checkChannels([channel], options.radio.info);
    if (managementCipher !== undefined && !isManagementCipher(managementCipher)) {
      throw new WavekeyError(
        'bad-argument',
        `managementCipher is one of: ${MANAGEMENT_CIPHERS.join(', ')}`,
      );
    }
    this.#options = options;
    const setting = (name: NumericOption, min: number, max: number): number =>
      checkInteger(name, options[name] ?? ACCESS_POINT_DEFAULTS[name], min, max);
    this.#settings = {
      channel,
      antiCloggingThreshold,
      maxStations: setting('maxStations', 1, MAX_AID),
      groupRekeyMs: setting('groupRekeyMs', 0, MAX_INTERVAL_MS),
      pairwiseRekeyMs: setting('pairwiseRekeyMs', 0, MAX_INTERVAL_MS),
    };
  }

  rekey(): void {
    this.#service?.rekeyStations();
    this.#service?.rekeyGroup();
  }

  /** Sends a station away. False if it was not associated. It is free to join again. */
  disconnect(station: MacAddress): boolean {
    const client = this.#service?.roster.get(station.toLowerCase());
    if (client)
      this.#service?.roster.remove(client, 'we sent it away', Reason.authenticationExpired);
    return client !== undefined;
  }

  /** @internal */
  protected async bringUp(): Promise<void> {
    const profile = resolveNetwork(this.#options.network, 'access-point');
    const advertisement = advertise(profile, this.#options.managementCipher);
    this.#service = new Service(this.stack, { ...this.#settings, profile, advertisement });
    await this.#service.start();
    const where = `on channel ${this.#settings.channel} (${profile.security})`;
    this.stack.notice('link-up', 'info', `serving "${formatSsid(profile.ssid)}" ${where}`);
    this.setCarrier(true);
  }

  /** @internal */
  protected async bringDown(): Promise<void> {
    const service = this.#service;
    this.#service = undefined;
    this.setCarrier(false);
    await service?.stop();
  }

  /** @internal */
  protected receiverRole(): ReceiverRole {
    return {
      direction: Flag.toDs,
      peer: (address) => this.#service?.roster.peer(address),
      onManagement: (frame) => this.#service?.onManagement(frame),
      onEapol: ({ address }, eapol, wasProtected) =>
        this.#service?.roster.get(address)?.authenticator?.receive(eapol, wasProtected),
      onEthernet: (peer, ethernet) => this.#bridge(peer, ethernet),
      onDataFromStranger: (from) => {
        if (!isGroupAddress(from)) this.#service?.admission.turnAway(from, Reason.notAssociated);
      },
      onPowerState: (peer, asleep) => this.#service?.roster.setAsleep(peer, asleep),
      onPsPoll: (peer) => this.#service?.roster.onPsPoll(peer),
    };
  }

  /** @internal */
  protected route(ethernet: Buffer, droppable: boolean): boolean {
    const peer = this.#service?.roster.routeTo(readMac(ethernet, 0));
    return peer ? this.#sendTo(peer, ethernet, droppable) : this.refuse('no-link');
  }

  /** @internal */
  protected roleStatus(): RoleStatus {
    const service = this.#service;
    return {
      state: service?.serving ? 'up' : 'stopped',
      ssid: service && formatSsid(service.network.profile.ssid),
      peers: service?.roster.all().map((client) => client.status()) ?? [],
    };
  }

  /** @internal */
  protected onMichaelFailure(): void {
    this.#service?.onMichaelFailure();
  }

  /** @internal */
  protected onKeysLost(keys: Key[]): void {
    this.#service?.onKeysLost(keys);
  }

  #sendTo(peer: Peer, ethernet: Buffer, droppable: boolean): boolean {
    const { transmitter } = this.stack;
    const { roster } = this.#service!;
    if (peer !== roster.everyone || transmitter.fitsOneFrame(peer, ethernet)) {
      return transmitter.sendData(peer, ethernet, droppable);
    }
    // A group frame cannot be fragmented, so each station gets a copy under its own address.
    const source = readMac(ethernet, MAC_LENGTH);
    const copies = roster.all().map(({ peer: station }) => {
      if (!station.authorized || station.address === source) return true;
      if (peer.keyed && !station.keyed) return this.refuse('no-key');
      return transmitter.sendData(station, ethernet, droppable);
    });
    return copies.every(Boolean);
  }

  #bridge(from: Peer, ethernet: Buffer): void {
    const destination = readMac(ethernet, 0);
    const onward = this.#service?.roster.routeTo(destination);
    if (onward && onward !== from) this.#sendTo(onward, ethernet, true);
    if (!onward || isGroupAddress(destination)) this.deliver(ethernet);
  }
}
