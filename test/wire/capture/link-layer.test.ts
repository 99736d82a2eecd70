import test from 'ava';
import fc from 'fast-check';
import { findTransition } from '../../../firmware/capture/decrypt/transition.ts';
import { CapturedFrame } from '../../../wire/capture/link-layer.ts';
import { buildRadiotap } from '../../../wire/capture/radiotap.ts';
import { LinkType } from '../../../wire/capture/record.ts';
import { parseTdlsSetup } from '../../../wire/capture/tdls.ts';
import { crc32 } from '../../../wire/crc32.ts';
import { buildElement, parseElements } from '../../../wire/elements.ts';
import { toPcap } from '../../firmware/capture/scene.ts';
import { scratch, tshark } from '../../firmware/capture/support.ts';
import { hex } from '../../support/hex.ts';
import { missingCommands, testUnless } from '../../support/needs.ts';

const SEEDED = { seed: 5, numRuns: 2000 };

const HEADER = hex('8801 0000 020000000001 020000000002 020000000003 1000 0000');
const BODY = hex('aaaa0300000088b5 0102030405');
const MPDU = Buffer.concat([HEADER, BODY]);
const FCS = Buffer.alloc(4);
FCS.writeUInt32LE(crc32(MPDU));
const PADDING = hex('ffff');

const flagsOnly = (flags) => hex(`0000 0900 02000000 ${flags}`);
const AVS = Buffer.concat([hex('80211001 00000040')], 64);
const ppi = (flags) =>
  hex(
    `0001 2800 69000000 3075 0100 ff000000 0200 1400 ${'00'.repeat(8)} ${flags} ${'00'.repeat(10)}`,
  );

const CASES = {
  'no header': [LinkType.ieee80211, MPDU],
  'an FCS that nothing announces': [LinkType.ieee80211, MPDU, FCS],
  'radiotap without fields': [LinkType.radiotap, hex('0000 0800 00000000'), MPDU],
  'radiotap with an FCS': [LinkType.radiotap, flagsOnly('10'), MPDU, FCS],
  'radiotap with padding and an FCS': [
    LinkType.radiotap,
    flagsOnly('30'),
    HEADER,
    PADDING,
    BODY,
    FCS,
  ],
  'radiotap with two bitmaps, which misalign TSFT': [
    LinkType.radiotap,
    hex(`0000 1a00 030000a0 20000000 ffffffff ${'ff'.repeat(8)} 20 c0`),
    ...[HEADER, PADDING, BODY],
  ],
  Prism: [LinkType.prism, Buffer.concat([hex('44000000 90000000')], 144), MPDU],
  AVS: [LinkType.avs, AVS, MPDU],
  "AVS under Prism's link type": [LinkType.prism, AVS, MPDU],
  'PPI with aligned fields': [LinkType.ppi, ppi('0100'), MPDU, FCS],
};

function frameOf(linkType, parts, missing = 0) {
  const whole = Buffer.concat(parts);
  const bytes = whole.subarray(0, whole.length - missing);
  return CapturedFrame.from({
    number: 1,
    linkType,
    timeNs: 0n,
    bytes,
    originalLength: whole.length,
  });
}

for (const [name, [linkType, ...parts]] of Object.entries(CASES)) {
  test(`finds the frame, and can replace it: ${name}`, (t) => {
    const frame = frameOf(linkType, parts);
    t.deepEqual([frame.mpdu, frame.damaged, frame.cut], [MPDU, false, false]);
    const other = Buffer.concat([MPDU, hex('06')]);
    const replaced = frameOf(linkType, frame.rewrap(other));
    t.deepEqual([replaced.mpdu, replaced.damaged], [other, false]);
  });
}

test('a wrong FCS, or the word of the radio, marks a frame as damaged', (t) => {
  t.true(frameOf(LinkType.radiotap, [flagsOnly('10'), MPDU, hex('00000000')]).damaged);
  t.true(frameOf(LinkType.radiotap, [flagsOnly('40'), MPDU]).damaged);
  t.true(frameOf(LinkType.ppi, [ppi('0400'), MPDU]).damaged);
});

test('a snap length that takes only the FCS leaves the frame whole', (t) => {
  const parts = [flagsOnly('10'), MPDU, FCS];
  t.like(frameOf(LinkType.radiotap, parts, 3), { cut: false, damaged: false, mpdu: MPDU });
  t.like(frameOf(LinkType.radiotap, parts, 5), { cut: true, damaged: false });
});

test('broken radio headers give no frame', (t) => {
  for (const header of [
    '0100 0800 00000000',
    '0000 ff00 00000000',
    '0000 0800 00000080',
    '0000 0800 02000000',
  ]) {
    t.is(frameOf(LinkType.radiotap, [hex(header), MPDU]), undefined);
  }
  t.is(frameOf(LinkType.ppi, [hex('0000 0800 01000000'), MPDU]), undefined);
  t.is(frameOf(LinkType.prism, [MPDU]), undefined);
});

testUnless(missingCommands('tshark'))('tshark reads our radiotap, and agrees on padding', (t) => {
  const radios = [{ channel: 1, signalDbm: -42 }, { channel: 14 }, { channel: 36 }];
  const ours = radios.map((radio) => Buffer.concat([buildRadiotap(radio), MPDU]));
  const padded = Object.values(CASES).filter((parts) => parts.includes(PADDING));
  const path = scratch(
    toPcap([...ours, ...padded.map((parts) => Buffer.concat(parts.slice(1)))], LinkType.radiotap),
  );
  t.deepEqual(
    tshark(path, 'data.data == 01:02:03:04:05', ['wlan_radio.channel', 'radiotap.dbm_antsignal']),
    [
      ['1', '-42'],
      ['14', ''],
      ['36', ''],
      ['', ''],
      ['', '-64'],
    ],
  );
});

test('no corruption of a radio header makes a frame reach outside its packet', (t) => {
  const edits = fc.array(fc.tuple(fc.nat(40), fc.nat(255)), { maxLength: 4 });
  const cases = fc.constantFrom(...Object.values(CASES));
  const property = fc.property(
    cases,
    edits,
    fc.nat(80),
    ([linkType, ...parts], changes, missing) => {
      const packet = Buffer.concat(parts);
      for (const [at, value] of changes) packet[at] = value;
      const frame = frameOf(linkType, [packet], missing % packet.length);
      return (
        !frame ||
        (typeof frame.damaged === 'boolean' &&
          frame.mpdu.length <= packet.length &&
          frame.rewrap(MPDU).includes(MPDU))
      );
    },
  );
  t.notThrows(() => fc.assert(property, SEEDED));
});

test('FT and TDLS elements of any content give whole nonces or nothing', (t) => {
  const element = (ids, body) =>
    fc.tuple(fc.constantFrom(...ids), body).map(([id, bytes]) => buildElement(id, bytes));
  const short = fc.uint8Array({ maxLength: 20, size: 'max' });
  const fte = fc
    .tuple(fc.integer({ min: 80, max: 82 }), fc.array(element([1, 2, 3], short), { maxLength: 6 }))
    .map(([fixed, rest]) => Buffer.concat([Buffer.alloc(fixed), ...rest]));
  const elements = fc.array(fc.oneof(element([54, 101], short), element([55], fte)));
  const property = fc.property(elements, fc.nat(400), (list, length) => {
    const bytes = Buffer.concat(list);
    const setup = parseTdlsSetup(Buffer.concat([hex('020c02 0000 01'), bytes]).subarray(0, length));
    return [findTransition(parseElements(bytes), 16), setup].every(
      (found) => !found || found.snonce.length === 32,
    );
  });
  t.notThrows(() => fc.assert(property, { ...SEEDED, numRuns: 500 }));
});
