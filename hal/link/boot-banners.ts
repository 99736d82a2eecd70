/** Telling, from what a silent module prints, that it keeps rebooting. */
import type { Clock } from '../../base/clock.ts';
import { WavekeyError } from '../../base/errors.ts';
import { POWER_ADVICE, REFLASH_ADVICE } from './boot.ts';

/** An ESP32's ROM prints at this rate, whatever the firmware uses. */
export const ROM_BAUD = 115_200;
const BANNER = /rst:0x[0-9a-f]{1,2} \((\w{1,32})\)/g;
const LONGEST_BANNER = 48;
/** A banner is some hundreds of characters, and a faster receiver makes several bytes of each. */
const LEAST_BURST = 100;
const PAUSE_MS = 80;

/** The module is silent, and there is evidence of why. */
export class RebootLoopError extends WavekeyError {
  /** The ROM's name for the last reset. Undefined if its words came at another baud rate. */
  readonly reason: string | undefined;

  constructor(port: string, reason: string | undefined) {
    const advice = /BROWN|POWERON|GLITCH/.test(reason ?? '')
      ? POWER_ADVICE
      : `${REFLASH_ADVICE}, and check its power supply`;
    super(
      'module-silent',
      reason === undefined
        ? `the module on ${port} only sends bursts at a lower baud rate, as a chip that keeps rebooting does: run "wavekey doctor", which listens at ${ROM_BAUD} baud`
        : `the module on ${port} keeps rebooting (its ROM says ${reason}): ${advice}`,
    );
    this.reason = reason;
  }
}

/** Slow bits read as long runs: a byte with at most two changes of level. */
function isSlow(byte: number): boolean {
  let changes = (byte ^ (byte >> 1)) & 0x7f;
  changes &= changes - 1;
  return (changes & (changes - 1)) === 0;
}

/** Reads the bytes of one connection, until the module answers. */
export class BootBanners {
  readonly #clock: Clock;
  #unmatched = '';
  #banners = 0;
  #reason: string | undefined;
  #burst = { bytes: 0, slow: 0, lastAt: -Infinity };
  #slowBursts = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  push(bytes: Buffer): void {
    const text = this.#unmatched + bytes.toString('latin1');
    let end = 0;
    for (const match of text.matchAll(BANNER)) {
      this.#banners++;
      this.#reason = match[1];
      end = match.index + match[0].length;
    }
    this.#unmatched = text.slice(end).slice(-LONGEST_BANNER);

    const now = this.#clock.now();
    if (now - this.#burst.lastAt >= PAUSE_MS) {
      if (this.#isSlowBurst()) this.#slowBursts++;
      this.#burst = { bytes: 0, slow: 0, lastAt: now };
    }
    this.#burst.lastAt = now;
    this.#burst.bytes += bytes.length;
    for (const byte of bytes) if (isSlow(byte)) this.#burst.slow++;
  }

  diagnose(port: string): RebootLoopError | undefined {
    // Opening a port can pull the reset pin, and so can `reset_on_open` straight afterwards.
    const innocent = this.#reason?.startsWith('POWERON') ? 2 : 1;
    if (this.#banners > innocent) return new RebootLoopError(port, this.#reason);
    const bursts = this.#slowBursts + (this.#isSlowBurst() ? 1 : 0);
    return bursts > 1 ? new RebootLoopError(port, undefined) : undefined;
  }

  #isSlowBurst(): boolean {
    const { bytes, slow } = this.#burst;
    return bytes >= LEAST_BURST && slow >= 0.8 * bytes;
  }
}
