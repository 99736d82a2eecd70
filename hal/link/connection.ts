/** One opening of a transport: packets in and out, and questions repeated until answered. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { WavekeyError } from '../../base/errors.ts';
import { BootBanners } from './boot-banners.ts';
import { encodePacket, Message, type Packet, PacketDecoder, VERSION } from './framing.ts';
import { decodeInfo, type ModuleInfo } from './info.ts';
import type { Transport } from './transport.ts';

export const RETRY_MS = 100;
const PATIENCE_MS = 1500;

export class LinkCounters {
  /** Damaged or malformed. Boot chatter counts too. */
  badPackets = 0;
  repeatedPackets = 0;
  retries = 0;
  framesOut = 0;
  framesIn = 0;
  lostOut = 0;
  lostIn = 0;
  resets = 0;
  downs = 0;
}

interface Question {
  readonly isAnswer: (packet: Packet) => boolean;
  readonly resolve: (packet: Packet) => void;
  readonly reject: (cause: Error) => void;
  timer?: Timer;
}

export class Connection {
  readonly clock: Clock;
  readonly counters: LinkCounters;
  /** Gets every packet that answers no question. */
  onPacket: ((packet: Packet) => void) | undefined;
  onLost: ((cause: Error) => void) | undefined;
  readonly #transport: Transport;
  /** Only until the module answers. One that falls silent later gets a new connection. */
  #banners: BootBanners | undefined;
  #opening: Promise<void> | undefined;
  #closing: Promise<void> | undefined;
  #question: Question | undefined;
  #ended: Error | undefined;

  constructor(transport: Transport, clock: Clock, counters = new LinkCounters()) {
    this.#transport = transport;
    this.clock = clock;
    this.counters = counters;
    this.#banners = new BootBanners(clock);
  }

  get port(): string {
    return this.#transport.name;
  }

  open(): Promise<void> {
    const decoder = new PacketDecoder(
      (packet) => this.#dispatch(packet),
      () => this.counters.badPackets++,
    );
    this.#opening = this.#transport.open({
      data: (bytes) => {
        this.#banners?.push(bytes);
        decoder.push(bytes);
      },
      lost: (cause) => {
        if (this.#ended) return;
        this.#end(cause);
        this.onLost?.(cause);
      },
    });
    return this.#opening;
  }

  /** Never rejects. A pending question fails with `cause`. */
  close(cause: Error): Promise<void> {
    this.#end(cause);
    const close = (): Promise<void> => this.#transport.close();
    this.#closing ??= (this.#opening ?? Promise.resolve()).then(close).catch(() => undefined);
    return this.#closing;
  }

  send(wire: Buffer): void {
    if (!this.#ended) this.#transport.write(wire);
  }

  /**
   * How many retry intervals to wait with `queuedBytes` on the wire. Counting intervals, not time,
   * keeps a stall of this process from looking like a silent module.
   */
  patience(queuedBytes: number): number {
    const wireMs = (1000 * queuedBytes) / (this.#transport.bytesPerSecond ?? Infinity);
    return Math.round((PATIENCE_MS + wireMs) / RETRY_MS);
  }

  silence(symptom: string): WavekeyError {
    const { name, advice } = this.#transport;
    return (
      this.#banners?.diagnose(name) ??
      new WavekeyError('module-silent', `the module on ${name} ${symptom}: ${advice}`)
    );
  }

  /** Repeats `wire` until a packet answers it. One question at a time. */
  ask(wire: Buffer, isAnswer: Question['isAnswer'], queuedBytes = 0): Promise<Packet> {
    if (this.#ended) return Promise.reject(this.#ended);
    return new Promise((resolve, reject) => {
      const question: Question = { isAnswer, resolve, reject };
      const attempt = (left: number): void => {
        this.send(wire);
        question.timer = this.clock.after(RETRY_MS, () => {
          if (left > 1) {
            this.counters.retries++;
            attempt(left - 1);
          } else {
            this.abandon(this.silence('does not answer'));
          }
        });
      };
      this.#question = question;
      attempt(this.patience(queuedBytes));
    });
  }

  /** Fails the pending question, if there is one. */
  abandon(cause: Error): void {
    this.#takeQuestion()?.reject(cause);
  }

  /** Asks who is there. It changes nothing on the module. */
  async hello(random: RandomSource): Promise<ModuleInfo> {
    const nonce = random(4).readUInt32LE();
    const { body } = await this.ask(
      encodePacket(Message.hello, 0, nonce, Uint8Array.of(VERSION)),
      ({ type, sequence }) => type === Message.info && sequence === nonce,
    );
    this.#banners = undefined;
    const info = decodeInfo(body);
    if (info?.version === VERSION) return info;
    throw new WavekeyError(
      'bad-module',
      `the module on ${this.#transport.name} does not speak link protocol ${VERSION}: flash it again`,
    );
  }

  #dispatch(packet: Packet): void {
    if (this.#ended) return;
    if (this.#question?.isAnswer(packet)) this.#takeQuestion()?.resolve(packet);
    else this.onPacket?.(packet);
  }

  #takeQuestion(): Question | undefined {
    const question = this.#question;
    this.#question = undefined;
    question?.timer?.cancel();
    return question;
  }

  #end(cause: Error): void {
    this.#ended ??= cause;
    this.abandon(cause);
  }
}
