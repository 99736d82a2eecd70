import test from 'ava';
import fc from 'fast-check';
import { decodeCounters, decodeKey, decodeSettings } from '../../../hal/link/commands.ts';
import {
  decodeReceive,
  decodeStatus,
  decodeTransmit,
  encodeReceive,
} from '../../../hal/link/frames.ts';
import {
  encodePacket,
  MAX_PACKET_LENGTH,
  Message,
  PacketDecoder,
} from '../../../hal/link/framing.ts';
import { decodeInfo } from '../../../hal/link/info.ts';
import { hex } from '../../support/hex.ts';
import { bytes } from '../../wire/arbitraries.ts';

const SEEDED = { seed: 1, numRuns: 300 };
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
/** Long runs with and without zeros meet the edges of COBS blocks, which random bytes rarely do. */
const run = fc
  .tuple(fc.constantFrom(0, 1, 255), fc.constantFrom(0, 1, 2, 240, 245, 250, 253, 254, 255, 508))
  .map(([value, length]) => Buffer.alloc(length, value));
const body = fc.array(fc.oneof(run, bytes(40)), { maxLength: 5 }).map((b) => Buffer.concat(b));
const packet = fc
  .tuple(fc.nat(255), uint32, uint32, body)
  .map(([type, session, sequence, body]) => ({ type, session, sequence, body }));
const wireOf = ({ type, session, sequence, body }) => encodePacket(type, session, sequence, body);

function decode(stream, pieceLength = stream.length) {
  const found = { packets: [], damaged: 0 };
  const decoder = new PacketDecoder(
    (one) => found.packets.push(one),
    () => found.damaged++,
  );
  for (let at = 0; at < stream.length; at += pieceLength) {
    const piece = Buffer.from(stream.subarray(at, at + pieceLength));
    decoder.push(piece);
    piece.fill(0xee);
  }
  return found;
}

test('encodes the example of the protocol document', (t) => {
  const wire = encodePacket(Message.hello, 0, 0x12345678, Uint8Array.of(1));
  t.deepEqual(wire, hex('00 02 01 01 01 01 0a 78 56 34 12 01 31 f5 1d 07 00'));
});

test('packets survive any cutting of the stream', (t) => {
  fc.assert(
    fc.property(fc.array(packet), fc.integer({ min: 1, max: 700 }), (packets, pieceLength) => {
      const stream = Buffer.concat(packets.map(wireOf));
      t.deepEqual(decode(stream, pieceLength), { packets, damaged: 0 });
    }),
    SEEDED,
  );
});

test('damage to one packet spares its neighbours, and invents nothing', (t) => {
  const splice = fc.tuple(fc.nat(), fc.nat(20), bytes(20));
  fc.assert(
    fc.property(packet, packet, packet, splice, (first, middle, last, [at, cut, noise]) => {
      const wire = wireOf(middle);
      const start = at % wire.length;
      const damaged = [wire.subarray(0, start), noise, wire.subarray(start + cut)];
      const { packets } = decode(Buffer.concat([wireOf(first), ...damaged, wireOf(last)]), 64);
      t.deepEqual(packets, packets.length === 3 ? [first, middle, last] : [first, last]);
    }),
    SEEDED,
  );
});

test('every flipped bit is caught', (t) => {
  const wire = encodePacket(Message.receive, 1, 2, Buffer.from('a\0frame\0\0body'));
  for (let bit = 8; bit < 8 * (wire.length - 1); bit++) {
    const damaged = Buffer.from(wire);
    damaged[bit >> 3] ^= 1 << (bit & 7);
    t.deepEqual(decode(damaged).packets, []);
  }
});

test('takes the longest packet and no longer one, and recovers from endless noise', (t) => {
  const ofLength = (length, fill) => encodePacket(1, 1, 1, Buffer.alloc(length - 13, fill));
  for (const fill of [0, 1]) {
    const stream = Buffer.concat([
      ofLength(MAX_PACKET_LENGTH + 1, fill),
      Buffer.alloc(1 << 20, 1),
      ofLength(MAX_PACKET_LENGTH, fill),
    ]);
    for (const pieceLength of [1000, stream.length]) {
      const { packets, damaged } = decode(stream, pieceLength);
      t.deepEqual([packets.map((p) => p.body.length), damaged], [[MAX_PACKET_LENGTH - 13], 2]);
    }
  }
});

test('a command, which may hold a key, has memory of its own', (t) => {
  t.true(encodePacket(Message.command, 1, 1, Buffer.alloc(32, 7)).buffer.byteLength < 64);
});

test('no body makes a decoder throw', (t) => {
  const small = fc.array(fc.nat(5), { maxLength: 60, size: 'max' }).map((b) => Buffer.from(b));
  const decoders = [decodeInfo, decodeReceive, decodeStatus, decodeTransmit];
  fc.assert(
    fc.property(fc.oneof(bytes(80), small), (input) => {
      for (const decoder of [...decoders, decodeCounters, decodeKey, decodeSettings])
        decoder(input);
    }),
    { ...SEEDED, numRuns: 3000 },
  );
  t.pass();
});

test('receive marks have the documented bits, and a cut body is refused', (t) => {
  const wire = hex('06 d8 57 03 04030201 0200 aabb 060504030201');
  const offload = { slot: 3, generation: 0x01020304, ivStripped: true, pn: 0x010203040506 };
  const frame = {
    ...{ bytes: hex('aabb'), channel: 6, signalDbm: -40 },
    offload: { ...offload, pnChecked: false, micStripped: true, michael: 'stripped' },
  };
  t.deepEqual(Buffer.concat(encodeReceive(frame)), wire);
  t.deepEqual(decodeReceive(Buffer.concat([wire, hex('ffff')])), frame);
  for (let length = 0; length < wire.length; length++) {
    t.is(decodeReceive(wire.subarray(0, length)), undefined);
  }
});

test('info skips what it does not know, and escapes the firmware name', (t) => {
  const info = (window) =>
    hex(
      `01 01000000 02000000 020000000001 f3 04 ${window} dc05 00400000 0106 02 04fb 6303 021b41 99`,
    );
  const { radio, capabilities } = decodeInfo(info('10'));
  t.deepEqual(capabilities, { ccmp: { encrypt: true, decrypt: true, michael: false } });
  t.like(radio, { firmware: '\\x1bA', roles: ['station'], qos: true, maxFrameLength: 1500 });
  t.is(decodeInfo(info('00')), undefined);
  t.is(decodeInfo(info('10').subarray(0, -2)), undefined);
});
