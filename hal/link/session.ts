/** The host's side of one session: commands, the transmit window and received frames. */
import type { Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { WavekeyError } from '../../base/errors.ts';
import { wipe } from '../../base/secret.ts';
import type { AirFrame, ReceivedFrame, TxStatus } from '../radio.ts';
import { failedStart } from './boot.ts';
import { commandError, Result } from './commands.ts';
import { type Connection, RETRY_MS } from './connection.ts';
import { decodeReceive, decodeStatus, encodeTransmit } from './frames.ts';
import { encodePacket, Message, type Packet, VERSION } from './framing.ts';
import type { ModuleInfo } from './info.ts';
import { TransmitWindow } from './transmit-window.ts';

/** Sequence numbers never wrap: a session that gets this far is replaced. */
const LAST_SEQUENCE = 2 ** 32 - 2 ** 17;
/** Whatever a module claims, its output buffer stretches a deadline by no more than this. */
const MAX_OUTPUT_BUFFER = 1 << 17;
const OPEN_ATTEMPTS = 3;

interface SessionListener {
  frame(frame: ReceivedFrame): void;
  room(): void;
  /** The session has ended by itself. With code `module-reset`, the connection is still good. */
  failed(cause: Error): void;
}

const restarted = (): WavekeyError => new WavekeyError('module-reset', 'the module restarted');

export class Session {
  readonly module: ModuleInfo;
  listener: SessionListener | undefined;
  readonly #id: number;
  readonly #connection: Connection;
  readonly #window: TransmitWindow;
  /** The most bytes that can stand between a question and its answer. */
  readonly #queuedBytes: number;
  #commands: Promise<unknown> = Promise.resolve();
  #lastCommand = 0;
  #lastReceived = 0;
  #watchdog: Timer | undefined;
  #ended: Error | undefined;

  /** Leaves the module with empty slots, and deaf. */
  static async open(connection: Connection, random: RandomSource): Promise<Session> {
    for (let attempt = 0; attempt < OPEN_ATTEMPTS; attempt++) {
      const module = await connection.hello(random);
      if (module.radioFailed) throw failedStart(connection.port, module.radio.lastReset);
      const answer = await connection.ask(
        encodePacket(Message.open, module.nextSession, 0, Uint8Array.of(VERSION)),
        ({ type, session }) =>
          session === module.nextSession && (type === Message.status || type === Message.noSession),
      );
      if (answer.type === Message.status) return new Session(connection, module);
    }
    throw connection.silence('keeps restarting');
  }

  private constructor(connection: Connection, module: ModuleInfo) {
    this.module = module;
    this.#id = module.nextSession;
    this.#connection = connection;
    this.#window = new TransmitWindow(module.window, () => connection.counters.lostOut++);
    this.#queuedBytes =
      module.window * module.radio.maxFrameLength +
      Math.min(module.outputBuffer, MAX_OUTPUT_BUFFER);
    connection.onPacket = (packet) => this.#handle(packet);
    connection.onLost = (cause) => this.#fail(cause);
  }

  get room(): number {
    return this.#ended ? 0 : this.#window.room;
  }

  /** Why it is over, if it is. */
  get ended(): Error | undefined {
    return this.#ended;
  }

  /** Runs after the commands before it, and gives the reply's data. `parts` are lent till then. */
  command(action: string, opcode: number, ...parts: Uint8Array[]): Promise<Buffer> {
    const reply = this.#commands.then(() => this.#run(action, opcode, parts));
    this.#commands = reply.catch(() => undefined);
    return reply;
  }

  transmit(frame: AirFrame, done: (status: TxStatus) => void): void {
    const parts = encodeTransmit(this.#withinLimits(frame));
    this.#window.add(done);
    this.#connection.counters.framesOut++;
    this.#connection.send(encodePacket(Message.transmit, this.#id, this.#window.last, ...parts));
    if (!this.#watchdog) this.#watch(0);
  }

  flush(): Promise<void> {
    return this.#window.flush();
  }

  /** Fails the commands that are pending, and reports the frames as lost. */
  end(cause: Error): void {
    if (this.#ended) return;
    this.#ended = cause;
    this.#watchdog?.cancel();
    this.#connection.abandon(cause);
    this.#window.settle(this.#window.last, 'lost');
  }

  /** Has a new session opened in place of this one, which wipes every slot. */
  restart(): void {
    this.#fail(restarted());
  }

  #withinLimits(frame: AirFrame): AirFrame {
    const { maxFrameLength, rates } = this.module.radio;
    // The module would take an overlong frame for line noise; an empty one is refused in its turn.
    if (frame.bytes.length > maxFrameLength) return { bytes: new Uint8Array() };
    return rates ? frame : { bytes: frame.bytes, offload: frame.offload };
  }

  #fail(cause: Error): void {
    if (this.#ended) return;
    this.end(cause);
    this.listener?.failed(cause);
  }

  async #run(action: string, opcode: number, parts: Uint8Array[]): Promise<Buffer> {
    if (Math.max(this.#lastCommand, this.#lastReceived, this.#window.last) > LAST_SEQUENCE) {
      this.restart();
    }
    if (this.#ended) throw this.#ended;
    const number = ++this.#lastCommand;
    const wire = encodePacket(Message.command, this.#id, number, Uint8Array.of(opcode), ...parts);
    const isReply = ({ type, session, sequence, body }: Packet): boolean =>
      type === Message.reply && session === this.#id && sequence === number && body.length > 0;
    let reply: Packet;
    try {
      reply = await this.#connection.ask(wire, isReply, this.#queuedBytes);
    } catch (cause) {
      this.#fail(cause as Error);
      throw cause;
    } finally {
      wipe(wire);
    }
    if (reply.body[0] !== Result.ok) throw commandError(reply.body[0]!, action);
    return reply.body.subarray(1);
  }

  /** One timer for the whole window: it polls while `finished` stands still. */
  #watch(stalls: number): void {
    const before = this.#window.finished;
    this.#watchdog = this.#connection.clock.after(RETRY_MS, () => {
      const { finished, last } = this.#window;
      if (finished === last) {
        this.#watchdog = undefined;
      } else if (finished !== before) {
        this.#watch(0);
      } else if (stalls + 1 < this.#connection.patience(this.#queuedBytes)) {
        this.#poll();
        this.#watch(stalls + 1);
      } else {
        this.#fail(this.#connection.silence('has stopped sending frames'));
      }
    });
  }

  #poll(): void {
    this.#connection.send(encodePacket(Message.poll, this.#id, this.#window.last));
  }

  #handle(packet: Packet): void {
    if (this.#ended) return;
    if (packet.session !== this.#id) {
      // A boot notice may be stale. The answer to a poll settles it.
      if (packet.type === Message.noSession && packet.session === 0) this.#poll();
    } else if (packet.type === Message.receive) {
      this.#receive(packet);
    } else if (packet.type === Message.status) {
      this.#status(packet);
    } else if (packet.type === Message.noSession) {
      this.#fail(restarted());
    }
  }

  #receive({ sequence, body }: Packet): void {
    const { counters } = this.#connection;
    const frame = decodeReceive(body);
    if (!frame) {
      counters.badPackets++;
    } else if (sequence <= this.#lastReceived) {
      counters.repeatedPackets++;
    } else {
      counters.lostIn += sequence - this.#lastReceived - 1;
      counters[this.listener ? 'framesIn' : 'lostIn']++;
      this.#lastReceived = sequence;
      this.listener?.frame(frame);
    }
  }

  #status({ sequence: finished, body }: Packet): void {
    const results = decodeStatus(body);
    if (!results || finished > this.#window.last) {
      this.#connection.counters.badPackets++;
      return;
    }
    // A `done` callback may fill the window again, so each frame is a chance for room to rise.
    let wasFull = false;
    for (let next = this.#window.finished + 1; next <= finished; next++) {
      wasFull ||= this.room === 0;
      this.#window.settle(next, results[results.length - 1 - (finished - next)] ?? 'lost');
    }
    if (wasFull && this.room > 0) this.listener?.room();
  }
}
