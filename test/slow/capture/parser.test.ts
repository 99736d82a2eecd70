import test from 'ava';
import fc from 'fast-check';
import { pcapHeader, pcapPacket } from '../../../wire/capture/pcap.ts';
import { interfaceBlock, packetBlock, sectionBlock } from '../../../wire/capture/pcapng-writer.ts';
import { CaptureFormatError } from '../../../wire/capture/record.ts';
import { recordsOf, scratch, tshark } from '../../firmware/capture/support.ts';
import { hex } from '../../support/hex.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';

const SEEDED = { seed: 5, numRuns: 300 };

const BIG_ENDIAN_NANOSECOND_PCAP = hex(`a1b23c4d 0002 0004 00000000 00000000 0000ffff 00000069
  65000000 3b9ac9ff 00000003 00000005 010203`);
const MODIFIED_PCAP = hex(`34cdb2a1 0200 0400 00000000 00000000 ffff0000 69000024
  01000000 02000000 02000000 02000000 0000000000000000 aabb`);

/** A big-endian section with one block of each kind, then a little-endian one. */
const TWO_SECTIONS = hex(`
  0a0d0d0a 0000001c 1a2b3c4d 0001 0000 ffffffffffffffff 0000001c
  00000001 00000014 0069 0000 00000002 00000014
  00000001 0000002c 007f 0000 00000000 0009 0001 8a000000 000e 0008 0000000000000064 00000000 0000002c
  00000006 00000030 00000001 00000000 00000a00 00000001 00000001 aa000000 0001 0002 68690000 00000000 00000030
  00000003 00000014 00000003 bbcc0000 00000014
  00000004 00000010 00000000 00000010
  00000bad 00000010 00007ed9 00000010
  00000002 00000024 0000 0007 00000000 000f4241 00000001 00000001 dd000000 00000024
  0a0d0d0a 1c000000 4d3c2b1a 0100 0000 ffffffffffffffff 1c000000
  01000000 14000000 c000 0000 00000000 14000000
  06000000 24000000 00000000 01000000 00000000 01000000 01000000 ee000000 24000000`);

const brief = (file) =>
  recordsOf(file).records.map((r) => [
    r.number,
    r.linkType,
    r.timeNs,
    r.bytes.toString('hex'),
    r.originalLength,
  ]);

test('pcap is read in either byte order, with nanoseconds, and in its modified form', (t) => {
  t.deepEqual(brief(BIG_ENDIAN_NANOSECOND_PCAP), [[1, 105, 1694498816_999999999n, '010203', 5]]);
  t.deepEqual(brief(MODIFIED_PCAP), [[1, 105, 1_000002000n, 'aabb', 2]]);
});

test('pcapng is read across sections, interfaces, block kinds and time units', (t) => {
  t.deepEqual(brief(TWO_SECTIONS), [
    [1, 127, 102_500000000n, 'aa', 1],
    [2, 105, 0n, 'bbcc', 3],
    [4, 105, 1_000001000n, 'dd', 1],
    [5, 192, 4294_967296000n, 'ee', 1],
  ]);
  t.is(recordsOf(TWO_SECTIONS).records[0].comment, 'hi');
});

testUnless(missingCommands('tshark'))('tshark numbers those blocks the same way', (t) => {
  const oneSection = TWO_SECTIONS.subarray(0, TWO_SECTIONS.lastIndexOf(hex('0a0d0d0a')));
  const theirs = tshark(scratch(oneSection), 'frame.encap_type', ['frame.number', 'frame.cap_len']);
  const ours = recordsOf(oneSection).records.map((r) => [`${r.number}`, `${r.bytes.length}`]);
  t.deepEqual(ours, theirs);
});

const withWord = (file, at, word) => {
  const copy = Buffer.from(file);
  copy.writeUInt32LE(word, at);
  return copy;
};
const PCAP = Buffer.concat([pcapHeader(105), pcapPacket(0, hex('00'))]);
const NG_START = Buffer.concat([sectionBlock(), interfaceBlock(105)]);
const NG = Buffer.concat([
  NG_START,
  packetBlock({ interfaceId: 0, timeNs: 0n, parts: [hex('00')] }),
]);

for (const [file, message] of [
  [hex(''), /not a capture file: it is empty/],
  [Buffer.from('hi'), /neither pcap nor pcapng/],
  [Buffer.from('just some text'), /neither pcap nor pcapng/],
  [hex('28b52ffd00'), /compressed with zstd/],
  [PCAP.subarray(0, 20), /cut short inside its file header/],
  [withWord(PCAP, 4, 3), /pcap version 3/],
  [withWord(PCAP, 32, 262145), /frame 1 claims a length of 262145 bytes, past the limit of 262144/],
  [withWord(NG, 8, 0), /names no byte order/],
  [withWord(NG, 12, 2), /pcapng version 2/],
  [withWord(NG, NG_START.length + 4, 2 ** 31), /2147483648 bytes, past the limit of 16777216/],
  [withWord(NG, NG_START.length + 4, 12), /impossible length of 12/],
  [withWord(NG, NG_START.length + 8, 1), /names interface 1/],
  [withWord(NG, NG_START.length + 20, 5), /too short for its packet of 5/],
  [withWord(NG, NG.length - 4, 0), /two different lengths/],
  [Buffer.concat([NG, ...Array(4096).fill(interfaceBlock(1))]), /interface past the limit of 4096/],
]) {
  test(`refuses ${file.length} bytes: ${message.source}`, (t) => {
    t.throws(() => recordsOf(file), { instanceOf: CaptureFormatError, message });
  });
}

const packets = fc.array(fc.uint8Array({ maxLength: 6000, size: 'medium' }), { maxLength: 6 });
const writers = fc.constantFrom(
  [pcapHeader(105), (bytes, i) => pcapPacket(i, bytes)],
  [
    NG_START,
    (bytes, i) => packetBlock({ interfaceId: 0, timeNs: BigInt(i * 1e6), parts: [bytes] }),
  ],
);

function split(file, cuts) {
  const ends = [0, ...cuts.map((cut) => cut % file.length).sort((a, b) => a - b), file.length];
  return ends.slice(1).map((end, i) => file.subarray(ends[i], end));
}

test('any prefix of a file, in any chunks, gives exactly its whole packets', (t) => {
  const property = fc.property(
    writers,
    packets,
    fc.nat(),
    fc.array(fc.nat()),
    ([start, write], sent, cut, cuts) => {
      const blocks = sent.map(write);
      const ends = blocks.map((_, i) => Buffer.concat(blocks.slice(0, i + 1)).length);
      const length = cut % 2 ? cut % ((ends.at(-1) ?? 0) + 1) : (ends.at(-1) ?? 0);
      const { records, cutShort } = recordsOf(
        ...split(Buffer.concat([start, ...blocks], start.length + length), cuts),
      );
      const whole = sent.filter((_, i) => ends[i] <= length);
      return (
        cutShort === ![0, ...ends].includes(length) &&
        records.length === whole.length &&
        records.every((r, i) => r.bytes.equals(whole[i]) && r.timeNs === BigInt(i * 1e6))
      );
    },
  );
  t.notThrows(() => fc.assert(property, SEEDED));
});

test('a corrupted file is read or refused, and never crashes the parser', (t) => {
  const files = fc.constantFrom(TWO_SECTIONS, MODIFIED_PCAP, NG);
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  const property = fc.property(files, edits, fc.array(fc.nat()), (original, changes, cuts) => {
    const file = Buffer.from(original);
    for (const [at, value] of changes) file[at % file.length] = value;
    try {
      recordsOf(...split(file, cuts));
    } catch (error) {
      if (!(error instanceof CaptureFormatError)) throw error;
    }
  });
  t.notThrows(() => fc.assert(property, { ...SEEDED, numRuns: 2000 }));
});
