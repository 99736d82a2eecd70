/** Elements: an id, a length and up to 255 bytes each (IEEE 802.11-2020, 9.4.2). */

export const ElementId = {
  ssid: 0,
  rates: 1,
  dsParameters: 3,
  tim: 5,
  country: 7,
  channelSwitch: 37,
  erp: 42,
  htCapabilities: 45,
  rsn: 48,
  extendedRates: 50,
  neighborReport: 52,
  mobilityDomain: 54,
  fastTransition: 55,
  timeoutInterval: 56,
  extendedChannelSwitch: 60,
  htOperation: 61,
  managementMic: 76,
  extendedCapabilities: 127,
  vendor: 221,
  rsnx: 244,
  extension: 255,
} as const;

export const MAX_ELEMENTS = 256;
const MAX_BODY_LENGTH = 255;

/** Both buffers are views of the frame. */
export interface Element {
  readonly id: number;
  readonly body: Buffer;
  /** With id and length. */
  readonly bytes: Buffer;
}

/** The whole elements up to the first broken one: some access points end their beacons in junk. */
export function parseElements(bytes: Buffer): Element[] {
  const elements: Element[] = [];
  for (let at = 0; at + 2 <= bytes.length && elements.length < MAX_ELEMENTS;) {
    const end = at + 2 + bytes[at + 1]!;
    if (end > bytes.length) break;
    elements.push({
      id: bytes[at]!,
      body: bytes.subarray(at + 2, end),
      bytes: bytes.subarray(at, end),
    });
    at = end;
  }
  return elements;
}

/** How many bytes the elements take up. */
export const elementsLength = (elements: readonly Element[]): number =>
  elements.reduce((sum, element) => sum + element.bytes.length, 0);

export const findElement = (elements: readonly Element[], id: number): Element | undefined =>
  elements.find((element) => element.id === id);

/** `ouiAndType` is the first four octets of the body, big-endian. */
export const isVendorElement = ({ id, body }: Element, ouiAndType: number): boolean =>
  id === ElementId.vendor && body.length >= 4 && body.readUInt32BE(0) === ouiAndType;

export const findVendorElement = (
  elements: readonly Element[],
  ouiAndType: number,
): Element | undefined => elements.find((element) => isVendorElement(element, ouiAndType));

/** The body of what it finds starts with the extension id. */
export const findExtensionElement = (
  elements: readonly Element[],
  extensionId: number,
): Element | undefined =>
  elements.find(({ id, body }) => id === ElementId.extension && body[0] === extensionId);

export function buildElement(id: number, ...parts: Uint8Array[]): Buffer {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  if (length > MAX_BODY_LENGTH) throw new RangeError(`an element cannot hold ${length} bytes`);
  return Buffer.concat([Uint8Array.of(id, length), ...parts]);
}

/** Little-endian 16-bit fields, as most of 802.11's fixed fields are. */
export function words(...values: number[]): Buffer {
  const bytes = Buffer.alloc(2 * values.length);
  values.forEach((value, i) => bytes.writeUInt16LE(value, 2 * i));
  return bytes;
}
