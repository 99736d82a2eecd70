/** Sends numbered UDP packets between simulated hosts, and checks each one where it arrives. */
import type { RandomSource } from '../../base/random.ts';
import { ETHERNET_HEADER_LENGTH } from '../../wire/ethernet.ts';
import { buildIpv4, type Host, IPV4_HEADER_LENGTH } from '../../wire/ipv4.ts';
import { BROADCAST } from '../../wire/mac.ts';
import type { WifiInterface } from '../wifi/interface.ts';

const UDP = 17;
export const UDP_HEADER_LENGTH = 8;
const DISCARD_PORT = 9;
const PAYLOAD_AT = ETHERNET_HEADER_LENGTH + IPV4_HEADER_LENGTH + UDP_HEADER_LENGTH;
const LABEL_LENGTH = 16;
const EVERYONE: Host = { mac: BROADCAST, ip: '10.0.255.255' };

/** An Ethernet frame with a UDP packet for the discard port. */
export function discardPacket(from: Host, to: Host, payload: Buffer): Buffer {
  const udp = Buffer.concat([Buffer.alloc(UDP_HEADER_LENGTH), payload]);
  udp.writeUInt16BE(DISCARD_PORT, 0);
  udp.writeUInt16BE(DISCARD_PORT, 2);
  udp.writeUInt16BE(udp.length, 4);
  return buildIpv4(from, to, UDP, udp);
}

export class Traffic {
  /** A broadcast counts once for each host that should get it. */
  sent = 0;
  delivered = 0;
  /** Frames that arrived twice, altered or at the wrong host. */
  unexpected = 0;
  readonly #hosts = new Map<WifiInterface, Host>();
  readonly #inFlight = new Map<string, Buffer>();
  readonly #random: RandomSource;

  constructor(interfaces: readonly WifiInterface[], random: RandomSource) {
    this.#random = random;
    interfaces.forEach((wifi, i) => {
      this.#hosts.set(wifi, { mac: wifi.address, ip: `10.0.${(i + 1) >> 8}.${(i + 1) & 255}` });
      wifi.on('frame', (frame) => this.#arrive(wifi, frame));
    });
  }

  /** Without `to`, a broadcast. */
  send(from: WifiInterface, to?: WifiInterface): void {
    const label = `wavekey ${this.sent}`.padEnd(LABEL_LENGTH);
    const filler = Buffer.alloc(this.#random(2).readUInt16LE() % 1400, '.');
    const payload = Buffer.concat([Buffer.from(label), filler]);
    const frame = discardPacket(
      this.#hosts.get(from)!,
      to ? this.#hosts.get(to)! : EVERYONE,
      payload,
    );
    for (const wifi of to ? [to] : this.#hosts.keys()) {
      if (wifi === from) continue;
      this.sent++;
      this.#inFlight.set(wifi.address + label, frame);
    }
    from.send(frame);
  }

  get settled(): boolean {
    return this.#inFlight.size === 0;
  }

  #arrive(wifi: WifiInterface, frame: Buffer): void {
    const id = wifi.address + frame.toString('latin1', PAYLOAD_AT, PAYLOAD_AT + LABEL_LENGTH);
    if (this.#inFlight.get(id)?.equals(frame)) {
      this.#inFlight.delete(id);
      this.delivered++;
    } else {
      this.unexpected++;
    }
  }
}
