/** Wraps 802.11 frames as access points stream them, and in the layers under UDP. */
import { LinkType } from '../../../wire/capture/record.ts';
import { crc32 } from '../../../wire/crc32.ts';
import { hex } from '../../support/hex.ts';

const join = (...parts) => Buffer.concat(parts.map((part) => (part.copy ? part : hex(part))));
const be16 = (value) => Buffer.of(value >> 8, value);
const be32 = (value) => join(be16(value >>> 16), be16(value));

export const withFcs = (frame) => join(frame, be32(crc32(frame)).reverse());

const RADIOTAP_WITH_FCS = '0000 0900 02000000 10';
const pcapRecord = (length) => join('6553f100 00000000', be32(length), be32(length));

export const oldPeek = (frame, { percent = '32', whole = frame.length, flags = '00' } = {}) =>
  join(
    'd8a6',
    be16(whole),
    be16(frame.length),
    flags,
    '00'.repeat(9),
    '0206',
    percent,
    '00',
    frame,
  );

const newPeek = (frame) =>
  join(
    '00ffabcd 02 00000037 00000006 0007 0006 00000985 00000000 00000100 3200d8a6',
    '00'.repeat(8),
    be16(frame.length),
    be16(frame.length),
    '00'.repeat(10),
    frame,
  );

/** By name: the dissector that tshark needs, the wrapping, and the channel that it tells. */
export const STREAMS = {
  Peekremote: ['peekremote', (frame) => oldPeek(withFcs(frame)), 6],
  'Peekremote with zeros for an FCS': [
    'peekremote',
    (frame) => oldPeek(join(frame, '00000000')),
    6,
  ],
  'Peekremote 2': ['peekremote', (frame) => newPeek(withFcs(frame)), 6],
  'Peekremote 3': [
    undefined,
    (f) => join('00ffabcd 03 0000000d 00000006', RADIOTAP_WITH_FCS, withFcs(f)),
  ],
  TZSP: ['tzsp', (frame) => join('0100 0012 0a01d8 00 120106 110100 01', frame), 6],
  'TZSP with Prism': [
    'tzsp',
    (f) => join('0100 0077 01', Buffer.concat([hex('44000000 90000000')], 144), f),
  ],
  'TZSP with radiotap': [
    'tzsp',
    (frame) => join('0100 007e 01', RADIOTAP_WITH_FCS, withFcs(frame)),
  ],
  'TZSP with AVS': [
    'tzsp',
    (f) => join('0100 007f 01', Buffer.concat([hex('80211001 00000040')], 64), f),
  ],
  'ERM 0': ['aruba_erm_type0', (frame) => join(pcapRecord(frame.length + 4), withFcs(frame))],
  'ERM 0, sent by the access point': [undefined, (frame) => join(pcapRecord(frame.length), frame)],
  'ERM 1, sent by the access point': ['aruba_erm_type1', (f) => oldPeek(f, { percent: '64' }), 6],
  'ERM 3': ['aruba_erm_type3', (f) => join(pcapRecord(f.length + 4), '006c0632', withFcs(f)), 6],
  'ERM 3, sent by the access point, with the radio in its length': [
    'aruba_erm_type3',
    (frame) => join(pcapRecord(frame.length + 4), '006c0664', frame),
    6,
  ],
  'ERM 4': ['aruba_erm_type4', (frame) => join('0000 0800 69000000', frame)],
  'ERM 5': ['aruba_erm_type5', (frame) => newPeek(withFcs(frame)), 6],
  'ERM 6': ['aruba_erm_type6', (frame) => join(RADIOTAP_WITH_FCS, withFcs(frame))],
};

export const PORT = 7777;
let identifier = 0;

/** The IP packets of one datagram, with `size` bytes of it in each. */
export function udp(payload, { version = 4, size = 1480, port = PORT } = {}) {
  const whole = join('c000', be16(port), be16(8 + payload.length), '0000', payload);
  const id = ++identifier;
  return Array.from({ length: Math.ceil(whole.length / size) }, (_, i) => {
    const piece = whole.subarray(i * size, (i + 1) * size);
    const more = Number((i + 1) * size < whole.length);
    if (version === 4) {
      const fragment = be16((more << 13) | ((i * size) / 8));
      const start = join('4500', be16(20 + piece.length), be16(id), fragment);
      return join(start, '4011 0000 c0000201 c0000202', piece);
    }
    const ends = ['1', '2'].map((last) => `20010db8${last.padStart(24, '0')}`);
    const fragment = join('1100', be16(i * size + more), be32(id));
    return join('60000000', be16(8 + piece.length), '2c40', ...ends, fragment, piece);
  });
}

const typeOf = (packet) => (packet[0] >> 4 === 4 ? '0800' : '86dd');
const MACS = '0200000000aa 0200000000bb';

export const ethernet = (packet) => join(MACS, typeOf(packet), packet);

export const CARRIERS = {
  Ethernet: [LinkType.ethernet, ethernet],
  'two VLAN tags': [
    LinkType.ethernet,
    (p) => join(MACS, '88a80001 81000002', typeOf(p), p, '0000'),
  ],
  'Linux cooked': [
    LinkType.linuxCooked,
    (p) => join('0000 0001 0006 0200000000bb0000', typeOf(p), p),
  ],
  'Linux cooked 2': [
    LinkType.linuxCooked2,
    (packet) => join(typeOf(packet), '0000 00000002 0001 00 06 0200000000bb0000', packet),
  ],
  'raw IP': [LinkType.rawIp, (packet) => packet],
  loopback: [LinkType.bsdLoopback, (p) => join(p[0] >> 4 === 4 ? '02000000' : '1e000000', p)],
};
