/** The elements of fast BSS transition (802.11r), whose FTE also carries the nonces of TDLS. */
import { NONCE_LENGTH } from '../eapol.ts';
import { type Element, findElement, parseElements } from '../elements.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../mac.ts';

const Id = { mobilityDomain: 54, fastTransition: 55, linkIdentifier: 101 } as const;
const Subelement = { r1Holder: 1, gtk: 2, r0Holder: 3 } as const;
/** After MIC Control and a MIC of 16 bytes, which is what the SHA-256 AKMs have. */
const ANONCE_AT = 18;
const SNONCE_AT = ANONCE_AT + NONCE_LENGTH;
const SUBELEMENTS_AT = SNONCE_AT + NONCE_LENGTH;
/** After Key Info, Key Length and RSC. */
const WRAPPED_GTK_AT = 11;

interface Nonces {
  readonly anonce: Buffer;
  readonly snonce: Buffer;
}

export interface FastTransition extends Nonces {
  readonly mobilityDomain: Buffer;
  readonly r0Holder: Buffer;
  readonly r1Holder: Buffer;
  readonly gtk: { index: number; length: number; wrapped: Buffer } | undefined;
}

function readFte(elements: readonly Element[]): (Nonces & { rest: Element[] }) | undefined {
  const body = findElement(elements, Id.fastTransition)?.body;
  if (!body || body.length < SUBELEMENTS_AT) return undefined;
  return {
    anonce: body.subarray(ANONCE_AT, SNONCE_AT),
    snonce: body.subarray(SNONCE_AT, SUBELEMENTS_AT),
    rest: parseElements(body.subarray(SUBELEMENTS_AT)),
  };
}

export function readFastTransition(elements: readonly Element[]): FastTransition | undefined {
  const mobilityDomain = findElement(elements, Id.mobilityDomain)?.body.subarray(0, 2);
  const fte = readFte(elements);
  if (!mobilityDomain || !fte) return undefined;
  const r0Holder = findElement(fte.rest, Subelement.r0Holder)?.body;
  const r1Holder = findElement(fte.rest, Subelement.r1Holder)?.body;
  if (!r0Holder || !r1Holder) return undefined;
  const gtk = findElement(fte.rest, Subelement.gtk)?.body;
  return {
    anonce: fte.anonce,
    snonce: fte.snonce,
    mobilityDomain,
    r0Holder,
    r1Holder,
    gtk:
      gtk && gtk.length > WRAPPED_GTK_AT
        ? { index: gtk[0]! & 3, length: gtk[2]!, wrapped: gtk.subarray(WRAPPED_GTK_AT) }
        : undefined,
  };
}

export const ETHERTYPE_TDLS = 0x890d;

/** Payload type 2 and category 12, then where the elements of a Setup Response or Confirm start. */
const TDLS_SETUP = new Map([
  [0x020c01, 8],
  [0x020c02, 6],
]);

export interface TdlsSetup extends Nonces {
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
  const link = findElement(elements, Id.linkIdentifier)?.body;
  const fte = readFte(elements);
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
