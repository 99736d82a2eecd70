/** Unprotected frames that would end a link, or move it, if they were believed. */
import { EAPOL_SNAP, EVERYONE } from '../observer/frame.ts';

const Subtype = {
  association: 0x00,
  associated: 0x10,
  reassociation: 0x20,
  disassociation: 0xa0,
  authentication: 0xb0,
  deauthentication: 0xc0,
  action: 0xd0,
};
const MORE_FRAGMENTS = 0x04;
const MIC_ELEMENT = 76;
const REASONS = [1, 2, 3, 4, 6, 7, 8, 14, 15];
/** To channel 11, at once, and silent until then. */
const SWITCH_ELEMENT = '2503010b01';

function frame(first, flags, to, from, ap, body) {
  const header = Buffer.from(`00000000${to}${from}${ap}70a7`, 'hex');
  header.set([first, flags]);
  return Buffer.concat([header, typeof body === 'string' ? Buffer.from(body, 'hex') : body]);
}

const toStation = ({ station, ap }, subtype, body) => frame(subtype, 0, station, ap, ap, body);
const toAp = ({ station, ap }, subtype, body) => frame(subtype, 0, ap, station, ap, body);
const toAll = ({ ap }, subtype, body) => frame(subtype, 0, EVERYONE, ap, ap, body);
const farewell = (dice) => dice.pick([Subtype.deauthentication, Subtype.disassociation]);
const reason = (dice) => Buffer.of(dice.pick(REASONS), 0);

/** The station's own last request, as anyone heard it. */
function associationRequest(link, { recording, dice }) {
  const real = recording.findLast(
    ({ from, bytes }) => from === link.station && bytes[0] === Subtype.association,
  );
  if (!real) return undefined;
  if (dice.chance(0.7)) return toAp(link, Subtype.association, real.body);
  const body = [real.body.subarray(0, 4), Buffer.from(link.ap, 'hex'), real.body.subarray(4)];
  return toAp(link, Subtype.reassociation, Buffer.concat(body));
}

/** A plaintext EAPOL-Key frame with this key information, far ahead, and with no true MIC. */
function eapolKey({ station, ap }, fromAp, info) {
  const key = Buffer.alloc(99, 'forged');
  key.write(`0203005f02${info}0010 00000000ffff0000`.replace(' ', ''), 'hex');
  key.writeUInt16BE(0, 97);
  const body = Buffer.concat([EAPOL_SNAP, key]);
  return fromAp ? frame(0x08, 2, station, ap, ap, body) : frame(0x08, 1, ap, station, ap, body);
}

/** Each takes the two addresses and the world, and gives the frames to inject, or nothing. */
export const TEARDOWNS = {
  farewell: (link, { dice }) => [
    dice.pick([toStation, toAp, toAll])(link, farewell(dice), reason(dice)),
  ],
  'farewell with a false MIC element': (link, { dice }) => {
    const element = `4c10${dice.pick(['04', '05'])}00ffffffff0000${'5a'.repeat(8)}`;
    return [toAll(link, farewell(dice), `0300${element}`)];
  },
  'farewell in two fragments': (link, { dice }) => {
    const [address, subtype] = [dice.pick([toStation, toAp]), farewell(dice)];
    const [first, second] = [address(link, subtype, '03'), address(link, subtype, '00')];
    first[1] |= MORE_FRAGMENTS;
    second[22] |= 1;
    return [first, second];
  },
  'new authentication': (link, { dice }) => [
    toAp(link, Subtype.authentication, dice.pick(['000001000000', '030001000000', '010001000000'])),
  ],
  'new association': (link, world) => {
    const request = associationRequest(link, world);
    return request && [toAp(link, Subtype.authentication, '000001000000'), request];
  },
  // The SA Query then waits for a station that does not know that it sleeps.
  'new association behind a false sleep': (link, world) => {
    const request = associationRequest(link, world);
    const asleep = frame(0x48, 0x11, link.ap, link.station, link.ap, '');
    return request && [asleep, request, asleep.map((byte, i) => (i === 22 ? 0x80 : byte))];
  },
  'refusal out of the blue': (link, { dice }) => [
    dice.pick([
      toStation(link, Subtype.authentication, '000002000100'),
      toStation(link, Subtype.associated, '110011000000'),
    ]),
  ],
  'channel switch action': (link, { dice }) => [
    dice.pick([toStation, toAll])(link, Subtype.action, `0004${SWITCH_ELEMENT}`),
  ],
  'beacon with a channel switch': (link, { beacons }) => {
    const { bytes } = beacons.get(link.ap) ?? {};
    const element = Buffer.from(SWITCH_ELEMENT, 'hex');
    if (bytes?.at(-18) !== MIC_ELEMENT) return bytes && [Buffer.concat([bytes, element])];
    const [signed, mic] = [bytes.subarray(0, -18), Buffer.from(bytes.subarray(-18))];
    // The packet number.
    mic[8] = 1;
    return [Buffer.concat([signed, element, mic]), Buffer.concat([signed, element])];
  },
  'beacon with a flipped bit': (link, { beacons, dice }) => {
    const bytes = Buffer.from(beacons.get(link.ap)?.bytes ?? []);
    if (bytes.length === 0) return undefined;
    bytes[dice.between(32, bytes.length - 1)] ^= 1 << dice.between(0, 7);
    return [bytes];
  },
  // Disassociation is imminent.
  'transition request': (link) => [toStation(link, Subtype.action, '0a0701040100ff')],
  'SA Query': (link, { dice }) => [
    dice.pick([toStation, toAp])(link, Subtype.action, dice.pick(['08003412', '08013412'])),
  ],
  'handshake message': (link, { dice }) => {
    const version = dice.pick([0, 2, 3]);
    const [fromAp, info] = dice.pick([
      [true, 0x0088],
      [true, 0x13c8],
      [true, 0x1380],
      [false, 0x0108],
      [false, 0x0308],
      [false, 0x0f08],
    ]);
    return [eapolKey(link, fromAp, (info | version).toString(16).padStart(4, '0'))];
  },
};
