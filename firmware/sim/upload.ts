/** A station sends as fast as it can to a host on the wire behind its access points. */
import type { FakeClock } from '../../hal/mock/fake-clock.ts';
import { type Host, IPV4_HEADER_LENGTH } from '../../wire/ipv4.ts';
import type { WifiInterface } from '../wifi/interface.ts';
import { discardPacket, UDP_HEADER_LENGTH } from './traffic.ts';

const IP_LENGTH = 1500;
const SERVER: Host = { mac: '02:00:00:00:ff:01', ip: '10.0.255.1' };
/** Long enough for the queues to empty. */
const DRAIN_MS = 500;

/** The indexes of two access points, and how long no packet reached either. */
type OnMove = (from: number, to: number, gapMs: number) => void;

export class Upload {
  readonly counts = { sent: 0, delivered: 0, unexpected: 0 };
  readonly #station: WifiInterface;
  readonly #clock: FakeClock;
  readonly #packet: Buffer;
  #last: { number: number; via: number; at: number } | undefined;

  constructor(
    station: WifiInterface,
    accessPoints: readonly WifiInterface[],
    clock: FakeClock,
    onMove: OnMove,
  ) {
    const payload = Buffer.alloc(IP_LENGTH - IPV4_HEADER_LENGTH - UDP_HEADER_LENGTH);
    this.#station = station;
    this.#clock = clock;
    this.#packet = discardPacket({ mac: station.address, ip: '10.0.0.3' }, SERVER, payload);
    accessPoints.forEach((accessPoint, via) =>
      accessPoint.on('frame', (frame) => this.#arrive(frame, via, onMove)),
    );
  }

  get deliveredBits(): number {
    return 8 * IP_LENGTH * this.counts.delivered;
  }

  start(): void {
    this.#station.on('drain', this.#fill).on('carrier', this.#fill);
    this.#fill();
  }

  finish(): Promise<void> {
    this.#station.off('drain', this.#fill).off('carrier', this.#fill);
    return this.#clock.advance(DRAIN_MS);
  }

  readonly #fill = (): void => {
    while (this.#station.carrier && !this.#station.congested) {
      this.#packet.writeUInt32BE(this.counts.sent++, this.#packet.length - 4);
      if (!this.#station.send(this.#packet)) return;
    }
  };

  #arrive(frame: Buffer, via: number, onMove: OnMove): void {
    if (frame.length !== this.#packet.length) return;
    const [number, last, at] = [
      frame.readUInt32BE(frame.length - 4),
      this.#last,
      this.#clock.now(),
    ];
    if (last && number <= last.number) {
      this.counts.unexpected++;
      return;
    }
    this.counts.delivered++;
    if (last && last.via !== via) onMove(last.via, via, at - last.at);
    this.#last = { number, via, at };
  }
}
