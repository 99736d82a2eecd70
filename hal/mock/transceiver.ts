/** The radio half of a mock module: what it puts on the air, and what it takes from it. */
import type { TxFrame } from '../../crypto/driver/hooks.ts';
import {
  FrameType,
  frameType,
  headerLength,
  isGroupAddressed,
  isManagement,
  isQosData,
  Subtype,
  subtype,
  transmitter,
} from '../../wire/header.ts';
import type { RadioInfo, RadioSettings, ReceivedFrame, TxStatus } from '../radio.ts';
import type { Air, Antenna } from './air.ts';
import type { KeySlots } from './key-slots.ts';

const PS_POLL = { subtype: 10, length: 16 } as const;
const SIGNAL_DBM = -40;

/** What a mock module has done. */
export class MockStats {
  /** Put on the air. */
  sent = 0;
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

  constructor(options: TransceiverOptions) {
    this.#options = options;
    this.address = options.info.address;
    options.air.attach(this);
  }

  send({ bytes, offload }: TxFrame & { bytes: Buffer }): TxStatus {
    const { air, info, slots, stats } = this.#options;
    const tooLong = `is empty, or longer than ${info.maxFrameLength} bytes`;
    if (!this.settings) return this.#refuse('came before configure');
    if (bytes.length === 0) return this.#refuse(tooLong);
    if (headerLength(bytes) === undefined) return this.#refuse('has no data or management header');
    if (transmitter(bytes) !== this.address) return this.#refuse(`is from ${transmitter(bytes)}`);
    if (isQosData(bytes) && !info.qos) return this.#refuse('is QoS data, which it cannot send');

    const frame = offload ? slots.encrypt(bytes, offload) : bytes;
    if (frame === 'refused') return this.#refuse('is offloaded but not ready for encryption');
    if (frame === 'stale-key') {
      stats.staleKey++;
      return frame;
    }
    if (frame.length > info.maxFrameLength) return this.#refuse(tooLong);
    if (offload) stats.encrypted++;
    stats.sent++;
    const toGroup = isGroupAddressed(frame);
    return air.carry(frame, this.settings.channel, this) || toGroup ? 'sent' : 'no-ack';
  }

  hear(bytes: Buffer, channel: number): boolean {
    const { slots, stats, isAwake, onFrame } = this.#options;
    if (!isAwake() || this.settings?.channel !== channel) return false;
    if (!wanted(bytes, this.settings)) return false;
    const frame = slots.decrypt(bytes);
    if (frame?.offload) stats.decrypted++;
    if (!frame) stats.replays++;
    else onFrame({ bytes: frame.bytes, offload: frame.offload, channel, signalDbm: SIGNAL_DBM });
    return true;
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
