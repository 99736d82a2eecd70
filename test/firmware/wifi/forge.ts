/** Frames that our own data path would never build, for a test to put on the simulated air. */
import { msduParts } from '../../../wire/ethernet.ts';
import { buildFrame, DataSubtype, Flag, FrameType, setSequence } from '../../../wire/header.ts';

export const SNAP_IPV4 = Buffer.from('aaaa030000000800', 'hex');
export const SNAP_EAPOL = Buffer.from('aaaa03000000888e', 'hex');
let sequence = 1000;

/** QoS data between two interfaces, in the direction that their roles call for. */
export function data(from, to, body, { flags = 0, amsdu = false, tid = 0, ...header } = {}) {
  const toDs = from.status().role === 'station';
  const frame = buildFrame(
    {
      type: FrameType.data,
      subtype: DataSubtype.qos,
      flags: flags | (toDs ? Flag.toDs : Flag.fromDs),
      address1: to.address,
      address2: from.address,
      address3: toDs ? to.address : from.address,
      sequence: ++sequence,
      tid,
      ...header,
    },
    body,
  );
  if (amsdu) frame[24] |= 0x80;
  return frame;
}

export function management(from, to, subtype, body) {
  const bssid = from.status().role === 'station' ? to.address : from.address;
  const addresses = { address1: to.address, address2: from.address, address3: bssid };
  return buildFrame(
    { type: FrameType.management, subtype, sequence: ++sequence, ...addresses },
    Buffer.from(body),
  );
}

/** One plaintext fragment for each of `bodies`. */
export function fragments(from, to, bodies, header = {}) {
  const number = ++sequence;
  return bodies.map((body, i) => {
    const frame = data(from, to, body, {
      ...header,
      flags: i < bodies.length - 1 ? Flag.moreFragments : 0,
    });
    setSequence(frame, number, i);
    return frame;
  });
}

export function amsduBody(...ethernetFrames) {
  return Buffer.concat(
    ethernetFrames.flatMap((frame, i) => {
      const msdu = Buffer.concat(msduParts(frame));
      const padding = i < ethernetFrames.length - 1 ? -(14 + msdu.length) & 3 : 0;
      return [
        frame.subarray(0, 12),
        Buffer.of(msdu.length >> 8, msdu.length),
        msdu,
        Buffer.alloc(padding),
      ];
    }),
  );
}

/** Protected under the sender's own key. The sender must have `offload: 'off'`. */
export const sealed = (from, bytes) => from.vap.encap(from.vap.enmic({ bytes })).bytes;

export const nullFrame = (from, to, flags) =>
  data(from, to, Buffer.alloc(0), { subtype: 12, flags });
