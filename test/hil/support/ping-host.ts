/** A host with ARP and ICMP echo on a Station or an AccessPoint, so that tests need no TAP. */
import { randomBytes } from 'node:crypto';
import { buildIpv4, ETHERTYPE_IPV4, internetChecksum, ipBytes } from '../../../wire/ipv4.ts';
import { BROADCAST, macBytes, readMac } from '../../../wire/mac.ts';

const ETHERTYPE_ARP = 0x0806;
const ARP_PREFIX = Buffer.from('0806000108000604', 'hex');
const ICMP = 1;
const ECHO_REPLY = 0;
const ECHO_REQUEST = 8;
const RETRY_MS = 500;

const readIp = (frame, at) => [...frame.subarray(at, at + 4)].join('.');

function echo(type, rest) {
  const message = Buffer.concat([Buffer.from([type, 0, 0, 0]), rest]);
  message.writeUInt16BE(internetChecksum(message), 2);
  return message;
}

export class PingHost {
  /** Echo requests that it has answered. */
  answered = 0;
  #wifi;
  #self;
  #neighbours = new Map();
  #waiting = new Map();

  constructor(wifi, ip) {
    this.#wifi = wifi;
    this.#self = { mac: wifi.address, ip };
    wifi.on('frame', (frame) => this.#receive(frame));
  }

  /** Resolves with the milliseconds that one echo took. It asks again until `timeoutMs` is over. */
  async ping(ip, { size = 56, timeoutMs = 60_000 } = {}) {
    if (!this.#neighbours.has(ip)) {
      await this.#ask(`ARP for ${ip}`, ip, timeoutMs, () => this.#arp(1, { mac: BROADCAST, ip }));
    }
    const rest = randomBytes(4 + size);
    const to = { mac: this.#neighbours.get(ip), ip };
    const request = buildIpv4(this.#self, to, ICMP, echo(ECHO_REQUEST, rest));
    const start = performance.now();
    await this.#ask(`ping of ${ip}`, rest.toString('hex'), timeoutMs, () =>
      this.#wifi.send(request),
    );
    return performance.now() - start;
  }

  async #ask(what, token, timeoutMs, send) {
    const retry = setInterval(send, RETRY_MS);
    let deadline;
    try {
      await new Promise((resolve, reject) => {
        deadline = setTimeout(() => reject(new Error(`no answer to the ${what}`)), timeoutMs);
        this.#waiting.set(token, resolve);
        send();
      });
    } finally {
      clearInterval(retry);
      clearTimeout(deadline);
      this.#waiting.delete(token);
    }
  }

  #arp(operation, to) {
    const { mac, ip } = this.#self;
    const target = operation === 1 ? Buffer.alloc(6) : macBytes(to.mac);
    const body = [Buffer.from([0, operation]), macBytes(mac), ipBytes(ip), target, ipBytes(to.ip)];
    this.#wifi.send(Buffer.concat([macBytes(to.mac), macBytes(mac), ARP_PREFIX, ...body]));
  }

  #receive(frame) {
    if (frame.length < 42) return;
    const type = frame.readUInt16BE(12);
    if (type === ETHERTYPE_ARP && readIp(frame, 38) === this.#self.ip) {
      const from = { mac: readMac(frame, 22), ip: readIp(frame, 28) };
      this.#neighbours.set(from.ip, from.mac);
      if (frame[21] === 1) this.#arp(2, from);
      this.#waiting.get(from.ip)?.();
    } else if (
      type === ETHERTYPE_IPV4 &&
      frame[23] === ICMP &&
      readIp(frame, 30) === this.#self.ip
    ) {
      const message = frame.subarray(14 + (frame[14] & 15) * 4, 14 + frame.readUInt16BE(16));
      const rest = message.subarray(4);
      if (message[0] === ECHO_REPLY) this.#waiting.get(rest.toString('hex'))?.();
      if (message[0] !== ECHO_REQUEST) return;
      this.answered++;
      const from = { mac: readMac(frame, 6), ip: readIp(frame, 26) };
      this.#wifi.send(buildIpv4(this.#self, from, ICMP, echo(ECHO_REPLY, rest)));
    }
  }
}
