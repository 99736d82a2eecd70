/** One simulated machine, with the checks that need to look at its lock and its slots. */
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { isGroup, macOf, parseFrame } from './observer/frame.ts';
import { LossObserver } from './observer/losses.ts';
import { SleepObserver } from './observer/sleep.ts';

/** Shows what a driver sees: when updates begin and end, and what becomes of each frame. */
class WatchedRadio extends MockRadio {
  updating = false;
  channel;
  /** Each slot and generation that it was ever given to decrypt with. */
  given = new Set();

  async configure(settings) {
    await super.configure(settings);
    this.channel = settings.channel;
  }

  keySet(slot, key, generation, material) {
    if (key.decrypt) this.given.add(`${slot} ${generation}`);
    return super.keySet(slot, key, generation, material);
  }

  keyUpdateBegin() {
    super.keyUpdateBegin();
    this.updating = true;
    this.emit('update');
  }

  keyUpdateEnd() {
    super.keyUpdateEnd();
    this.updating = false;
  }

  transmit(frame, done) {
    super.transmit(frame, (status) => {
      // After `no-ack` the host may try again, so that is not yet a failure.
      if (status !== 'sent' && status !== 'no-ack') this.emit('failed', frame.bytes);
      done(status);
    });
  }
}

export class Node {
  /** Every random byte that the stack has drawn here. */
  draws = [];
  /** By key of the observer: where it sits in this node's tables, and its generation there. */
  keysInUse = new Map();
  /** True from when the host gives the module up until it has it back. */
  cutOff = false;
  /** While true, no link of this node's may end. */
  mustSurvive = false;
  /** Called as each key update begins. */
  onUpdate;
  #report;
  #random;
  #lastJoined;

  constructor({ air, report, seed }, address, settings, isAccessPoint) {
    this.#report = report;
    this.#random = seededRandom(`${seed} ${address}`);
    this.settings = settings;
    this.isAccessPoint = isAccessPoint;
    this.mac = macOf(address);
    this.losses = new LossObserver(report, this.mac, isAccessPoint);
    const onViolation = ({ message }) => report.violate('hygiene', message);
    this.radio = new WatchedRadio({ ...settings.mock, air, address, seed, onViolation });
  }

  /** Call it once the radio is open. */
  build(Role, options) {
    const { offload, fragmentThreshold } = this.settings;
    const random = (length) => {
      const bytes = this.#random(length);
      if (length >= 16) this.draws.push(Buffer.from(bytes));
      return bytes;
    };
    this.wifi = new Role({ ...options, radio: this.radio, offload, fragmentThreshold, random });
    /** For keys set by hand, which compete for the radio's slots. */
    this.spareVap = this.wifi.vap.device.createVap('02:00:00:00:ff:00');
    this.#watch();
  }

  get channel() {
    return this.radio.channel ?? this.settings.channel;
  }

  /** The access point that a station has joined, or an access point's own address. */
  get network() {
    if (this.isAccessPoint) return this.mac;
    return this.wifi.carrier ? this.#lastJoined : undefined;
  }

  /** Whether its keys and slots have come to rest. After a roam, the slots follow a little later. */
  get isQuiet() {
    const { device } = this.wifi.vap;
    return !device.updating && !device.placement.isBehind && !this.cutOff;
  }

  /** Outside an update, a frame on the air must be under the key that its sender holds now. */
  checkKeyIsLive({ key, keyId, to }) {
    if (this.radio.updating || this.cutOff) return;
    const peer = isGroup(to) ? undefined : to.match(/../g).join(':');
    const held = this.wifi.vap.getKey(keyId, peer);
    const known = this.keysInUse.get(key);
    const another = [...this.keysInUse.values()].some((use) => use.generation === held?.generation);
    if (!held?.generation || (known ? known.generation !== held.generation : another)) {
      const detail = `${this.mac} sent under key ${key.number}, which it had deleted`;
      return this.#report.violate('secrecy', detail);
    }
    this.keysInUse.set(key, { peer, index: keyId, generation: held.generation });
  }

  /** While nothing is going on, the host's keys, its reservations and the module's slots agree. */
  checkSlots() {
    const keys = [this.wifi.vap, this.spareVap].flatMap((vap) => vap.listKeys());
    const inSlots = keys.filter((key) => key.placement === 'hardware');
    const fail = (detail) => this.#report.violate('slots', `${this.mac} ${detail}`);
    const { reservedSlots, slots } = this.radio;
    if (reservedSlots !== inSlots.length) {
      fail(`has reserved ${reservedSlots} slots for ${inSlots.length} keys`);
    }
    slots.forEach((slot, number) => {
      const expected = inSlots.find((key) => key.slot === number)?.generation;
      if (slot?.generation === expected) return;
      fail(`has generation ${slot?.generation} in slot ${number}, and expects ${expected}`);
    });
  }

  #watch() {
    const { wifi, radio, losses, mac } = this;
    const report = this.#report;
    const sleep = this.isAccessPoint ? new SleepObserver(report) : undefined;
    const onBreak = (cutOff) => () => {
      this.cutOff = cutOff;
      losses.stoppedListening();
    };
    radio.on('down', onBreak(true)).on('reset', onBreak(false));
    radio.on('update', () => this.onUpdate?.());
    radio.on('failed', (bytes) => parseFrame(bytes).hasPayload || losses.controlFailed());
    wifi.on('trace', ({ direction, bytes, drop }) => {
      if (direction === 'tx') return sleep?.sent(bytes);
      sleep?.heard(bytes, drop);
      report.count('checked/frames through a receive path');
      if (radio.updating) report.violate('lock', `${mac} took in a frame during a key update`);
      if (drop) report.log?.(`${mac} drops a frame: ${drop}`);
      losses.traced(bytes, drop, this.network);
    });
    wifi.on('notice', ({ type, level, message, peer }) => {
      report.log?.(`${mac} ${type}: ${message}`);
      report.count(`notices/${type}`);
      const joined = type === 'link-up' || (type === 'roam' && level === 'info');
      if (joined && !this.isAccessPoint) this.#lastJoined = macOf(peer);
      if (type === 'peer-left') sleep.left(macOf(peer));
      if (this.mustSurvive && ['link-down', 'peer-left'].includes(type)) {
        report.violate('survival', `${mac}: ${message}`);
      }
    });
    wifi.vap.device.on('keysLost', () => report.violate('lock', `an update of ${mac} never ended`));
    wifi.vap.device.on('error', (error) => report.violate('hygiene', error.stack));
  }
}
