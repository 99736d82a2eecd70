import { EventEmitter } from 'node:events';
import type { CryptoCapabilities, DriverKey, RxFrame, TxFrame } from '../../crypto/driver/hooks.ts';
import { type Clock, systemClock, type Timer } from '../../base/clock.ts';
import { type RandomSource, systemRandom } from '../../base/random.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { copySecret, wipe } from '../../base/secret.ts';
import type { ModuleControl } from '../lines.ts';
import type { AirFrame, Radio, RadioEvents, RadioInfo, RadioSettings, TxStatus } from '../radio.ts';
import { canDo } from './ciphers.ts';
import {
  decodeCounters,
  encodeKey,
  encodeSettings,
  MAX_LOOPBACK_LENGTH,
  Opcode,
} from './commands.ts';
import { LinkCounters } from './connection.ts';
import { decodeReceive, encodeTransmit } from './frames.ts';
import type { ModuleInfo } from './info.ts';
import type { Session } from './session.ts';
import { closedError, Supervisor } from './supervisor.ts';
import type { Transport } from './transport.ts';

const KEEP_ALIVE_MS = 1000;

export interface LinkRadioOptions {
  readonly clock?: Clock | undefined;
  readonly random?: RandomSource | undefined;
  /** @internal Opens the module's reset line, which is pulsed when the module stays silent. */
  readonly openControl?: (() => Promise<ModuleControl>) | undefined;
}

/** A radio module at the far end of a transport, spoken to as docs/link-protocol.md describes. */
export class LinkRadio extends EventEmitter<RadioEvents> implements Radio {
  readonly clock: Clock;
  readonly #transport: Transport;
  readonly #options: LinkRadioOptions;
  readonly #counters = new LinkCounters();
  readonly #reserved = new Set<number>();
  /** The slots that hold a key in this session. */
  readonly #filled = new Set<number>();
  #moduleCounters: Record<string, number> = {};
  #supervisor: Supervisor | undefined;
  #closing: Promise<void> | undefined;
  #module: ModuleInfo | undefined;
  #settings: Buffer | undefined;
  #keepAlive: Timer | undefined;

  constructor(transport: Transport, options: LinkRadioOptions = {}) {
    super();
    this.#transport = transport;
    this.#options = options;
    this.clock = options.clock ?? systemClock;
  }

  get info(): RadioInfo {
    return this.#known().radio;
  }

  get cryptoCapabilities(): CryptoCapabilities {
    return this.#known().capabilities;
  }

  get transmitRoom(): number {
    return this.#supervisor?.session?.room ?? 0;
  }

  async open(): Promise<void> {
    if (this.#closing) await this.#closing;
    if (this.#supervisor) throw new WavekeyError('radio-open', 'the radio is open already');
    const supervisor = this.#supervise();
    this.#supervisor = supervisor;
    this.#settings = undefined;
    this.#reserved.clear();
    this.#filled.clear();
    try {
      this.#module = (await supervisor.start()).module;
    } catch (cause) {
      if (this.#supervisor === supervisor) await this.#shutDown();
      throw cause;
    }
    this.#scheduleKeepAlive(supervisor);
  }

  async close(): Promise<void> {
    const wasOpen = this.#supervisor !== undefined;
    await this.#shutDown();
    if (wasOpen && !this.#supervisor) this.emit('close');
  }

  async #shutDown(): Promise<void> {
    const supervisor = this.#supervisor;
    this.#supervisor = undefined;
    this.#keepAlive?.cancel();
    if (supervisor) this.#closing = supervisor.stop().finally(() => (this.#closing = undefined));
    await this.#closing;
  }

  async configure(settings: RadioSettings): Promise<void> {
    const bytes = encodeSettings(settings);
    const where = settings.country === undefined ? '' : ` in ${settings.country}`;
    await this.#command(`tune to channel ${settings.channel}${where}`, Opcode.configure, bytes);
    this.#settings = bytes;
  }

  transmit(frame: AirFrame, done: (status: TxStatus) => void): void {
    const session = this.#supervisor?.session;
    if (!session?.room) throw new WavekeyError('no-room', 'the radio has no room for a frame');
    if (frame.offload) {
      checkInteger('slot', frame.offload.slot, 0, 255);
      checkInteger('generation', frame.offload.generation, 1, 2 ** 32 - 1);
    }
    if (frame.rate !== undefined) checkInteger('rate', frame.rate, 1, 255);
    if (frame.tries !== undefined) checkInteger('tries', frame.tries, 1, 255);
    session.transmit(frame, done);
  }

  async flush(): Promise<void> {
    await (this.#supervisor?.session?.flush() ?? this.#closing);
  }

  keyAlloc(key: DriverKey): number | undefined {
    if (!canDo(this.cryptoCapabilities[key.cipher], key)) return undefined;
    for (let slot = 0; slot < this.info.keySlots; slot++) {
      if (this.#reserved.has(slot)) continue;
      this.#reserved.add(slot);
      return slot;
    }
    return undefined;
  }

  async keySet(
    slot: number,
    key: DriverKey,
    generation: number,
    material: Uint8Array,
  ): Promise<void> {
    // The command may wait for its turn. A key that is deleted meanwhile must not go out as zeros.
    const request = copySecret(...encodeKey(slot, { ...key, generation }, material));
    this.#filled.delete(slot);
    try {
      await this.#command(`put a ${key.cipher} key in slot ${slot}`, Opcode.keySet, request);
    } finally {
      wipe(request);
    }
    this.#filled.add(slot);
  }

  async keyDelete(slot: number): Promise<void> {
    this.#reserved.delete(checkInteger('slot', slot, 0, 255));
    try {
      await this.#command(`wipe slot ${slot}`, Opcode.keyDelete, Uint8Array.of(slot));
    } catch (cause) {
      // A deleted key must not stay behind, to open frames that are meant for its successor.
      if (this.#filled.has(slot)) this.#supervisor?.session?.restart();
      throw cause;
    } finally {
      this.#filled.delete(slot);
    }
  }

  /** @internal Gives an offloaded frame of up to 256 bytes as it would be sent, and sends nothing. */
  async loopbackEncrypt(frame: TxFrame): Promise<Buffer> {
    return (await this.#loopback('encrypt a test frame', Opcode.encrypt, frame)).bytes;
  }

  /** @internal Gives a frame of up to 256 bytes as it would be passed up, had it come from the air. */
  loopbackDecrypt(bytes: Uint8Array): Promise<RxFrame> {
    return this.#loopback('decrypt a test frame', Opcode.decrypt, { bytes });
  }

  /** The module's own counters are up to a second old. */
  counters(): Readonly<Record<string, number>> {
    return Object.assign({}, this.#counters, this.#moduleCounters, this.#transport.counters?.());
  }

  /** @internal Fetches the module's counters now. */
  async refreshCounters(): Promise<void> {
    this.#moduleCounters = decodeCounters(await this.#command('give counters', Opcode.counters));
  }

  /** @internal */
  protected get reservations(): ReadonlySet<number> {
    return this.#reserved;
  }

  #known(): ModuleInfo {
    if (this.#module) return this.#module;
    throw new WavekeyError('radio-closed', 'the radio has not been opened');
  }

  #command(action: string, opcode: number, ...parts: Uint8Array[]): Promise<Buffer> {
    return this.#supervisor?.command(action, opcode, ...parts) ?? Promise.reject(closedError());
  }

  async #loopback(
    action: string,
    opcode: number,
    frame: TxFrame,
  ): Promise<RxFrame & { bytes: Buffer }> {
    checkInteger('the length of a test frame', frame.bytes.length, 1, MAX_LOOPBACK_LENGTH);
    const reply = decodeReceive(await this.#command(action, opcode, ...encodeTransmit(frame)));
    if (reply) return { bytes: reply.bytes, offload: reply.offload };
    throw new WavekeyError('bad-module', `the module garbled its reply when asked to ${action}`);
  }

  #supervise(): Supervisor {
    return new Supervisor({
      transport: this.#transport,
      clock: this.clock,
      random: this.#options.random ?? systemRandom,
      counters: this.#counters,
      openControl: this.#options.openControl,
      restore: (session) => this.#restore(session),
      onFrame: (frame) => this.emit('frame', frame),
      onRoom: () => this.emit('room'),
      onDown: (cause) => this.emit('down', cause),
      onBack: (session) => {
        this.#module = session.module;
        this.#filled.clear();
        this.emit('reset');
        if (this.transmitRoom > 0) this.emit('room');
      },
    });
  }

  async #restore(session: Session): Promise<void> {
    const { address } = session.module.radio;
    if (address !== this.info.address) {
      throw new WavekeyError(
        'module-changed',
        `the module on ${this.#transport.name} is ${address}, not ${this.info.address}: put the first one back, or restart to use this one`,
      );
    }
    if (this.#settings) await session.command('tune again', Opcode.configure, this.#settings);
  }

  #scheduleKeepAlive(supervisor: Supervisor): void {
    if (this.#supervisor !== supervisor) return;
    const again = (): void => this.#scheduleKeepAlive(supervisor);
    // A keep-alive that goes unanswered ends the session, and the supervisor reports that.
    this.#keepAlive = this.clock.after(KEEP_ALIVE_MS, () => {
      this.refreshCounters().then(again, again);
    });
  }
}
