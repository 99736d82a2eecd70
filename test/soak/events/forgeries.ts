/** Frames that a stranger in range can make from what it has heard. None may be delivered. */
import { crc32 } from 'node:zlib';
import { seal } from '../observer/ciphers.ts';
import { EAPOL_SNAP, isGroup, parseFrame, SNAP } from '../observer/frame.ts';
import { ETHERTYPE } from '../observer/taps.ts';

const Flag = { moreFragments: 0x04, retry: 0x08, powerSave: 0x10, protected: 0x40 };
const AMSDU = 0x80;
const DEAUTHENTICATION = 0xc0;
const NULL_DATA = 0x48;
const FAR_AHEAD = 2 ** 40;
const FALSE_MSDU = Buffer.concat([SNAP, Buffer.from(ETHERTYPE, 'hex'), Buffer.alloc(60, 'forged')]);

function changed({ bytes }, change) {
  const copy = Buffer.from(bytes);
  change(copy);
  return copy;
}

/** A whole plaintext frame between the same two nodes. */
function withBody({ bytes, headerLength }, ...body) {
  const frame = Buffer.concat([bytes.subarray(0, headerLength), ...body]);
  frame[1] &= ~(Flag.protected | Flag.moreFragments);
  frame[22] &= 0xf0;
  return frame;
}

function subframe({ to, from }, msdu) {
  const header = Buffer.from(`${to}${from}0000`, 'hex');
  header.writeUInt16BE(msdu.length, 12);
  return Buffer.concat([header, msdu]);
}

/** Each takes a protected data frame that was heard, and gives frames to inject, or nothing. */
export const FORGERIES = {
  'flipped bit': (frame, { dice }) =>
    changed(frame, (bytes) => {
      bytes[dice.between(frame.headerLength + 8, bytes.length - 1)] ^= 1 << dice.between(0, 7);
    }),
  'raised PN': (frame) => changed(frame, (bytes) => (bytes[frame.headerLength + 6] ^= 0x40)),
  'other key id': (frame) => changed(frame, (bytes) => (bytes[frame.headerLength + 3] ^= 0x40)),
  'other TID': (frame, { dice }) =>
    frame.qos && changed(frame, (bytes) => (bytes[24] ^= dice.between(1, 7))),
  'other address 3': (frame) => changed(frame, (bytes) => (bytes[21] ^= 1)),
  'A-MSDU bit': (frame) => frame.qos && changed(frame, (bytes) => (bytes[24] |= AMSDU)),
  'other fragment number': (frame) => changed(frame, (bytes) => (bytes[22] ^= 1)),
  truncated: ({ bytes }, { dice }) => bytes.subarray(0, dice.between(24, bytes.length - 1)),
  plaintext: (frame) => withBody(frame, FALSE_MSDU),
  'plaintext last fragment': (frame) => {
    const bytes = withBody(frame, FALSE_MSDU);
    bytes[22] |= frame.fragment + 1;
    return bytes;
  },
  'plaintext A-MSDU behind EAPOL': (frame) => {
    if (!frame.qos) return undefined;
    const bytes = withBody(frame, EAPOL_SNAP, Buffer.alloc(8), subframe(frame, FALSE_MSDU));
    bytes[24] |= AMSDU;
    return bytes;
  },
  'under a zero key': (frame, { suite }) =>
    suite.algorithm &&
    seal(
      suite,
      Buffer.alloc(suite.keyLength),
      frame.keyId,
      FAR_AHEAD,
      parseFrame(withBody(frame, FALSE_MSDU)),
    ),
  // Any station could make this one.
  'unicast under the group key': (frame, { suite, recording }) => {
    const group = recording.findLast(({ key, to }) => key && isGroup(to));
    if (!suite.algorithm || !group || isGroup(frame.to)) return undefined;
    const plain = parseFrame(withBody(frame, FALSE_MSDU));
    return seal(suite, group.key.material, group.keyId, FAR_AHEAD, plain);
  },
  // CRC-32 is linear, so the ICV can be mended without the key. Only Michael stands in the way.
  'flipped bit with a good ICV': (frame, { suite }) => {
    if (suite.algorithm) return undefined;
    const flips = Buffer.alloc(frame.body.length - 12);
    const before = crc32(flips);
    flips[0] = 1;
    return changed(frame, (bytes) => {
      bytes[frame.headerLength + 8] ^= 1;
      const icvAt = bytes.length - 4;
      bytes.writeInt32LE(bytes.readInt32LE(icvAt) ^ before ^ crc32(flips), icvAt);
    });
  },
  deauthentication: (frame, { dice }) => {
    const bytes = Buffer.concat([frame.bytes.subarray(0, 24), Buffer.of(dice.pick([3, 6, 7]), 0)]);
    bytes.set([DEAUTHENTICATION, 0]);
    if (!frame.toDs) bytes.copy(bytes, 16, 10, 16);
    else bytes.copy(bytes, 16, 4, 10);
    return bytes;
  },
  'going to sleep': (frame) =>
    frame.toDs && Buffer.from([NULL_DATA, 1 | Flag.powerSave, ...frame.bytes.subarray(2, 24)]),
  'message 1': (frame, { recording, dice }) => {
    const real = recording.findLast(
      ({ handshake, key, to }) => handshake?.name === 'message-1' && !key && to === frame.to,
    );
    if (!real) return undefined;
    return changed(real, (bytes) => {
      const eapolAt = real.headerLength + EAPOL_SNAP.length;
      bytes[eapolAt + 15] = 1; // The replay counter, and then the nonce.
      bytes[eapolAt + 17] ^= dice.between(0, 1);
    });
  },
};

/** The same frame again. Neither the Retry bit nor the sequence number is authenticated. */
export const replayOf = (frame, dice) =>
  changed(frame, (bytes) => {
    const isRetry = dice.chance(0.3);
    if (isRetry) bytes[1] |= Flag.retry;
    else if (dice.chance(0.3)) bytes[23] ^= 0x80;
  });
