// An access point's cost per frame, through the link codec, as it serves its stations in turn.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CryptoDevice } from '../../dist/crypto/index.js';
import { AccessPoint, Station } from '../../dist/firmware/index.js';
import { Air, FakeClock, MockRadio } from '../../dist/hal/testing.js';
import { buildFrame, Flag, FrameType } from '../../dist/wire/header.js';
import { median, row } from './rows.js';
import { NETWORK, packet } from './traffic.js';

const MANY = 2000;
const FRAMES = 4000;
const BATCH = 16;
const ROUNDS = 31;
const CHANNEL = 6;
const SNAP_PREFIX = Buffer.from('aaaa03000000', 'hex');

/** A bare vap that goes on sending under a station's key. */
async function senderFor({ address, vap }, ap) {
  const sender = new CryptoDevice().createVap(address);
  const { index, material } = vap.transmitKey(uplinkFrame(address, ap));
  await sender.installKey({ cipher: 'ccmp', peer: ap.address, index }, material);
  return sender;
}

/** Each station really joins, and then vanishes unannounced, so that only the access point works. */
async function network(size) {
  const clock = new FakeClock();
  const air = new Air({ clock });
  const open = async () => {
    const radio = new MockRadio({ air, latencyMs: 0 });
    await clock.run(radio.open());
    return { radio, clock, offload: 'off' };
  };
  const ap = new AccessPoint({
    ...(await open()),
    network: NETWORK,
    channel: CHANNEL,
    maxStations: size,
  });
  await clock.run(ap.start());
  const stations = [];
  while (stations.length < size) {
    const batch = Array.from({ length: Math.min(50, size - stations.length) }, open);
    const joining = (await Promise.all(batch)).map((base) => ({
      radio: base.radio,
      station: new Station({ ...base, networks: [NETWORK], channels: [CHANNEL] }),
    }));
    await clock.run(Promise.all(joining.map(({ station }) => station.connect())));
    for (const { station, radio } of joining) {
      stations.push(await senderFor(station, ap));
      await clock.run(radio.close());
      await clock.run(station.stop());
    }
  }
  // Frames reach the air and stop there.
  air.filter = (frame) => (frame[1] & Flag.toDs) !== 0;
  return { air, ap, stations };
}

function uplinkFrame(address, ap, ...body) {
  const addresses = { address1: ap.address, address2: address, address3: ap.address };
  return buildFrame({ type: FrameType.data, subtype: 8, flags: Flag.toDs, ...addresses }, ...body);
}

const uplink = (sender, ap, frame) =>
  sender.encap({ bytes: uplinkFrame(sender.address, ap, SNAP_PREFIX, frame.subarray(12)) }).bytes;

async function microsecondsPerFrame({ air, ap, stations }) {
  const before = ap.vap.work;
  let elapsed = 0;
  for (let at = 0; at < FRAMES; at += BATCH) {
    // Frames made far ahead would grow old, and cost one of the two networks a full collection.
    const turns = Array.from({ length: BATCH }, (_, i) => stations[(at + i) % stations.length]);
    const down = turns.map((station) => packet(ap, station));
    const up = turns.map((station, i) => uplink(station, ap, down[i]));
    const start = performance.now();
    for (let i = 0; i < BATCH; i++) {
      air.inject(up[i], CHANNEL);
      ap.send(down[i]);
    }
    await nextTurn();
    elapsed += performance.now() - start;
  }
  const { softwareEncrypt, softwareDecrypt } = ap.vap.work;
  const done = softwareEncrypt - before.softwareEncrypt + softwareDecrypt - before.softwareDecrypt;
  if (done !== 2 * FRAMES) throw new Error('frames were dropped');
  return (elapsed * 1000) / done;
}

export async function measure() {
  const networks = [await network(1), await network(MANY)];
  const times = [[], []];
  for (let round = 0; round < ROUNDS; round++) {
    for (const i of [0, 1]) times[i].push(await microsecondsPerFrame(networks[i]));
  }
  const [one, many] = times.map(median);
  return [
    row('Access point, cost per frame with 1 station', one, 'µs'),
    row('Access point, cost per frame with 2,000 stations', many, 'µs'),
    row('Access point, 2,000 stations against 1', many / one, 'x', '<=', 1.3),
  ];
}
