/** One or two access points and their stations on simulated air, with the observers attached. */
import { AccessPoint } from '../../firmware/wifi/access-point.ts';
import { Station } from '../../firmware/wifi/station.ts';
import { Air } from '../../hal/mock/air.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { HandKeys } from './hand-keys.ts';
import { Node } from './node.ts';
import { AirObserver } from './observer/air.ts';
import { SUITES } from './observer/ciphers.ts';
import { elementsOf, isGroup, parseFrame } from './observer/frame.ts';
import { Keyring } from './observer/keyring.ts';
import { TapObserver } from './observer/taps.ts';

const isBeacon = ({ bytes }) => bytes[0] === 0x80;
/** A request whose RSN element counts a PMKID, behind one suite of each kind. */
const isCachedJoin = ({ bytes, body }) =>
  bytes[0] === 0 && elementsOf(body, 4).some(({ id, data }) => id === 48 && data[20] > 0);

function describe({ from, to, isData, subtype, fragment, key, pn, handshake, packet }) {
  const what = handshake?.name ?? (packet ? `packet ${packet.number}` : `subtype ${subtype}`);
  const protection = key ? `, key ${key.number} PN ${pn}` : '';
  const piece = fragment ? `, fragment ${fragment}` : '';
  return `${from} > ${to} ${isData ? 'data' : 'management'}, ${what}${piece}${protection}`;
}

export class World {
  clock = new FakeClock();
  /** The latest beacon of each access point. */
  beacons = new Map();
  /** What the nodes have sent, beacons aside, as the observer read it. */
  recording = [];
  /** Each is shown every such frame before it arrives, and may return true to jam it. */
  interceptors = new Set();
  #observer;
  #injecting = false;
  /** The try that is arriving. Air shows one that collided to its taps alone. */
  #current;
  /** By transmitter, to know a repeat. */
  #lastFrames = new Map();
  #receivedBefore;

  constructor(seed, scenario, dice, report) {
    Object.assign(this, { seed, scenario, dice, report });
    this.air = new Air({ clock: this.clock, seed, ...scenario.air });
    const { length } = scenario.accessPoints;
    this.nodes = [...scenario.accessPoints, ...scenario.stations].map(
      (settings, i) => new Node(this, `02:00:00:00:00:0${i}`, settings, i < length),
    );
    this.accessPoints = this.nodes.slice(0, length);
    this.stations = this.nodes.slice(length);
    this.suite = SUITES[scenario.cipher];
    this.taps = new TapObserver(
      report,
      this.accessPoints.map(({ mac }) => mac),
    );
    const draws = new Map(this.nodes.map(({ mac, draws }) => [mac, draws]));
    const keyring = new Keyring(this.suite, scenario.network.psk, draws);
    this.#observer = new AirObserver(report, this.suite, keyring, this.taps);
    if (scenario.network.security === 'open') this.handKeys = new HandKeys(this, keyring);
    this.air.filter = (bytes, channel) => this.#beforeArrival(bytes, channel);
    this.air.tap((bytes, channel) => this.#afterArrival(bytes, channel));
  }

  async start() {
    const { clock, nodes, accessPoints, stations } = this;
    const { network, rekeyMs } = this.scenario;
    await clock.run(Promise.all(nodes.map(({ radio }) => radio.open())));
    for (const node of accessPoints) {
      node.build(AccessPoint, { clock, network, channel: node.channel, ...rekeyMs });
    }
    const { channels } = this.scenario;
    for (const node of stations) node.build(Station, { clock, networks: [network], channels });
    for (const { wifi, mac } of nodes) wifi.on('frame', (bytes) => this.taps.see(mac, bytes));
    if (this.handKeys) await clock.run(this.handKeys.renew());
    await clock.run(Promise.all(accessPoints.map(({ wifi }) => wifi.start())));
    await clock.run(Promise.all(stations.map(({ wifi }) => wifi.start())));
  }

  node(mac) {
    return this.nodes.find((node) => node.mac === mac);
  }

  /** The access point that a station has joined, or else the first. */
  servingOf(station) {
    return this.node(station.network) ?? this.accessPoints[0];
  }

  /** The host of `node` sends a packet. */
  send(node, to, length, dscp?) {
    const packet = this.taps.make(node.mac, to, length, dscp);
    this.report.count('checked/sent at a TAP');
    node.losses.offered();
    packet.accepted = node.wifi.send(packet.bytes);
    this.report.log?.(
      `${node.mac} ${packet.accepted ? 'sends' : 'refuses'} packet ${packet.number}`,
    );
    return packet;
  }

  /** Puts a frame on the air that no node sent. */
  inject(bytes, channel) {
    this.#injecting = true;
    this.air.inject(bytes, channel);
    this.#injecting = false;
  }

  /** A repeat is the frame that was seen before. */
  #read(bytes, channel) {
    const frame = parseFrame(Buffer.from(bytes), channel);
    const last = this.#lastFrames.get(frame.from);
    if (frame.isRetry && last?.bytes.subarray(4).equals(bytes.subarray(4))) return last;
    this.#lastFrames.set(frame.from, frame);
    this.#observer.see(frame);
    if (frame.packet) frame.packet.keys = `${frame.packet.keys ?? ''} ${frame.key?.number}`;
    if (isCachedJoin(frame)) this.report.count('checked/joins that offered a cached PMK');
    if (isBeacon(frame)) this.beacons.set(frame.from, frame);
    else this.recording.push(frame);
    return frame;
  }

  #beforeArrival(bytes, channel) {
    this.#receivedBefore = this.nodes.map(({ radio }) => radio.stats.received);
    if (this.#injecting) return true;
    const frame = (this.#current = this.#read(bytes, channel));
    if (frame.key) this.node(frame.from).checkKeyIsLive(frame);
    let jammed = false;
    for (const intercept of [...this.interceptors]) jammed = intercept(frame) === true || jammed;
    if (!isBeacon(frame)) this.report.log?.(`air: ${describe(frame)}${jammed ? ' (jammed)' : ''}`);
    return !jammed;
  }

  /** A try that collided was on the air too, and one to a group counts as sent. */
  #afterCollision(bytes, channel) {
    this.#beforeArrival(bytes, channel);
    this.#afterArrival(bytes, channel);
  }

  #afterArrival(bytes, channel) {
    const frame = this.#current;
    if (!this.#injecting) {
      this.#current = undefined;
      if (!frame) return this.#afterCollision(bytes, channel);
      if (!frame.hasPayload) return;
    }
    const hearers = this.nodes.filter(
      ({ radio }, i) => radio.stats.received > this.#receivedBefore[i],
    );
    if (this.#injecting) return hearers.forEach(({ losses }) => losses.passedUpForgery(bytes));
    for (const { losses } of hearers) losses.passedUp(frame);
    if (frame.arrived) return;
    frame.arrived = hearers.length > 0 || isGroup(frame.to);
    if (frame.packet && frame.pieces.every((piece) => piece.arrived)) {
      this.node(frame.from).losses.carried();
    }
  }
}
