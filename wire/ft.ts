/** The elements of fast BSS transition (IEEE 802.11-2020, 9.4.2.46 and 9.4.2.47). */
import { NONCE_LENGTH } from './eapol.ts';
import { buildElement, type Element, ElementId, findElement, parseElements } from './elements.ts';
import { MAC_LENGTH } from './mac.ts';

const Subelement = { r1Holder: 1, gtk: 2, r0Holder: 3, igtk: 4, bigtk: 6 } as const;
const MDID_LENGTH = 2;
const MAX_R0_HOLDER_LENGTH = 48;
const MIC_CONTROL_LENGTH = 2;
const RSNXE_USED = 0x01;
const PN_LENGTH = 6;
/** Where the MIC starts in a whole FTE, after id, length and MIC Control. */
export const FTE_MIC_OFFSET = 2 + MIC_CONTROL_LENGTH;

export interface MobilityDomain {
  /** The MDID. */
  readonly id: Buffer;
  /** The whole element, which a station repeats as it is. */
  readonly bytes: Buffer;
}

/** A view. Undefined if the element is absent or too short. */
export function findMobilityDomain(elements: readonly Element[]): MobilityDomain | undefined {
  const element = findElement(elements, ElementId.mobilityDomain);
  if (!element || element.body.length <= MDID_LENGTH) return undefined;
  return { id: element.body.subarray(0, MDID_LENGTH), bytes: element.bytes };
}

/** A group key under the KEK. Unwrapped, it may have padding after `length` bytes. */
export interface WrappedKey {
  readonly index: number;
  readonly length: number;
  /** The last packet number sent under it. */
  readonly pn: number;
  readonly wrapped: Buffer;
}

export interface FteFields {
  /** How many elements the MIC covers. Zero if there is none. */
  readonly elementCount: number;
  readonly rsnxeUsed: boolean;
  readonly anonce: Buffer;
  readonly snonce: Buffer;
  readonly r0Holder: Buffer | undefined;
  readonly r1Holder: Buffer | undefined;
}

/** Its buffers are views of the frame. */
export interface Fte extends FteFields {
  readonly mic: Buffer;
  readonly gtk: WrappedKey | undefined;
  readonly igtk: WrappedKey | undefined;
  readonly bigtk: WrappedKey | undefined;
  readonly bytes: Buffer;
}

/** Key Info, Key Length, an RSC of 8 octets, and the key. */
const readGtk = (body: Buffer | undefined): WrappedKey | undefined =>
  body && body.length > 11
    ? {
        index: body[0]! & 3,
        length: body[2]!,
        pn: body.readUIntLE(3, PN_LENGTH),
        wrapped: body.subarray(11),
      }
    : undefined;

/** Key ID, IPN, Key Length, and the key. */
const readIntegrityKey = (body: Buffer | undefined): WrappedKey | undefined =>
  body && body.length > 9
    ? {
        index: body.readUInt16LE(0),
        pn: body.readUIntLE(2, PN_LENGTH),
        length: body[8]!,
        wrapped: body.subarray(9),
      }
    : undefined;

/** The AKM sets the MIC's length. A subelement of a wrong length counts as absent. */
export function findFte(elements: readonly Element[], micLength = 16): Fte | undefined {
  const element = findElement(elements, ElementId.fastTransition);
  const anonceAt = MIC_CONTROL_LENGTH + micLength;
  const snonceAt = anonceAt + NONCE_LENGTH;
  const restAt = snonceAt + NONCE_LENGTH;
  if (!element || element.body.length < restAt) return undefined;
  const { body, bytes } = element;
  const subelements = parseElements(body.subarray(restAt));
  const find = (id: number, min = 1, max = Infinity): Buffer | undefined => {
    const found = findElement(subelements, id)?.body;
    return found && found.length >= min && found.length <= max ? found : undefined;
  };
  return {
    rsnxeUsed: (body[0]! & RSNXE_USED) !== 0,
    elementCount: body[1]!,
    mic: body.subarray(MIC_CONTROL_LENGTH, anonceAt),
    anonce: body.subarray(anonceAt, snonceAt),
    snonce: body.subarray(snonceAt, restAt),
    r0Holder: find(Subelement.r0Holder, 1, MAX_R0_HOLDER_LENGTH),
    r1Holder: find(Subelement.r1Holder, MAC_LENGTH, MAC_LENGTH),
    gtk: readGtk(find(Subelement.gtk)),
    igtk: readIntegrityKey(find(Subelement.igtk)),
    bigtk: readIntegrityKey(find(Subelement.bigtk)),
    bytes,
  };
}

/** The MIC is left as zeros. */
export function buildFte(fields: FteFields, micLength = 16): Buffer {
  const { r0Holder, r1Holder } = fields;
  return buildElement(
    ElementId.fastTransition,
    Buffer.of(fields.rsnxeUsed ? RSNXE_USED : 0, fields.elementCount),
    Buffer.alloc(micLength),
    fields.anonce,
    fields.snonce,
    ...(r1Holder ? [buildElement(Subelement.r1Holder, r1Holder)] : []),
    ...(r0Holder ? [buildElement(Subelement.r0Holder, r0Holder)] : []),
  );
}
