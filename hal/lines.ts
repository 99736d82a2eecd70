/** Digital lines, on the Pi's header or behind an I2C expander. Levels are electrical. */

export interface OutputLine {
  write(high: boolean): Promise<void>;
  close(): Promise<void>;
}

export interface InputLine {
  read(): boolean;
  /** Calls back after edges in either direction. Edges can be missed or merged: trust `read`. */
  watch(onEdge: () => void): void;
  close(): Promise<void>;
}

/** Drives a module's reset, boot and power lines. */
export interface ModuleControl {
  /** Restarts the module into its firmware. */
  reset(): Promise<void>;
  close(): Promise<void>;
}
