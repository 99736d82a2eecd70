/** A radio module in TypeScript: the module's side of docs/link-protocol.md. */
import type { TxFrame } from '../../crypto/driver/hooks.ts';
import type { Clock } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { wipe } from '../../base/secret.ts';
import {
  decodeKey,
  decodeSettings,
  encodeCounters,
  MAX_LOOPBACK_LENGTH,
  Opcode,
  Result,
} from '../link/commands.ts';
import { decodeTransmit, encodeReceive, encodeStatus } from '../link/frames.ts';
import { encodePacket, Message, type Packet, PacketDecoder, VERSION } from '../link/framing.ts';
import { encodeInfo } from '../link/info.ts';
import type { ReceivedFrame } from '../radio.ts';
import { KeySlots } from './key-slots.ts';
import { describeHardware, type Hardware, type MockModuleOptions } from './module-options.ts';
import { keepsTheLinkAlive, RESERVED_BYTES } from './overload.ts';
import { MockStats, Transceiver } from './transceiver.ts';
import { TransmitQueue } from './transmit-queue.ts';

const SESSION_TIMEOUT_MS = 30_000;
const OUTPUT_BUFFER = 65_536;

/** The module's end of a link. */
interface ModulePort {
  write(wire: Buffer): void;
  /** Bytes written that have not yet gone on the wire. */
  readonly backlog: number;
}

interface ModuleSurroundings {
  readonly port: ModulePort;
  readonly random: RandomSource;
  readonly failKeyCommand: () => boolean;
  readonly onViolation: (what: string) => void;
}

interface Session {
  readonly id: number;
  readonly queue: TransmitQueue<TxFrame & { bytes: Buffer }>;
  heardAt: number;
  received: number;
  lastCommand: number;
  lastReply?: Buffer;
}

/** A result, or the data of an `ok`. */
type Outcome = number | Uint8Array[];

export class MockModule {
  readonly slots: KeySlots;
  readonly stats = new MockStats();
  /** Until then it neither reads, writes nor hears. */
  hungUntil = 0;
  /** Until then its radio takes no frame. */
  busyUntil = 0;
  readonly #clock: Clock;
  readonly #hardware: Hardware;
  readonly #around: ModuleSurroundings;
  readonly #transceiver: Transceiver;
  readonly #decoder = new PacketDecoder(
    (packet) => this.#handle(packet),
    () => this.stats.badPackets++,
  );
  #bootId = 0;
  #nextSession = 0;
  #countersAtBoot: number[] = [];
  #session: Session | undefined;

  constructor(options: MockModuleOptions, around: ModuleSurroundings) {
    this.#clock = options.air.clock;
    this.#hardware = describeHardware(options);
    this.#around = around;
    const { radio, capabilities } = this.#hardware;
    this.slots = new KeySlots(radio.keySlots, capabilities, options.receive ?? {});
    this.#transceiver = new Transceiver({
      air: options.air,
      info: radio,
      slots: this.slots,
      stats: this.stats,
      isAwake: () => this.#isAwake(),
      onFrame: (frame) => this.#passUp(frame),
      onViolation: around.onViolation,
    });
    this.powerOff();
  }

  powerOff(): void {
    this.#endSession();
    this.hungUntil = Infinity;
  }

  boot(): void {
    this.#endSession();
    this.hungUntil = this.busyUntil = 0;
    this.#nextSession = this.#bootId = this.#around.random(4).readUInt32LE() || 1;
    this.#countersAtBoot = this.#counters();
    this.#noSession(0);
  }

  input(bytes: Buffer): void {
    if (!this.#isAwake()) return;
    this.#decoder.push(bytes);
    this.#session?.queue.drain();
  }

  /** The session timeout is checked here, so that an idle module needs no timer. */
  #isAwake(): boolean {
    const now = this.#clock.now();
    if (now < this.hungUntil) return false;
    if (this.#session && now - this.#session.heardAt >= SESSION_TIMEOUT_MS) this.#endSession();
    return true;
  }

  #send(type: number, session: number, sequence: number, ...parts: Uint8Array[]): void {
    this.#around.port.write(encodePacket(type, session, sequence, ...parts));
  }

  #noSession(session: number): void {
    const bootId = Buffer.alloc(4);
    bootId.writeUInt32LE(this.#bootId);
    this.#send(Message.noSession, session, 0, bootId);
  }

  #handle(packet: Packet): void {
    const { type, sequence, body } = packet;
    const session = this.#session?.id === packet.session ? this.#session : undefined;
    if (session) session.heardAt = this.#clock.now();
    if (type === Message.hello) {
      const boot = { version: VERSION, bootId: this.#bootId, nextSession: this.#nextSession };
      const info = { ...this.#hardware, ...boot, outputBuffer: OUTPUT_BUFFER };
      this.#send(Message.info, 0, sequence, ...encodeInfo(info));
    } else if (type < Message.open || type > Message.poll) {
      return;
    } else if (type === Message.open && packet.session === this.#nextSession) {
      if (body[0] === VERSION) this.#startSession();
      else this.#noSession(packet.session);
    } else if (!session) {
      this.#noSession(packet.session);
    } else if (type === Message.command) {
      this.#command(session, packet);
    } else if (type === Message.transmit) {
      const frame = decodeTransmit(body);
      if (!frame) this.stats.badPackets++;
      else if (!session.queue.accept(sequence, frame)) {
        this.#around.onViolation('a frame was sent without credit');
      }
    } else {
      if (type === Message.poll) session.queue.accept(sequence);
      session.queue.reportAll();
    }
  }

  #startSession(): void {
    this.#endSession();
    const id = this.#nextSession;
    this.#nextSession = (id + 1) >>> 0 || 1;
    const queue: Session['queue'] = new TransmitQueue({
      clock: this.#clock,
      window: this.#hardware.window,
      freeAt: () => this.busyUntil,
      send: (frame, later) => this.#transceiver.send(frame, later),
      report: (finished, results) =>
        this.#send(Message.status, id, finished, encodeStatus(results)),
      wake: () => {
        if (this.#isAwake()) queue.drain();
      },
    });
    this.#session = { id, queue, heardAt: this.#clock.now(), received: 0, lastCommand: 0 };
    queue.reportAll();
  }

  #endSession(): void {
    this.#quiesce();
    this.#session = undefined;
  }

  #quiesce(): void {
    this.#session?.queue.stop();
    this.#transceiver.stop();
    this.slots.clear();
  }

  #passUp(frame: ReceivedFrame): void {
    const session = this.#session!;
    const reserved =
      this.#hardware.firstFirmware || keepsTheLinkAlive(frame.bytes) ? 0 : RESERVED_BYTES;
    if (this.#around.port.backlog + frame.bytes.length > OUTPUT_BUFFER - reserved) {
      this.stats.overruns++;
      return;
    }
    this.stats.received++;
    this.#send(Message.receive, session.id, ++session.received, ...encodeReceive(frame));
  }

  #command(session: Session, { sequence, body }: Packet): void {
    if (sequence > session.lastCommand) {
      // Frames that came first, and that the radio can take, would have left by now.
      session.queue.drain();
      if (this.#session !== session) return;
      const outcome = this.#run(body[0], body.subarray(1));
      const [result, data] = typeof outcome === 'number' ? [outcome, []] : [Result.ok, outcome];
      session.lastCommand = sequence;
      const parts = [Uint8Array.of(result), ...data];
      session.lastReply = encodePacket(Message.reply, session.id, sequence, ...parts);
    }
    wipe(body);
    if (sequence === session.lastCommand && session.lastReply) {
      this.#around.port.write(session.lastReply);
    }
  }

  #run(opcode: number | undefined, args: Buffer): Outcome {
    switch (opcode) {
      case Opcode.counters:
        return [encodeCounters(this.#counters().map((n, i) => n - this.#countersAtBoot[i]!))];
      case Opcode.configure:
        return this.#configure(args);
      case Opcode.keySet:
        return this.#setKey(args);
      case Opcode.keyDelete:
        if (args.length === 0) return Result.invalid;
        return this.#around.failKeyCommand() ? Result.failed : this.slots.delete(args[0]!);
      case Opcode.encrypt:
      case Opcode.decrypt:
        return this.#loopback(opcode, args);
      case Opcode.close:
        this.#quiesce();
        return Result.ok;
      default:
        return opcode === undefined ? Result.invalid : Result.unsupported;
    }
  }

  #counters(): number[] {
    const { badPackets, sent, received, overruns, encrypted, decrypted } = this.stats;
    return [badPackets, sent, received, overruns, encrypted, decrypted];
  }

  #configure(args: Buffer): Outcome {
    const settings = decodeSettings(args);
    if (!settings) return Result.invalid;
    if (this.#hardware.radioFailed) return Result.failed;
    if (!this.#hardware.radio.channels.includes(settings.channel)) return Result.unsupported;
    this.#transceiver.settings = settings;
    return Result.ok;
  }

  #setKey(args: Buffer): Outcome {
    const request = decodeKey(args);
    if (!request) return Result.invalid;
    if (this.#around.failKeyCommand()) {
      this.slots.delete(request.slot);
      return Result.failed;
    }
    return this.slots.set(request.slot, request.key, request.material);
  }

  #loopback(opcode: number, args: Buffer): Outcome {
    const frame = decodeTransmit(args);
    if (!frame || frame.bytes.length > MAX_LOOPBACK_LENGTH) return Result.invalid;
    if (opcode === Opcode.decrypt) {
      const heard = this.slots.decrypt(frame.bytes);
      return heard ? encodeReceive({ ...heard, channel: 0 }) : Result.failed;
    }
    const bytes = frame.offload ? this.slots.encrypt(frame.bytes, frame.offload) : 'refused';
    if (typeof bytes !== 'string') return encodeReceive({ bytes, channel: 0 });
    return bytes === 'stale-key' ? Result.staleKey : Result.invalid;
  }
}
