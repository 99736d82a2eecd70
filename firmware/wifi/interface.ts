/** What a station and an access point have in common: an Ethernet interface on a radio. */
import { EventEmitter } from 'node:events';
import { Counters } from '../../base/counters.ts';
import { CryptoDevice } from '../../crypto/device.ts';
import { systemClock } from '../../base/clock.ts';
import { systemRandom } from '../../base/random.ts';
import { checkInteger, messageOf, WavekeyError } from '../../base/errors.ts';
import { inTurn } from '../../base/in-turn.ts';
import type { Key } from '../../crypto/keys/key.ts';
import type { MichaelFailure, ReplayFailure, Vap } from '../../crypto/vap.ts';
import type { ReceivedFrame, Role } from '../../hal/radio.ts';
import { asBuffer } from '../../wire/bytes.ts';
import { ETHERNET_HEADER_LENGTH, carriesEapol, SNAP_LENGTH } from '../../wire/ethernet.ts';
import type { MacAddress } from '../../wire/mac.ts';
import { explainRefusal } from './channels.ts';
import type { Drop, TxFailure } from './datapath/drops.ts';
import { MIN_FRAGMENT_THRESHOLD } from './datapath/fragmentation.ts';
import { HandKeys } from './datapath/hand-keys.ts';
import { Peer } from './datapath/peer.ts';
import { Receiver, type ReceiverRole } from './datapath/receiver.ts';
import { Transmitter } from './datapath/transmitter.ts';
import type { InterfaceOptions } from './options.ts';
import type { Stack } from './stack.ts';
import type { InterfaceEvents, InterfaceStatus } from './status.ts';
import { Tracer } from './tracer.ts';

const ETHERNET_MTU = 1500;
const MAX_MSDU_LENGTH = 2304;
const MAX_FRAGMENT_THRESHOLD = 65_535;
const REPLAY_NOTICE_INTERVAL_MS = 1000;

/** @internal */
export type RoleStatus = Pick<InterfaceStatus, 'state' | 'ssid' | 'peers'> &
  Partial<Pick<InterfaceStatus, 'channel'>>;

export abstract class WifiInterface extends EventEmitter<InterfaceEvents> {
  readonly address: MacAddress;
  /** The key table, for keys set by hand. */
  readonly vap: Vap;
  /** @internal */ protected readonly stack: Stack;
  readonly #role: Role;
  readonly #drops = new Counters<Drop>();
  readonly #traffic = { txFrames: 0, txBytes: 0, rxFrames: 0, rxBytes: 0 };
  readonly #tracer = new Tracer(
    () => this.listenerCount('trace') > 0,
    (frame) => this.#tell('trace', frame),
  );
  readonly #inTurn = inTurn();
  #detach: (() => void) | undefined;
  #carrier = false;
  #reportingThrow = false;
  #channel: number | undefined;
  #lastReplayNoticeAt = -Infinity;

  /** @internal */
  constructor(role: Role, options: InterfaceOptions) {
    super();
    const { radio, offload, country, random = systemRandom } = options;
    const clock = options.clock ?? radio.clock ?? systemClock;
    if (!radio.info.roles.includes(role)) {
      throw new WavekeyError('unsupported-role', `this radio cannot take the ${role} role`);
    }
    const threshold = options.fragmentThreshold ?? MAX_FRAGMENT_THRESHOLD;
    checkInteger('fragmentThreshold', threshold, MIN_FRAGMENT_THRESHOLD, MAX_FRAGMENT_THRESHOLD);
    const vap = new CryptoDevice({ driver: radio, offload, clock, random }).createVap(
      radio.info.address,
    );
    const transmitter = new Transmitter({
      radio,
      vap,
      clock,
      channel: () => this.#channel,
      fragmentThreshold: threshold,
      onTransmit: (frame) => this.#tracer.transmit(frame, this.#channel ?? 0),
      onSent: (length) => {
        this.#traffic.txFrames++;
        this.#traffic.txBytes += length;
      },
      onFailure: (failure) => this.refuse(failure),
      onDrain: () => this.#tell('drain'),
    });
    const onAbandonedFragments = (): void => this.#drops.add('fragment-abandoned');
    const handKeys = new HandKeys(vap, role);
    this.#role = role;
    this.vap = vap;
    this.address = vap.address;
    this.stack = {
      radio,
      vap,
      address: vap.address,
      clock,
      random,
      transmitter,
      handKeys,
      country,
      newPeer: (peer) => new Peer(peer, handKeys, onAbandonedFragments),
      tune: async (channel, bssid) => {
        await radio.configure({ channel, country, bssid }).catch((error: unknown) => {
          throw explainRefusal(error, channel, country);
        });
        this.#channel = channel;
      },
      notice: (type, level, message, peer) => this.#tell('notice', { type, level, message, peer }),
      background: (work) => void work.catch((error: unknown) => this.#reportError(error)),
    };
    this.#watchKeys();
  }

  /** Whether data can pass. */
  get carrier(): boolean {
    return this.#carrier;
  }

  /** True while the caller should wait for `drain` before it sends more. */
  get congested(): boolean {
    return this.stack.transmitter.congested;
  }

  /** The longest IP packet. What one of the radio's frames cannot hold goes in fragments. */
  get mtu(): number {
    return ETHERNET_MTU;
  }

  /** Harmless if it has started. */
  start(): Promise<void> {
    return this.#inTurn(async () => {
      if (this.#detach) return;
      this.#detach = this.#attach();
      // The module may have restarted unheard, after keys were set by hand.
      this.stack.background(this.vap.device.reloadKeys());
      try {
        await this.bringUp();
      } catch (error) {
        await this.#shutDown();
        throw error;
      }
    });
  }

  /** Says goodbye to its peers and wipes every key. It leaves the radio open. */
  stop(): Promise<void> {
    return this.#inTurn(async () => {
      try {
        await this.#shutDown();
      } finally {
        await this.vap.deleteAllKeys();
        this.stack.handKeys.reset();
      }
    });
  }

  /** Queues a copy of an Ethernet frame. False if it was dropped; `status` counts the reason. */
  send(frame: Uint8Array): boolean {
    return this.#accept(asBuffer(frame), false);
  }

  /**
   * As `send`, for a network stack that cannot wait for `drain`. A flow whose queue stands for long
   * loses a frame now and then, which is how TCP learns to slow down.
   */
  forward(frame: Uint8Array): boolean {
    return this.#accept(asBuffer(frame), true);
  }

  /** Starts a pairwise rekey with every peer. An access point renews its group keys too. */
  abstract rekey(): void;

  status(): InterfaceStatus {
    const role = this.roleStatus();
    const { lastReset } = this.stack.radio.info;
    return {
      role: this.#role,
      address: this.address,
      ...role,
      channel: role.channel ?? this.#channel,
      mtu: this.mtu,
      keys: this.vap.listKeys(),
      traffic: { ...this.#traffic },
      work: this.vap.work,
      drops: { ...this.#drops.toJSON(), ...this.vap.device.drops.toJSON() },
      link: this.stack.radio.counters(),
      ...(lastReset && { lastReset }),
    };
  }

  /** @internal */ protected abstract receiverRole(): ReceiverRole;
  /** @internal */ protected abstract bringUp(): Promise<void>;
  /** @internal */ protected abstract bringDown(): Promise<void>;
  /** @internal */ protected abstract route(ethernet: Buffer, droppable: boolean): boolean;
  /** @internal */ protected abstract roleStatus(): RoleStatus;
  /** @internal */ protected abstract onMichaelFailure(failure: MichaelFailure): void;
  /** @internal */ protected abstract onKeysLost(keys: Key[]): void;
  /** @internal */ protected onRadioBack?(): void;

  /** @internal */
  protected get started(): boolean {
    return this.#detach !== undefined;
  }

  /** @internal As `stop`, but keys set by hand stay: it is not the user who stops. */
  protected giveUp(): Promise<void> {
    return this.#inTurn(() => this.#shutDown());
  }

  /** @internal */
  protected setCarrier(up: boolean): void {
    if (up === this.#carrier) return;
    this.#carrier = up;
    this.#tell('carrier', up);
  }

  /** @internal */
  protected deliver(ethernet: Buffer): void {
    this.#traffic.rxFrames++;
    this.#traffic.rxBytes += ethernet.length;
    this.#tell('frame', ethernet);
  }

  /** @internal */
  protected refuse(failure: TxFailure): false {
    this.#drops.add(`tx-${failure}`);
    return false;
  }

  #accept(ethernet: Buffer, droppable: boolean): boolean {
    const payloadLength = ethernet.length - ETHERNET_HEADER_LENGTH;
    if (payloadLength < 0) return this.refuse('too-short');
    if (payloadLength + SNAP_LENGTH > MAX_MSDU_LENGTH) return this.refuse('too-long');
    if (carriesEapol(ethernet)) return this.refuse('foreign-eapol');
    return this.route(ethernet, droppable);
  }

  async #shutDown(): Promise<void> {
    try {
      if (this.#detach) await this.bringDown();
    } finally {
      this.#detach?.();
      this.#detach = this.#channel = undefined;
      this.setCarrier(false);
    }
  }

  /** Listens to the radio, and returns the way to stop. */
  #attach(): () => void {
    const { radio, vap, clock, transmitter } = this.stack;
    const receiver = new Receiver(vap, clock, this.receiverRole());
    const process = (frame: ReceivedFrame): Drop | undefined => {
      const drop = receiver.process(frame);
      if (drop) this.#drops.add(drop);
      return drop;
    };
    const handle = (frame: ReceivedFrame): void => {
      if (this.started) this.#tracer.receive(frame, process);
    };
    const onFrame = (frame: ReceivedFrame): void => vap.device.receive(frame, handle);
    const onRoom = (): void => transmitter.pump();
    const onDown = (cause: Error): void => {
      transmitter.setRadioDown(true);
      this.stack.notice('radio-down', 'error', cause.message);
    };
    const onClose = (): void => transmitter.setRadioDown(true);
    const onReset = (): void => {
      this.stack.background(vap.device.reloadKeys());
      transmitter.setRadioDown(false);
      this.stack.notice('radio-reset', 'warning', 'the module restarted; reloading its keys');
      this.onRadioBack?.();
    };
    radio.on('frame', onFrame).on('room', onRoom).on('down', onDown).on('reset', onReset);
    radio.on('close', onClose);
    transmitter.setRadioDown(false);
    return () => {
      radio.off('frame', onFrame).off('room', onRoom).off('down', onDown).off('reset', onReset);
      radio.off('close', onClose);
      transmitter.setRadioDown(true);
    };
  }

  #watchKeys(): void {
    const { vap, transmitter } = this.stack;
    vap.on('replay', (failure) => this.#noticeReplay(failure));
    vap.on('rekeyDue', () => this.rekey());
    vap.on('michaelFailure', (failure) => {
      const { transmitter: from } = failure;
      this.stack.notice(
        'michael-failure',
        'warning',
        `Michael failure on a frame from ${from}`,
        from,
      );
      this.onMichaelFailure(failure);
    });
    vap.device.on('idle', () => transmitter.pump());
    vap.device.on('keysLost', (keys) => {
      this.stack.handKeys.noteLoss(keys);
      this.onKeysLost(keys);
    });
    vap.device.on('keyMoved', (key) => {
      const { placement, slot } = key.status(false);
      const place = placement === 'hardware' ? `slot ${slot!}` : 'software';
      const message = `key ${key.index} of ${key.peer ?? 'the global table'} moved to ${place}`;
      this.stack.notice('key-moved', 'info', message, key.peer);
    });
    vap.device.on('error', (error) => this.#onThrow(error));
  }

  /** As `emit`, but a listener that throws harms neither the link nor the other listeners. */
  #tell<Name extends keyof InterfaceEvents>(name: Name, ...args: InterfaceEvents[Name]): void {
    for (const listener of (this as EventEmitter).rawListeners(name)) {
      try {
        Reflect.apply(listener, this, args);
      } catch (error) {
        this.#onThrow(error);
      }
    }
  }

  #noticeReplay({ transmitter: from, cipher, pn, lastPn }: ReplayFailure): void {
    const now = this.stack.clock.now();
    if (now - this.#lastReplayNoticeAt < REPLAY_NOTICE_INTERVAL_MS) return;
    this.#lastReplayNoticeAt = now;
    const message = `refused a replayed ${cipher} frame from ${from} (packet ${pn}, last ${lastPn})`;
    this.stack.notice('replay', 'warning', message, from);
  }

  #onThrow(error: unknown): void {
    this.#drops.add('internal-error');
    // The listener that threw may be the one that hears of it.
    if (this.#reportingThrow) return;
    this.#reportingThrow = true;
    this.#reportError(error);
    this.#reportingThrow = false;
  }

  #reportError(error: unknown): void {
    this.stack.notice('error', 'error', messageOf(error));
  }
}
