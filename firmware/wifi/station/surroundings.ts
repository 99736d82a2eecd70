import type { Stack } from '../stack.ts';
import type { LockoutGuard } from './lockout-guard.ts';
import type { Networks } from './networks.ts';
import type { Reputation } from './reputation.ts';
import type { Scanner } from './scanner.ts';

/** What the parts of a running station share, from one link to the next. */
export interface Surroundings {
  readonly stack: Stack;
  readonly networks: Networks;
  /** The only ones that it may use. */
  readonly channels: readonly number[];
  readonly scanner: Scanner;
  readonly reputation: Reputation;
  readonly lockouts: LockoutGuard;
  readonly tkipIsOff: () => boolean;
  /** The radio is on one channel at a time, so all that tunes it takes turns. */
  readonly inTurn: <T>(task: () => Promise<T>) => Promise<T>;
}
