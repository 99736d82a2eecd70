import { WavekeyError } from '../../base/errors.ts';
import type { MichaelFailure } from '../../crypto/vap.ts';
import { Reason } from '../../wire/codes.ts';
import { Flag, Subtype } from '../../wire/header.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../../wire/mac.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { SecurityMemory } from '../rsn/memory.ts';
import { checkNetwork } from '../rsn/profile.ts';
import { checkChannels } from './channels.ts';
import { Countermeasures } from './datapath/countermeasures.ts';
import type { ReceiverRole } from './datapath/receiver.ts';
import { type RoleStatus, WifiInterface } from './interface.ts';
import type { NetworkOptions, StationOptions } from './options.ts';
import { describeBss } from './station/bss.ts';
import type { Connection } from './station/connection.ts';
import { Connector } from './station/connector.ts';
import { Networks } from './station/networks.ts';
import type { ScanResult } from './status.ts';

const noNetwork = (): WavekeyError =>
  new WavekeyError('bad-argument', 'the station has no network to join');

/** A client of an access point. Once started, it finds, joins and rejoins networks by itself. */
export class Station extends WifiInterface {
  #networks: readonly NetworkOptions[];
  readonly #memory: SecurityMemory;
  readonly #channels: readonly number[];
  readonly #countermeasures: Countermeasures;
  /** Calls to `connect` that wait for the outcome of a round. */
  readonly #waiting = new Set<(failure?: WavekeyError) => void>();
  #connector: Connector | undefined;

  constructor(options: StationOptions) {
    super('station', options);
    this.#networks = [...options.networks];
    this.#channels = [...(options.channels ?? options.radio.info.channels)];
    this.#countermeasures = new Countermeasures(this.stack);
    this.#memory = new SecurityMemory(this.stack.clock, options.transitionDisable);
    for (const network of this.#networks) checkNetwork(network, 'station');
    checkChannels(this.#channels, options.radio.info);
  }

  /**
   * Starts the station if need be, and resolves when data can pass. It rejects, with the cause, if
   * one round of scanning and joining fails; a station that this call started is then stopped.
   */
  async connect(): Promise<void> {
    if (this.#networks.length === 0) throw noNetwork();
    const wasStarted = this.started;
    await this.start();
    if (this.carrier) return;
    const failure = await new Promise<WavekeyError | undefined>((resolve) => {
      this.#waiting.add(resolve);
      this.#connector?.retryNow();
    });
    if (!failure) return;
    if (!wasStarted) await this.giveUp();
    throw failure;
  }

  /**
   * Replaces the list of networks. A link stays up if its own network is unchanged. If any of them
   * is bad, this throws `bad-network` and nothing changes.
   */
  setNetworks(networks: readonly NetworkOptions[]): void {
    for (const network of networks) checkNetwork(network, 'station');
    this.#connector?.setNetworks(networks);
    this.#networks = [...networks];
    if (networks.length === 0) this.#answerWaiting(noNetwork());
  }

  /** The networks in range, strongest first. A link that is up pauses meanwhile. */
  async scan(): Promise<ScanResult[]> {
    if (!this.#connector) throw new WavekeyError('stopped', 'start the station before it scans');
    return (await this.#connector.survey()).map(describeBss);
  }

  rekey(): void {
    this.#connection?.security.requestRekey();
  }

  get #connection(): Connection | undefined {
    return this.#connector?.link?.connection;
  }

  /** @internal */
  protected bringUp(): Promise<void> {
    const networks = new Networks(this.#memory);
    networks.replace(this.#networks);
    this.#connector = new Connector(this.stack, {
      networks,
      channels: this.#channels,
      tkipIsOff: () => this.#countermeasures.active,
      onCarrier: (up) => {
        this.setCarrier(up);
        if (up) this.#answerWaiting();
      },
      onRoundFailed: (failure) => this.#answerWaiting(failure),
    });
    this.#connector.start();
    return Promise.resolve();
  }

  /** @internal */
  protected async bringDown(): Promise<void> {
    await this.#connector?.stop();
    this.#connector = undefined;
    this.#countermeasures.close();
    this.#answerWaiting(new WavekeyError('stopped', 'the station was stopped'));
  }

  /** @internal */
  protected receiverRole(): ReceiverRole {
    const connectionTo = (address: MacAddress): Connection | undefined =>
      this.#connector?.link?.connectionTo(address);
    return {
      direction: Flag.fromDs,
      peer: (address) => connectionTo(address)?.peer,
      onManagement: (frame) => {
        if (frame.subtype === Subtype.beacon || frame.subtype === Subtype.probeResponse) {
          this.#connector?.scanner.hear(frame);
        }
        connectionTo(frame.from)?.onManagement(frame);
      },
      onEapol: (peer, eapol, wasProtected) =>
        connectionTo(peer.address)?.security.receive(eapol, wasProtected),
      onEthernet: (_, ethernet) => {
        // The access point repeats our own broadcasts to everyone, us included.
        const echo = (ethernet[0]! & 1) !== 0 && readMac(ethernet, MAC_LENGTH) === this.address;
        if (!echo) this.deliver(ethernet);
      },
      onUnprotectedFarewell: (peer, body) =>
        connectionTo(peer.address)?.onUnprotectedFarewell(body),
    };
  }

  /** @internal */
  protected route(ethernet: Buffer, droppable: boolean): boolean {
    const link = this.#connector?.link;
    if (link?.upAt === undefined) return this.refuse('no-link');
    if (readMac(ethernet, MAC_LENGTH) !== this.address) return this.refuse('foreign-source');
    return this.stack.transmitter.sendData(link.connection.peer, ethernet, droppable);
  }

  /** @internal */
  protected roleStatus(): RoleStatus {
    const connection = this.#connection;
    return {
      state: this.#connector?.state ?? 'stopped',
      ssid: connection && formatSsid(connection.candidate.profile.ssid),
      channel: connection?.presence.channel,
      peers: connection ? [connection.status()] : [],
    };
  }

  /** @internal */
  protected onMichaelFailure({ group }: MichaelFailure): void {
    const link = this.#connector?.link;
    const reported = link?.connection.security.reportMichaelFailure(!group) ?? Promise.resolve();
    if (!this.#countermeasures.recordFailure()) return;
    const leave = (): void => {
      this.#countermeasures.haltTraffic();
      link?.close('countermeasures', 'TKIP countermeasures', Reason.michaelFailure);
    };
    this.stack.background(reported.finally(leave));
  }

  /** @internal */
  protected onKeysLost(): void {
    this.#connector?.link?.close(
      'key-install',
      'a key update did not finish in time',
      Reason.unspecified,
    );
  }

  /** @internal */
  protected override onRadioBack(): void {
    this.#connector?.retryNow();
  }

  #answerWaiting(failure?: WavekeyError): void {
    for (const answer of this.#waiting) answer(failure);
    this.#waiting.clear();
  }
}
