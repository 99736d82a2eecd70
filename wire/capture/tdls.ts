/** The setup frames of a TDLS direct link, whose nonces travel in an FTE. */
import { type Element, findElement, parseElements } from '../elements.ts';
import { findFte } from '../ft.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../mac.ts';

const LINK_IDENTIFIER = 101;

export const ETHERTYPE_TDLS = 0x890d;

/** Payload type 2 and category 12, then where the elements of a Setup Response or Confirm start. */
const TDLS_SETUP = new Map([
  [0x020c01, 8],
  [0x020c02, 6],
]);

export interface TdlsSetup {
  readonly anonce: Buffer;
  readonly snonce: Buffer;
  readonly bssid: MacAddress;
  readonly initiator: MacAddress;
  readonly responder: MacAddress;
  readonly elements: Element[];
}

/** `payload` follows the EtherType. Undefined unless it sets up a protected direct link. */
export function parseTdlsSetup(payload: Buffer): TdlsSetup | undefined {
  const elementsAt = payload.length < 5 ? undefined : TDLS_SETUP.get(payload.readUIntBE(0, 3));
  if (elementsAt === undefined || payload.readUInt16LE(3) !== 0) return undefined;
  const elements = parseElements(payload.subarray(elementsAt));
  const link = findElement(elements, LINK_IDENTIFIER)?.body;
  const fte = findFte(elements);
  if (link?.length !== 3 * MAC_LENGTH || !fte) return undefined;
  return {
    anonce: fte.anonce,
    snonce: fte.snonce,
    bssid: readMac(link, 0),
    initiator: readMac(link, MAC_LENGTH),
    responder: readMac(link, 2 * MAC_LENGTH),
    elements,
  };
}
