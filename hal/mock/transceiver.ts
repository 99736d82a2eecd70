/** The radio half of a mock module: what it puts on the air, and what it takes from it. */
import {
  Flag,
  FrameType,
  hasFlag,
  receiver,
  sequenceControl,
  frameType,
  headerLength,
  isGroupAddressed,
  isManagement,
  isQosData,
  Subtype,
  subtype,
  transmitter,
} from '../../wire/header.ts';
import type { AirFrame, RadioInfo, RadioSettings, ReceivedFrame, TxStatus } from '../radio.ts';
import type { Air, Antenna } from './air.ts';
import type { KeySlots } from './key-slots.ts';

const PS_POLL = { subtype: 10, length: 16 } as const;
/** What an ESP32 module does unless it is told otherwise: 32 tries at 12 Mbit/s. */
const OWN_RATE = 24;
const OWN_TRIES = 32;

/** What a mock module has done. */
export class MockStats {
  /** Put on the air. */
  sent = 0;
  /** Tries after a frame's first, on timed air. */
  repeats = 0;
  /** Passed to the host. */
  received = 0;
  encrypted = 0;
  decrypted = 0;
  /** Not sent, because their slot was empty or held another generation. */
  staleKey = 0;
  /** Dropped under `check-pn`. */
  replays = 0;
  /** Dropped because the link to the host was full. */
  overruns = 0;
  badPackets = 0;
}

interface TransceiverOptions {
  readonly air: Air;
  readonly info: RadioInfo;
  readonly slots: KeySlots;
  readonly stats: MockStats;
  readonly isAwake: () => boolean;
  readonly onFrame: (frame: ReceivedFrame) => void;
  readonly onViolation: (what: string) => void;
}

export class Transceiver implements Antenna {
  readonly address: string;
  /** Undefined while it is deaf. */
  settings: RadioSettings | undefined;
  readonly #options: TransceiverOptions;
  #abort: (() => void) | undefined;
  /** The last frame on untimed air, if it got no ACK and its receiver has not spoken to us since. */
  #unanswered: Buffer | undefined;

  constructor(options: TransceiverOptions) {
    this.#options = options;
    this.address = options.info.address;
    options.air.attach(this);
  }

  /** On timed air it returns nothing, and calls `later` when the frame is finished. */
  send(
    request: AirFrame & { bytes: Buffer },
    later: (status: TxStatus) => void,
  ): TxStatus | undefined {
    const { bytes, offload } = request;
    const { air, info, slots, stats } = this.#options;
    const tooLong = `is empty, or longer than ${info.maxFrameLength} bytes`;
    if (!this.settings) return this.#refuse('came before configure');
    if (bytes.length === 0) return this.#refuse(tooLong);
    if (headerLength(bytes) === undefined) return this.#refuse('has no data or management header');
    if (transmitter(bytes) !== this.address) return this.#refuse(`is from ${transmitter(bytes)}`);
    if (isQosData(bytes) && !info.qos) return this.#refuse('is QoS data, which it cannot send');
    const { rate = OWN_RATE, tries = OWN_TRIES } = info.rates ? request : {};
    if (request.rate !== undefined && info.rates?.includes(rate) === false) {
      return this.#refuse(`asks for rate ${rate}, which the radio does not offer`);
    }

    const frame = offload ? slots.encrypt(bytes, offload) : bytes;
    if (frame === 'refused') return this.#refuse('is offloaded but not ready for encryption');
    if (frame === 'stale-key') {
      stats.staleKey++;
      return frame;
    }
    if (frame.length > info.maxFrameLength) return this.#refuse(tooLong);
    if (!air.timed && request.tries !== undefined && this.#repeatsLostFrame(frame)) return 'no-ack';
    if (offload) stats.encrypted++;
    stats.sent++;
    const statusOf = (acknowledged: boolean): TxStatus =>
      acknowledged || isGroupAddressed(frame) ? 'sent' : 'no-ack';
    if (!air.timed) {
      const status = statusOf(air.carry(frame, this.settings.channel, this, rate));
      this.#unanswered = status === 'no-ack' ? frame : undefined;
      return status;
    }
    this.#abort = air.transmit({
      sender: this,
      bytes: frame,
      rate,
      tries,
      channel: () => this.settings!.channel,
      onRepeat: () => stats.repeats++,
      done: (acknowledged) => later(statusOf(acknowledged)),
    });
    return undefined;
  }

  /** Goes deaf, and abandons the frame that it is sending. */
  stop(): void {
    this.settings = undefined;
    this.#abort?.();
  }

  hear(bytes: Buffer, channel: number, signalDbm: number): boolean {
    const { slots, stats, isAwake, onFrame } = this.#options;
    if (!isAwake() || this.settings?.channel !== channel) return false;
    if (!wanted(bytes, this.settings)) return false;
    if (
      this.#unanswered &&
      receiver(this.#unanswered) === transmitter(bytes) &&
      !isGroupAddressed(bytes)
    )
      this.#unanswered = undefined;
    const frame = slots.decrypt(bytes);
    if (frame?.offload) stats.decrypted++;
    if (!frame) stats.replays++;
    else onFrame({ bytes: frame.bytes, offload: frame.offload, channel, signalDbm });
    return true;
  }

  /** Untimed air decides once for a frame, so a repeat at another rate fares no better. */
  #repeatsLostFrame(frame: Buffer): boolean {
    const lost = this.#unanswered;
    return (
      lost !== undefined &&
      hasFlag(frame, Flag.retry) &&
      sequenceControl(frame) === sequenceControl(lost) &&
      receiver(frame) === receiver(lost)
    );
  }

  #refuse(why: string): TxStatus {
    this.#options.onViolation(`a frame to transmit ${why}`);
    return 'refused';
  }
}

/** The air has already matched address 1. */
function wanted(bytes: Buffer, { bssid }: RadioSettings): boolean {
  if (frameType(bytes) === FrameType.control) {
    return (
      subtype(bytes) === PS_POLL.subtype &&
      bytes.length >= PS_POLL.length &&
      !isGroupAddressed(bytes)
    );
  }
  if (headerLength(bytes) === undefined) return false;
  if (bssid === undefined || !isGroupAddressed(bytes) || transmitter(bytes) === bssid) return true;
  return isManagement(bytes) && subtype(bytes) === Subtype.probeRequest;
}
