import test from 'ava';
import { buildTransitionResponse, parseTransitionRequest } from '../../wire/bss-transition.ts';
import { findChannelSwitch, parseChannelSwitchAction } from '../../wire/channel-switch.ts';
import { parseElements } from '../../wire/elements.ts';
import { buildExtendedCapabilities, hasCapability } from '../../wire/extended-capabilities.ts';
import { hex } from '../support/hex.ts';
import { check, damaged } from './arbitraries.ts';

const TERMINATION = '040a00000000000000000500';
const URL = '03612f62';
const NEIGHBORS = '341002000000020000000000510b070301ff340d02000000030000000000732409';
const REQUEST = hex(`0a07051f2c01ff${TERMINATION}${URL}${NEIGHBORS}`);

test('a transition request is read past its optional fields', (t) => {
  t.deepEqual(parseTransitionRequest(REQUEST), {
    token: 5,
    abridged: true,
    imminent: true,
    disassociationTimer: 300,
    neighbors: [
      { bssid: '02:00:00:00:02:00', operatingClass: 81, channel: 11, preference: 255 },
      { bssid: '02:00:00:00:03:00', operatingClass: 115, channel: 36, preference: undefined },
    ],
  });
  for (const short of ['0a070500', '0a0705080000ff040a', '0a0705100000ff', '0a0705100000ff0561']) {
    t.is(parseTransitionRequest(hex(short)), undefined);
  }
  t.deepEqual(buildTransitionResponse(5, '02:00:00:00:02:00'), hex('0a08050000020000000200'));
  t.deepEqual(buildTransitionResponse(5, undefined), hex('0a08050700'));
});

test('a channel switch is read in each of its forms, the extended one first', (t) => {
  const plain = { quiet: true, channel: 11, operatingClass: undefined, count: 5 };
  const extended = { quiet: false, channel: 1, operatingClass: 81, count: 3 };
  t.deepEqual(findChannelSwitch(parseElements(hex('2503010b05'))), plain);
  t.deepEqual(findChannelSwitch(parseElements(hex('2503010b053c0400510103'))), extended);
  t.deepEqual(parseChannelSwitchAction(hex('00042503010b05')), plain);
  t.deepEqual(parseChannelSwitchAction(hex('040400510103')), extended);
  for (const other of ['00042502010b', '0904005101', '00032503010b05', '050400510103']) {
    t.is(parseChannelSwitchAction(hex(other)), undefined);
  }
});

test('extended capabilities are numbered from the lowest bit of the first octet', (t) => {
  const element = buildExtendedCapabilities(2, 19);
  t.deepEqual(element, hex('7f03040008'));
  const set = [2, 3, 19, 84].filter((bit) => hasCapability(parseElements(element), bit));
  t.deepEqual(set, [2, 19]);
});

test('damaged requests and announcements are refused or read whole', (t) => {
  const isOctet = (value) => Number.isInteger(value) && value >= 0 && value < 256;
  check(t, damaged(REQUEST), (body) =>
    (parseTransitionRequest(body)?.neighbors ?? []).every(
      ({ bssid, channel }) => bssid.length === 17 && isOctet(channel),
    ),
  );
  for (const valid of ['00042503010b053c0400510103', '090400510103']) {
    check(t, damaged(hex(valid)), (body) => {
      const read = parseChannelSwitchAction(body);
      return !read || (isOctet(read.channel) && isOctet(read.count));
    });
  }
});
