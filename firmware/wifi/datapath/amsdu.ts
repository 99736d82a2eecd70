import type { Cipher } from '../../../crypto/ciphers/template.ts';
import { RFC1042_PREFIX, splitAmsdu } from '../../../wire/ethernet.ts';
import { Flag, hasFlag, receiver, transmitter } from '../../../wire/header.ts';
import { isGroupAddress, MAC_LENGTH, readMac } from '../../../wire/mac.ts';

/** These do not cover the QoS field at all, and the standard never aggregates under them. */
const NO_AGGREGATES = ['wep', 'tkip'];

function mayCarry(frame: Buffer, subframe: Buffer): boolean {
  if (hasFlag(frame, Flag.toDs)) return readMac(subframe, MAC_LENGTH) === transmitter(frame);
  const destination = readMac(subframe, 0);
  return isGroupAddress(destination) || destination === receiver(frame);
}

/** An A-MSDU's Ethernet frames, or undefined if any of it is suspect. */
export function checkedSubframes(
  frame: Buffer,
  body: Buffer,
  cipher: Cipher | undefined,
): Buffer[] | undefined {
  if (cipher && NO_AGGREGATES.includes(cipher.name)) return undefined;
  // The A-MSDU bit is not authenticated. Set on an ordinary frame, it makes the SNAP header read
  // as a destination, and the payload as further subframes (CVE-2020-24588).
  if (body.subarray(0, MAC_LENGTH).equals(RFC1042_PREFIX)) return undefined;
  const subframes = splitAmsdu(body);
  return subframes?.every((subframe) => mayCarry(frame, subframe)) ? subframes : undefined;
}
