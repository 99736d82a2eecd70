/** Keeps a session alive: it notices a restart, a hang or an unplug, and gets the module back. */
import type { Clock, Timer } from '../../base/clock.ts';
import type { RandomSource } from '../../base/random.ts';
import { messageOf, WavekeyError } from '../../base/errors.ts';
import type { ModuleControl } from '../lines.ts';
import type { ReceivedFrame } from '../radio.ts';
import { RebootLoopError } from './boot-banners.ts';
import { Opcode } from './commands.ts';
import { Connection, type LinkCounters } from './connection.ts';
import { Session } from './session.ts';
import type { Transport } from './transport.ts';

const FIRST_BACKOFF_MS = 100;
const LAST_BACKOFF_MS = 5000;
/** From the end of a reset pulse until a module on USB is likely to have its port again. */
const BOOT_MS = 1000;

interface SupervisorOptions {
  readonly transport: Transport;
  readonly clock: Clock;
  readonly random: RandomSource;
  readonly counters: LinkCounters;
  readonly openControl: (() => Promise<ModuleControl>) | undefined;
  /** Readies a session that replaces another, before anyone else can use it. */
  readonly restore: (session: Session) => Promise<void>;
  readonly onFrame: (frame: ReceivedFrame) => void;
  readonly onRoom: () => void;
  readonly onDown: (cause: Error) => void;
  readonly onBack: (session: Session) => void;
}

const hasCode = (cause: unknown, code: string): boolean =>
  cause instanceof WavekeyError && cause.code === code;

const needsUser = (cause: Error): boolean =>
  cause instanceof RebootLoopError ||
  hasCode(cause, 'module-changed') ||
  hasCode(cause, 'module-failed');

export const closedError = (): WavekeyError =>
  new WavekeyError('radio-closed', 'the radio is closed');

/** Started once and stopped once. */
export class Supervisor {
  /** Undefined while the module is away. */
  session: Session | undefined;
  readonly #options: SupervisorOptions;
  #connection: Connection | undefined;
  #control: ModuleControl | undefined;
  /** The start or recovery that is under way. It never rejects. */
  #task: Promise<unknown> = Promise.resolve();
  /** The quick return after a restart, which is worth a command's wait. It never rejects. */
  #returning: Promise<unknown> | undefined;
  #down: Error | undefined;
  #pause: { timer: Timer; wake: () => void } | undefined;
  #stopped = false;

  constructor(options: SupervisorOptions) {
    this.#options = options;
  }

  /** After a failure, `stop` releases what it had opened. */
  start(): Promise<Session> {
    const starting = this.#start();
    this.#task = starting.catch(() => undefined);
    return starting;
  }

  async stop(): Promise<void> {
    const { session } = this;
    this.#stopped = true;
    this.session = undefined;
    this.#pause?.timer.cancel();
    this.#pause?.wake();
    // A module that cannot be told wipes its slots when the session times out.
    await session?.command('close', Opcode.close).catch(() => undefined);
    session?.end(closedError());
    await this.#connection?.close(closedError());
    await this.#task;
    await this.#control?.close();
  }

  async command(action: string, opcode: number, ...parts: Uint8Array[]): Promise<Buffer> {
    if (!this.session) await this.#returning;
    if (this.session) return this.session.command(action, opcode, ...parts);
    if (this.#stopped) throw closedError();
    const why = this.#down ? messageOf(this.#down) : 'it is starting';
    throw new WavekeyError('radio-down', `the radio is down: ${why}`, { cause: this.#down });
  }

  async #start(): Promise<Session> {
    this.#control = await this.#options.openControl?.();
    let session: Session;
    try {
      session = await this.#connect();
    } catch (cause) {
      if (!(await this.#resetModule(cause))) throw cause;
      session = await this.#connect();
    }
    this.#adopt(session);
    return session;
  }

  async #connect(): Promise<Session> {
    if (this.#stopped) throw closedError();
    const { transport, clock, counters, random } = this.#options;
    const connection = new Connection(transport, clock, counters);
    this.#connection = connection;
    try {
      await connection.open();
      return await Session.open(connection, random);
    } catch (cause) {
      await connection.close(cause as Error);
      throw cause;
    }
  }

  /** Pulses the reset line, if there is one and `cause` is something that it may cure. */
  async #resetModule(cause: unknown): Promise<boolean> {
    const curable = hasCode(cause, 'module-silent') || hasCode(cause, 'port-missing');
    if (!this.#control || !curable || this.#stopped) return false;
    await this.#control.reset();
    await this.#wait(BOOT_MS);
    return true;
  }

  #adopt(session: Session): void {
    if (this.#stopped) throw closedError();
    if (session.ended) throw session.ended;
    this.session = session;
    this.#down = undefined;
    session.listener = {
      frame: (frame) => {
        if (!this.#stopped) this.#options.onFrame(frame);
      },
      room: () => {
        if (!this.#stopped) this.#options.onRoom();
      },
      failed: (cause) => {
        this.session = undefined;
        if (!this.#stopped) this.#task = this.#recover(cause);
      },
    };
  }

  async #recover(first: Error): Promise<void> {
    let cause: Error | undefined = first;
    if (hasCode(first, 'module-reset')) {
      const returning = this.#resume(Session.open(this.#connection!, this.#options.random));
      this.#returning = returning;
      cause = await returning;
    }
    for (let delay = FIRST_BACKOFF_MS; cause; delay = Math.min(2 * delay, LAST_BACKOFF_MS)) {
      if (this.#stopped) return;
      this.#report(cause);
      await this.#connection?.close(cause);
      // A stuck reset line must not end the attempts.
      await this.#resetModule(cause).catch(() => false);
      await this.#wait(delay);
      cause = await this.#resume(this.#connect());
    }
  }

  /** Gives the reason if the module is not back. */
  async #resume(opening: Promise<Session>): Promise<Error | undefined> {
    let session: Session;
    try {
      session = await opening;
      await this.#options.restore(session);
      this.#adopt(session);
    } catch (cause) {
      return cause as Error;
    }
    this.#options.counters.resets++;
    this.#options.onBack(session);
    return undefined;
  }

  /** Once for an outage, and again when a cause turns up that only a user can mend. */
  #report(cause: Error): void {
    const previous = this.#down;
    if (!previous) this.#options.counters.downs++;
    // A module that is caught between two reboots is merely silent, which says less.
    if (previous && needsUser(previous) && !needsUser(cause) && hasCode(cause, 'module-silent'))
      return;
    this.#down = cause;
    if (!previous || (needsUser(cause) && cause.message !== previous.message)) {
      this.#options.onDown(cause);
    }
  }

  #wait(delayMs: number): Promise<void> {
    if (this.#stopped) return Promise.resolve();
    return new Promise((wake) => {
      this.#pause = { timer: this.#options.clock.after(delayMs, wake), wake };
    });
  }
}
