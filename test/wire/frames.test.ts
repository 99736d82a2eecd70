import test from 'ava';
import fc from 'fast-check';
import { parseHex } from '../../wire/bytes.ts';
import { msduParts, splitAmsdu, toEthernet } from '../../wire/ethernet.ts';
import { headerLength, qosOffset, sourceOffset } from '../../wire/header.ts';
import { macBytes, parseMac, readMac } from '../../wire/mac.ts';
import { formatSsid } from '../../wire/ssid.ts';
import { hex } from '../support/hex.ts';
import { bytes } from './arbitraries.ts';

const holds = (t, ...args) =>
  t.notThrows(() => fc.assert(fc.property(...args), { seed: 1, numRuns: 1000 }));

test('header lengths follow the type, the addresses, QoS and HT Control', (t) => {
  const lengthOf = (control) => headerLength(Buffer.concat([hex(control)], 40));
  const expected = {
    '0801': 24,
    '0881': 24,
    '0803': 30,
    8801: 26,
    8881: 30,
    8883: 36,
    d000: 24,
    d080: 28,
  };
  for (const [control, length] of Object.entries(expected))
    t.is(lengthOf(control), length, control);
  t.is(lengthOf('d400'), undefined, 'a control frame');
  t.is(lengthOf('0901'), undefined, 'another protocol version');
});

test('an accepted header holds every field that the accessors read', (t) => {
  holds(t, bytes(40), (frame) => {
    const length = headerLength(frame);
    if (length === undefined) return true;
    const source = (frame[0] & 0x0c) === 8 ? sourceOffset(frame) : 0;
    return length <= frame.length && qosOffset(frame) <= length && source + 6 <= length;
  });
});

test('MAC addresses and hex are read as people write them', (t) => {
  t.is(parseMac('0A-1b-2C-3d-4E-5f'), '0a:1b:2c:3d:4e:5f');
  t.is(parseMac('0a:1b:2c:3d:4e'), undefined);
  t.deepEqual(parseHex('0A:bc'), hex('0abc'));
  t.deepEqual(['0ab', '', '0a:', 'xy'].map(parseHex), Array(4).fill(undefined));
  holds(t, bytes(6, 6), (mac) => {
    const text = readMac(mac, 0);
    return text.replaceAll(':', '') === mac.toString('hex') && macBytes(text).equals(mac);
  });
});

test('Ethernet frames get the SNAP header of RFC 1042, or of 802.1H, or none', (t) => {
  for (const [rest, msdu] of [
    ['0800beef', 'aaaa030000000800beef'],
    ['80f3beef', 'aaaa030000f880f3beef'],
    ['0003424203', '424203'],
  ]) {
    const frame = hex(`020000000001020000000002${rest}`);
    t.deepEqual(Buffer.concat(msduParts(frame)), hex(msdu));
    t.deepEqual(toEthernet(frame, 0, 6, hex(msdu)), frame);
  }
});

test('an A-MSDU splits at its padding, and no bytes make the parser throw', (t) => {
  const addresses = '020000000001020000000002';
  const body = hex(`${addresses}0009aaaa030000000800ee00${addresses}0008aaaa030000000806`);
  t.deepEqual(splitAmsdu(body), [hex(`${addresses}0800ee`), hex(`${addresses}0806`)]);
  t.is(splitAmsdu(body.subarray(0, -1)), undefined);
  const mostlyZeros = fc.array(fc.constantFrom(0, 0, 0, 1, 9, 0xaa), {
    maxLength: 80,
    size: 'max',
  });
  holds(
    t,
    mostlyZeros,
    (octets) =>
      (splitAmsdu(Buffer.from(octets)) ?? []).flatMap((f) => [...f]).length <= octets.length,
  );
});

test('an SSID prints as text, whatever its bytes', (t) => {
  t.is(formatSsid(Buffer.from('Café ☕')), 'Café ☕');
  t.is(formatSsid(Buffer.from('a\x1b[2J\n\\\u202e')), 'a\\x1b[2J\\x0a\\\\\\xe2\\x80\\xae');
  t.is(formatSsid(hex('41ff00')), 'A\\xff\\x00');
  holds(t, bytes(32), (ssid) => !/\p{Cc}/u.test(formatSsid(ssid)));
});
