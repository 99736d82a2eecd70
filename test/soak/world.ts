/** An access point and its stations on simulated air, with the observers attached. */
import { AccessPoint } from '../../firmware/wifi/access-point.ts';
import { Station } from '../../firmware/wifi/station.ts';
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { Node } from './node.ts';
import { AirObserver } from './observer/air.ts';
import { SUITES } from './observer/ciphers.ts';
import { isGroup, parseFrame } from './observer/frame.ts';
import { Keyring } from './observer/keyring.ts';
import { TapObserver } from './observer/taps.ts';
import { CHANNEL } from './scenario.ts';

export const EVERYONE = 'ffffffffffff';
const BEACON = 8;

function describe({ from, to, isData, subtype, fragment, key, pn, handshake, packet }) {
  const what = handshake?.name ?? (packet ? `packet ${packet.number}` : `subtype ${subtype}`);
  const protection = key ? `, key ${key.number} PN ${pn}` : '';
  const piece = fragment ? `, fragment ${fragment}` : '';
  return `${from} > ${to} ${isData ? 'data' : 'management'}, ${what}${piece}${protection}`;
}

export class World {
  clock = new FakeClock();
  air = new Air({ clock: this.clock });
  /** What the nodes have sent, beacons aside, as the observer read it. */
  recording = [];
  /** Each is shown every such frame before it arrives, and may return true to jam it. */
  interceptors = new Set();
  #observer;
  #injecting = false;
  #current;
  #receivedBefore;

  constructor(seed, scenario, dice, report) {
    Object.assign(this, { seed, scenario, dice, report });
    this.nodes = [scenario.accessPoint, ...scenario.stations].map(
      (settings, i) => new Node(this, `02:00:00:00:00:0${i}`, settings, i === 0),
    );
    [this.accessPoint, ...this.stations] = this.nodes;
    this.suite = SUITES[scenario.network.cipher];
    this.taps = new TapObserver(report, this.accessPoint.mac);
    const draws = new Map(this.nodes.map(({ mac, draws }) => [mac, draws]));
    const keyring = new Keyring(this.suite, scenario.network.psk, draws);
    this.#observer = new AirObserver(report, this.suite, keyring, this.taps);
    this.air.filter = (bytes) => this.#beforeArrival(bytes);
    this.air.tap((bytes) => this.#afterArrival(bytes));
  }

  async start() {
    const { clock, nodes, accessPoint, stations } = this;
    const { network } = this.scenario;
    await clock.run(Promise.all(nodes.map(({ radio }) => radio.open())));
    accessPoint.build(AccessPoint, { clock, network, channel: CHANNEL });
    for (const node of stations) {
      node.build(Station, { clock, networks: [network], channels: [CHANNEL] });
    }
    for (const { wifi, mac } of nodes) wifi.on('frame', (bytes) => this.taps.see(mac, bytes));
    await clock.run(accessPoint.wifi.start());
    await clock.run(Promise.all(stations.map(({ wifi }) => wifi.start())));
  }

  node(mac) {
    return this.nodes.find((node) => node.mac === mac);
  }

  /** The host of `node` sends a packet. */
  send(node, to, length) {
    const packet = this.taps.make(node.mac, to, length);
    this.report.count('checked/sent at a TAP');
    node.losses.offered();
    packet.accepted = node.wifi.send(packet.bytes);
    this.report.log?.(
      `${node.mac} ${packet.accepted ? 'sends' : 'refuses'} packet ${packet.number}`,
    );
    return packet;
  }

  /** Puts a frame on the air that no node sent. */
  inject(bytes) {
    this.#injecting = true;
    this.air.inject(bytes, CHANNEL);
    this.#injecting = false;
  }

  #beforeArrival(bytes) {
    this.#receivedBefore = this.nodes.map(({ radio }) => radio.stats.received);
    if (this.#injecting) return true;
    const frame = (this.#current = parseFrame(Buffer.from(bytes)));
    this.#observer.see(frame);
    if (frame.key) this.node(frame.from).checkKeyIsLive(frame);
    if (frame.packet) frame.packet.keys = `${frame.packet.keys ?? ''} ${frame.key?.number}`;
    let jammed = false;
    for (const intercept of [...this.interceptors]) jammed = intercept(frame) === true || jammed;
    if (frame.isData || frame.subtype !== BEACON) {
      this.recording.push(frame);
      this.report.log?.(`air: ${describe(frame)}${jammed ? ' (jammed)' : ''}`);
    }
    return !jammed;
  }

  #afterArrival(bytes) {
    const hearers = this.nodes.filter(
      ({ radio }, i) => radio.stats.received > this.#receivedBefore[i],
    );
    if (this.#injecting) return hearers.forEach(({ losses }) => losses.passedUpForgery(bytes));
    const frame = this.#current;
    if (!frame.hasPayload) return;
    for (const { losses } of hearers) losses.passedUp(frame);
    frame.arrived = hearers.length > 0 || isGroup(frame.to);
    if (frame.packet && frame.pieces.every((piece) => piece.arrived)) {
      this.node(frame.from).losses.carried();
    }
  }
}
