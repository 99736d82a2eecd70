/** Saturated links on timed air, with rate control and at fixed rates. */
import { TRIES } from '../../firmware/wifi/rates/ladder.ts';
import { Air } from '../../hal/mock/air.ts';
import { MockRadio } from '../../hal/mock/mock-radio.ts';
import {
  buildFrame,
  DataSubtype,
  FrameType,
  sequenceNumber,
  setSequence,
} from '../../wire/header.ts';
import { ALL_RATES, mbitsOf, tryTimeUs } from '../../wire/rates.ts';
import { CHANNEL, ethernet, TestAir } from './network.ts';

export const IP_LENGTH = 1500;
/** LLC/SNAP, and CCMP's header and MIC. */
const BODY_LENGTH = 8 + IP_LENGTH + 16;
const NETWORK = { ssid: 'timed', psk: Buffer.alloc(32, 1) };

const mbits = (packets, durationMs) => (packets * IP_LENGTH * 8) / (durationMs * 1000);

export function timedWorld(airOptions = {}) {
  const world = new TestAir();
  world.air = new Air({ clock: world.clock, timed: true, ...airOptions });
  return world;
}

export async function timedPair(airOptions = {}, options = {}) {
  const world = timedWorld(airOptions);
  const ap = await world.accessPoint(NETWORK, { ...options.both, ...options.ap });
  const sta = await world.station(NETWORK, { ...options.both, ...options.sta });
  return { world, air: world.air, clock: world.clock, ap, sta };
}

/** Keeps `from` congested with numbered packets, and notes the numbers that reach `to`. */
export function saturate(from, to) {
  const flow = { sent: 0, arrived: [], stop: () => from.off('drain', fill).off('carrier', fill) };
  function fill() {
    while (from.carrier && !from.congested) {
      const payload = Buffer.alloc(IP_LENGTH);
      payload.writeUInt32BE(flow.sent, IP_LENGTH - 4);
      if (!from.send(ethernet(from.address, to.address, payload))) return;
      flow.sent++;
    }
  }
  to.on('frame', (frame) => {
    flow.arrived.push(frame.readUInt32BE(frame.length - 4));
    to.received.length = 0;
  });
  from.on('drain', fill).on('carrier', fill);
  fill();
  return flow;
}

/** Mbit/s of IP over the next `durationMs`. */
export async function goodput(clock, flow, durationMs) {
  const before = flow.arrived.length;
  await clock.advance(durationMs);
  return mbits(flow.arrived.length - before, durationMs);
}

/** Two bare radios beside a beaconing access point. The sender's window is always full. */
export async function fixedRateGoodput(airOptions, rate, durationMs) {
  const world = timedWorld(airOptions);
  const { air, clock } = world;
  await world.accessPoint(NETWORK);
  const [from, to] = [new MockRadio({ air }), new MockRadio({ air })];
  for (const radio of [from, to]) {
    await clock.run(radio.open());
    await clock.run(radio.configure({ channel: CHANNEL, bssid: from.info.address }));
  }
  const [address1, address2] = [to.info.address, from.info.address];
  const header = {
    type: FrameType.data,
    subtype: DataSubtype.qos,
    address1,
    address2,
    address3: address1,
  };
  let [sent, arrived, last] = [0, 0, -1];
  const send = () => {
    const bytes = buildFrame(header, Buffer.alloc(BODY_LENGTH));
    setSequence(bytes, sent++ & 0xfff);
    from.transmit({ bytes, rate, tries: TRIES }, send);
  };
  to.on('frame', ({ bytes }) => {
    if (sequenceNumber(bytes) !== last) arrived++;
    last = sequenceNumber(bytes);
  });
  while (from.transmitRoom > 0) send();
  await clock.advance(durationMs);
  return mbits(arrived, durationMs);
}

/** Tries every rate but those that would lose even if none of their frames did. */
export async function bestFixedRate(airOptions, durationMs) {
  let best = { rate: undefined, mbits: 0 };
  for (const rate of ALL_RATES.toSorted((a, b) => mbitsOf(b) - mbitsOf(a))) {
    if (mbits(1, tryTimeUs(rate, BODY_LENGTH) / 1000) <= best.mbits) continue;
    const measured = await fixedRateGoodput(airOptions, rate, durationMs);
    if (measured > best.mbits) best = { rate, mbits: measured };
  }
  return best;
}
