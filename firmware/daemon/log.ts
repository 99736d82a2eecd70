/** The daemon's log: one line an event, on standard error. */
import { fstatSync } from 'node:fs';
import type { Clock, Timer } from '../../base/clock.ts';
import type { Notice } from '../wifi/status.ts';

type LogLevel = Notice['level'];
type LogSink = (level: LogLevel, message: string) => void;

/** The priorities of syslog, which journald reads from the start of a line. */
const PRIORITIES = { error: 3, warning: 4, info: 6 };
const BURST = 10;
const WINDOW_MS = 30_000;

/** A child of a service inherits the variable, so it only counts if it names our own stream. */
function isJournal(): boolean {
  const { dev, ino } = fstatSync(process.stderr.fd, { bigint: true });
  return process.env.JOURNAL_STREAM === `${dev}:${ino}`;
}

export function standardErrorSink(): LogSink {
  // A log reader that went away is no reason to take the link down.
  process.stderr.on('error', () => undefined);
  if (isJournal()) return (level, message) => console.error(`<${PRIORITIES[level]}>${message}`);
  return (level, message) => {
    console.error(`${new Date().toISOString()} ${level === 'info' ? '' : `${level}: `}${message}`);
  };
}

interface Window {
  count: number;
  last: string;
  level: LogLevel;
  readonly timer: Timer;
}

/** Anyone in range can cause events, so each kind gets only so many lines. */
export class RateLimitedLog {
  readonly #sink: LogSink;
  readonly #clock: Clock;
  readonly #windows = new Map<string, Window>();

  constructor(sink: LogSink, clock: Clock) {
    this.#sink = sink;
    this.#clock = clock;
  }

  write(kind: string, level: LogLevel, message: string): void {
    let window = this.#windows.get(kind);
    if (!window) {
      const timer = this.#clock.after(WINDOW_MS, () => this.#endWindow(kind));
      window = { count: 0, last: message, level, timer };
      this.#windows.set(kind, window);
    }
    window.last = message;
    window.level = level;
    if (++window.count <= BURST) this.#sink(level, message);
  }

  close(): void {
    for (const kind of this.#windows.keys()) this.#endWindow(kind);
  }

  #endWindow(kind: string): void {
    const { count, last, level, timer } = this.#windows.get(kind)!;
    timer.cancel();
    this.#windows.delete(kind);
    if (count > BURST) this.#sink(level, `${count - BURST} more ${kind} events, the last: ${last}`);
  }
}
