/** The Extended Capabilities element: a field of numbered bits (IEEE 802.11-2020, 9.4.2.26). */
import { buildElement, type Element, ElementId, findElement } from './elements.ts';

export const ExtendedCapability = {
  extendedChannelSwitch: 2,
  bssTransition: 19,
  beaconProtection: 84,
} as const;

export function buildExtendedCapabilities(...bits: number[]): Buffer {
  const field = Buffer.alloc((Math.max(0, ...bits) >> 3) + 1);
  for (const bit of bits) field[bit >> 3]! |= 1 << (bit & 7);
  return buildElement(ElementId.extendedCapabilities, field);
}

export function hasCapability(elements: readonly Element[], bit: number): boolean {
  const octet = findElement(elements, ElementId.extendedCapabilities)?.body[bit >> 3] ?? 0;
  return (octet & (1 << (bit & 7))) !== 0;
}

/** For a station's association request. */
export const STATION_CAPABILITIES: Buffer = buildExtendedCapabilities(
  ExtendedCapability.extendedChannelSwitch,
  ExtendedCapability.bssTransition,
);
