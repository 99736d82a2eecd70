/** What is wrapped around a frame, and inside it. test/slow/capture holds the same bytes to tshark. */
import test from 'ava';
import fc from 'fast-check';
import { ethernetFrames } from '../../../firmware/capture/decrypt/msdus.ts';
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { Unwrapper } from '../../../wire/capture/unwrapper.ts';
import { MESH_FRAMES, MESH_MSDU } from '../../firmware/capture/mesh-frames.ts';
import { bytesFor, msdu, Network, Station } from '../../firmware/capture/scene.ts';
import { CARRIERS, oldPeek, STREAMS, udp, withFcs } from '../../firmware/capture/streams.ts';
import { hex } from '../../support/hex.ts';

const SEEDED = { seed: 13, numRuns: 1000 };
const station = new Station(new Network());
const FRAME = station.up.plain(msdu('big', 1508), { tid: 0 });
const FRAMES = [FRAME, station.associationRequest(), station.network.beacon()];

function unwrap(packets, linkType = LinkType.rawIp, snapLength = Infinity) {
  const unwrapper = new Unwrapper();
  const records = packets.flatMap((packet, i) => {
    const bytes = packet.subarray(0, snapLength);
    const record = { number: i + 1, linkType, timeNs: 0n, bytes, originalLength: packet.length };
    return unwrapper.unwrap(record) ?? [];
  });
  unwrapper.finish();
  const frames = records.map((record) => CapturedFrame.from(record));
  const { foreign, incomplete } = unwrapper;
  return { records, frames, mpdus: frames.map((frame) => frame?.mpdu), foreign, incomplete };
}

for (const [name, [, wrap]] of Object.entries(STREAMS)) {
  test(`${name}, on any port`, (t) => {
    const run = unwrap(FRAMES.flatMap((frame) => udp(wrap(frame))));
    t.like(run, { mpdus: FRAMES, foreign: 0, incomplete: 0 });
    t.deepEqual(
      run.records.map(({ number }) => number),
      [2, 3, 4],
    );
  });
}

const STREAMED = oldPeek(withFcs(FRAME));

test('under any link header and IP version, with fragments repeated and in any order', (t) => {
  for (const [name, [linkType, wrap]] of Object.entries(CARRIERS)) {
    for (const version of [4, 6]) {
      const [a, b, c] = udp(STREAMED, { version, size: 600 }).map(wrap);
      t.like(unwrap([c, a, a, b], linkType), { mpdus: [FRAME] }, name);
    }
  }
});

test('fragments that lie far apart in time are not joined, whichever comes first', (t) => {
  const joins = (...seconds) => {
    const unwrapper = new Unwrapper();
    return udp(STREAMED).some((bytes, i) => {
      const record = { number: i + 1, linkType: LinkType.rawIp, originalLength: bytes.length };
      return unwrapper.unwrap({ ...record, bytes, timeNs: BigInt(seconds[i] * 1e9) });
    });
  };
  t.deepEqual([joins(0, 29), joins(29, 0), joins(0, 31), joins(31, 0)], [true, true, false, false]);
});

test('TZSP as a link type, and a monitor under tcpdump -i any', (t) => {
  t.deepEqual(unwrap([STREAMS.TZSP[1](FRAME)], LinkType.tzsp).mpdus, [FRAME]);
  const cooked = hex('0003 0323 0000 0000000000000000 0004 0000 0800 00000000');
  t.deepEqual(unwrap([Buffer.concat([cooked, FRAME])], LinkType.linuxCooked).mpdus, [FRAME]);
});

test('a slice, a snap length, a CRC error and a lost fragment are each told apart', (t) => {
  const sliced = oldPeek(FRAME.subarray(0, 100), { whole: FRAME.length });
  t.true(unwrap(udp(sliced, { port: 5000 })).frames[0].cut);
  t.true(unwrap(udp(STREAMED), LinkType.rawIp, 200).frames[0].cut);
  t.true(unwrap(udp(oldPeek(withFcs(FRAME), { flags: '02' }))).frames[0].markedBad);
  const firsts = Array.from({ length: 100 }, () => udp(STREAMED)[0]);
  t.like(unwrap([...firsts, ...udp(STREAMED)]), { mpdus: [FRAME], incomplete: 100, foreign: 0 });
});

test('other traffic is not taken for a stream', (t) => {
  const mdns = Buffer.concat([hex('0000 8400 0000 0001 0000 0000')], 300);
  const tzspOfEthernet = Buffer.concat([hex('0100 0001 01'), FRAME.subarray(0, 60)]);
  const noise = Array.from({ length: 2000 }, (_, i) => bytesFor(i, i % 300));
  const payloads = [mdns, tzspOfEthernet, Buffer.alloc(20), Buffer.alloc(200), ...noise];
  const run = unwrap(payloads.flatMap((payload) => udp(payload, { port: 5000 })));
  t.deepEqual([run.records, run.foreign], [[], payloads.length]);
});

const edits = fc.array(fc.tuple(fc.nat(120), fc.nat(255)), { maxLength: 4 });

function edited(bytes, changes) {
  const copy = Buffer.from(bytes);
  for (const [at, value] of changes) copy[at] = value;
  return copy;
}

test('no corruption of any layer makes it throw, or lose count of a packet', (t) => {
  const oneOf = (table) => fc.constantFrom(...Object.values(table));
  const property = fc.property(
    ...[oneOf(STREAMS), oneOf(CARRIERS), fc.constantFrom(4, 6), edits, fc.nat(300)],
    ([, wrap], [linkType, carry], version, changes, snapLength) => {
      const [first, ...rest] = udp(wrap(FRAMES[1]), { version, size: 80 }).map(carry);
      const run = unwrap([edited(first, changes), ...rest], linkType, snapLength);
      return run.foreign >= 0 && run.foreign + run.records.length + run.incomplete > 0;
    },
  );
  t.notThrows(() => fc.assert(property, SEEDED));
});

for (const [name, [frame, ...ends]] of Object.entries(MESH_FRAMES)) {
  test(`Mesh Control: ${name}`, (t) => {
    t.deepEqual(
      ethernetFrames(frame),
      ends.map((pair) => Buffer.concat([hex(pair), MESH_MSDU.subarray(6)])),
    );
  });
}

test('no corruption of a mesh frame gives more than it holds', (t) => {
  const frames = fc.constantFrom(...Object.values(MESH_FRAMES).map(([frame]) => frame));
  const property = fc.property(
    frames,
    edits,
    fc.integer({ min: 32, max: 200 }),
    (frame, changes, end) => {
      const bytes = edited(
        frame,
        changes.filter(([at]) => at > 1),
      ).subarray(0, end);
      return Buffer.concat(ethernetFrames(bytes)).length <= bytes.length;
    },
  );
  t.notThrows(() => fc.assert(property, SEEDED));
});
