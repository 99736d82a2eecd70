/** A station among several access points, and what real ones do that ours does not. */
import { Air } from '../../hal/mock/air.ts';
import { Subtype, transmitter } from '../../wire/header.ts';
import { macBytes } from '../../wire/mac.ts';
import { ethernet, HOME, TestAir } from './network.ts';

export const BEACON_MS = 102.4;
export const WPA2 = { ...HOME, security: 'wpa2' };
export const WPA3 = { ...HOME, security: 'wpa3' };
export const NO_PMF = { ...WPA2, pmf: 'off' };
const WIRED_HOST = '02:00:00:00:aa:aa';

export class House extends TestAir {
  accessPoints = [];
  /** When the station's carrier dropped. */
  outages = [];
  sta;

  constructor(air = {}) {
    super();
    this.air = new Air({ clock: this.clock, ...air });
    this.air.tap((bytes) => this.heard.push(Buffer.from(bytes)));
  }

  /** A station that has joined `first`, on channel 6. `build` stands in for `accessPoint`. */
  static async open(network = WPA2, { air, ap, sta, build } = {}) {
    const house = new House(air);
    const first = await (build ? build(house, network) : house.accessPoint(network, ap));
    house.sta = await house.station(network, { channels: [1, 6, 11], ...sta });
    house.sta.on('carrier', (up) => up || house.outages.push(house.clock.now()));
    return { house, clock: house.clock, air: house.air, sta: house.sta, first };
  }

  async accessPoint(network, options) {
    const ap = await super.accessPoint(network, options);
    this.accessPoints.push(ap);
    return ap;
  }

  /** One more access point, which the station hears at `signalDbm`. */
  async neighbor(network, channel, signalDbm, options) {
    const ap = await this.accessPoint(network, { channel, ...options });
    this.air.setSignal(this.sta, ap, signalDbm);
    return ap;
  }

  /** The access point that the station's data goes through. */
  get serving() {
    const [peer] = this.sta.status().peers;
    return this.accessPoints.find((ap) => peer?.authorized && ap.address === peer.address);
  }

  movesTo(ap, limitMs) {
    return this.clock.until(() => this.serving === ap, limitMs);
  }

  /** The management frames of one subtype that `from` has put on the air. */
  sentBy(from, subtype) {
    return this.heard.filter(
      (frame) => frame[0] === subtype << 4 && transmitter(frame) === from.address,
    );
  }

  /** The messages of the station's notices of one type. */
  said(type) {
    return this.sta.notices.filter((notice) => notice.type === type).map(({ message }) => message);
  }

  /** Numbered frames at a steady pace: from the station, or to it through whoever serves it. */
  flow(direction, everyMs, payloadLength = 100) {
    const { clock, sta } = this;
    const arrivals = [];
    const numbers = [];
    let [sent, timer] = [0, undefined];
    const onFrame = (frame) => {
      if (frame.length !== 14 + payloadLength) return;
      arrivals.push(clock.now());
      numbers.push(frame.readUInt32BE(14));
    };
    for (const end of direction === 'up' ? this.accessPoints : [sta]) end.on('frame', onFrame);
    const tick = () => {
      timer = clock.after(everyMs, tick);
      const payload = Buffer.alloc(payloadLength);
      payload.writeUInt32BE(sent++);
      if (direction === 'up') sta.send(ethernet(sta.address, WIRED_HOST, payload));
      else this.serving?.send(ethernet(WIRED_HOST, sta.address, payload));
    };
    tick();
    return {
      arrivals,
      async stop() {
        timer.cancel();
        const end = clock.now();
        await clock.advance(300);
        const gaps = [...arrivals, end].slice(1).map((at, i) => at - arrivals[i]);
        return {
          lost: sent - new Set(numbers).size,
          inOrder: numbers.every((number, i) => i === 0 || number > numbers[i - 1]),
          longestGapMs: gaps.reduce((a, b) => Math.max(a, b), 0),
        };
      },
    };
  }
}

/** Passes each beacon and probe response through `edit` before it is protected. Returns the undo. */
export function editAnnouncements(ap, edit) {
  const path = ap.stack.transmitter;
  const send = path.sendManagement;
  path.sendManagement = (frame) => {
    const announces = [Subtype.beacon, Subtype.probeResponse].includes(frame.subtype);
    const body = announces ? edit(Buffer.from(frame.body), frame.subtype) : frame.body;
    return send.call(path, { ...frame, body });
  };
  return () => void (path.sendManagement = send);
}

/** Retunes the access point, and mends the channel that it names. */
export function moveTo(ap, channel) {
  const dsParameters = Buffer.of(3, 1, ap.status().channel);
  editAnnouncements(ap, (body) => {
    body[body.indexOf(dsParameters, 12) + 2] = channel;
    return body;
  });
  return ap.stack.tune(channel, ap.address);
}

/**
 * Counts down in its beacons, and switches `lagMs` after the last: almost a beacon interval as the
 * standard has it, or at once as Linux does.
 */
export function switchChannel(ap, channel, options = {}) {
  const { quiet = false, extended = false, lagMs = BEACON_MS - 2 } = options;
  let { count = 5 } = options;
  const restore = editAnnouncements(ap, (body, subtype) => {
    if (subtype !== Subtype.beacon) return body;
    const element = extended
      ? [60, 4, +quiet, 81, channel, count]
      : [37, 3, +quiet, channel, count];
    if (--count === 0) {
      restore();
      ap.stack.clock.after(lagMs, () => moveTo(ap, channel));
    }
    return Buffer.concat([body, Buffer.from(element)]);
  });
}

/** From the access point itself, under its key if the link protects management frames. */
export function sendAction(ap, sta, body) {
  const protect = ap.status().peers.find(({ address }) => address === sta.address).pmf;
  const frame = { subtype: Subtype.action, to: sta.address, bssid: ap.address, protect };
  return ap.stack.transmitter.sendManagement({ ...frame, body: Buffer.from(body) });
}

/** `listed` holds [access point, preference] pairs. */
export function transitionRequest({ token = 9, mode = 0, timer = 0, listed = [] } = {}) {
  const reports = listed.map(([ap, preference]) => [
    ...[52, 16, ...macBytes(ap.address), 0, 0, 0, 0, 81, ap.status().channel, 7],
    ...[3, 1, preference],
  ]);
  const hasList = Number(listed.length > 0);
  return Buffer.of(10, 7, token, mode | hasList, timer, timer >> 8, 255, ...reports.flat());
}
