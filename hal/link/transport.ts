export interface TransportListener {
  /** The bytes are lent until this returns. */
  data(bytes: Buffer): void;
  /** The device went away. Called at most once for each `open`, and never after `close`. */
  lost(cause: Error): void;
}

/**
 * A byte stream to a module. It may lose, double or damage bytes. It never calls its listener from
 * inside one of its own methods, and it can be opened again after `close`.
 */
export interface Transport {
  /** Names the device in messages, such as `/dev/ttyACM0`. */
  readonly name: string;
  /** What a user should check when the module does not answer. */
  readonly advice: string;
  /** The wire's rate, if it is slow enough to matter for deadlines. */
  readonly bytesPerSecond?: number | undefined;
  /** Rejects with a one-line `WavekeyError` that says what to check, leaving nothing open. */
  open(listener: TransportListener): Promise<void>;
  /**
   * Queues bytes, which it must not change, and never throws. Writes made in one turn of the event
   * loop should leave together. The link's window and deadlines bound the queue.
   */
  write(bytes: Buffer): void;
  /** Drops what is still queued. Harmless when closed. */
  close(): Promise<void>;
  counters?(): Readonly<Record<string, number>>;
}
