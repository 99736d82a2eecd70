/** The Key Data of an EAPOL-Key frame: elements and KDEs (IEEE 802.11-2020, 12.7.2). */
import {
  type Element,
  ElementId,
  elementsLength,
  findVendorElement,
  parseElements,
} from './elements.ts';
import { IEEE_OUI, PMKID_LENGTH } from './rsn.ts';

const ieee = (type: number): number => (IEEE_OUI << 8) | type;
const KdeType = {
  gtk: ieee(1),
  pmkid: ieee(4),
  igtk: ieee(9),
  keyId: ieee(10),
  bigtk: ieee(14),
  /** The Wi-Fi Alliance's. */
  transitionDisable: 0x506f9a20,
} as const;
const SELECTOR_LENGTH = 4;
const IPN_LENGTH = 6;

/** The bits of that KDE. Each names what stations must use from now on. */
export const TransitionDisable = { wpa3Personal: 1, wpa3Enterprise: 4, enhancedOpen: 8 } as const;

interface GroupKeyKde {
  readonly index: number;
  readonly key: Buffer;
}

interface IntegrityKeyKde extends GroupKeyKde {
  /** The last packet number sent under the key. */
  readonly ipn: number;
}

export interface GroupKeyData {
  readonly gtk: GroupKeyKde | undefined;
  readonly igtk: IntegrityKeyKde | undefined;
  readonly bigtk: IntegrityKeyKde | undefined;
}

/** Its buffers are views of the plaintext, so wiping that wipes the keys. */
export interface KeyData extends GroupKeyData {
  readonly elements: Element[];
  /** Zero if there is no such KDE. */
  readonly transitionDisable: number;
  /** The pairwise key's id, with Extended Key ID. */
  readonly keyId: number | undefined;
  readonly pmkid: Buffer | undefined;
}

/** Padding is 0xdd and then zeros, which read as empty elements but may leave one octet over. */
const isPadding = (rest: Buffer): boolean =>
  rest.every((byte, i) => byte === 0 || (i === 0 && byte === ElementId.vendor));

export function parseKeyData(plain: Buffer): KeyData | undefined {
  const elements = parseElements(plain);
  if (!isPadding(plain.subarray(elementsLength(elements)))) return undefined;

  /** A KDE that is too short counts as absent. */
  const find = (type: number, minLength: number): Buffer | undefined => {
    const data = findVendorElement(elements, type)?.body.subarray(SELECTOR_LENGTH);
    return data && data.length >= minLength ? data : undefined;
  };
  const integrityKey = (type: number): IntegrityKeyKde | undefined => {
    const data = find(type, 2 + IPN_LENGTH + 1);
    return (
      data && {
        index: data.readUInt16LE(0),
        ipn: data.readUIntLE(2, IPN_LENGTH),
        key: data.subarray(2 + IPN_LENGTH),
      }
    );
  };
  const gtk = find(KdeType.gtk, 3);
  const keyId = find(KdeType.keyId, 2);
  return {
    elements,
    gtk: gtk && { index: gtk[0]! & 3, key: gtk.subarray(2) },
    igtk: integrityKey(KdeType.igtk),
    bigtk: integrityKey(KdeType.bigtk),
    transitionDisable: find(KdeType.transitionDisable, 1)?.[0] ?? 0,
    keyId: keyId && keyId[0]! & 3,
    pmkid: find(KdeType.pmkid, PMKID_LENGTH)?.subarray(0, PMKID_LENGTH),
  };
}

/** `fixedLength` zeros and then `value`, outside Buffer's shared pool since it may be a key. */
function buildKde(
  type: number,
  fixedLength: number,
  value: Uint8Array,
  fill?: (fixed: Buffer) => void,
): Buffer {
  const start = 2 + SELECTOR_LENGTH;
  const kde = Buffer.alloc(start + fixedLength + value.length);
  kde[0] = ElementId.vendor;
  kde[1] = kde.length - 2;
  kde.writeUInt32BE(type, 2);
  fill?.(kde.subarray(start));
  kde.set(value, start + fixedLength);
  return kde;
}

export const buildGtkKde = ({ index, key }: GroupKeyKde): Buffer =>
  buildKde(KdeType.gtk, 2, key, (fixed) => fixed.writeUInt8(index));

const buildIntegrityKde = (type: number, { index, ipn, key }: IntegrityKeyKde): Buffer =>
  buildKde(type, 2 + IPN_LENGTH, key, (fixed) => {
    fixed.writeUInt16LE(index);
    fixed.writeUIntLE(ipn, 2, IPN_LENGTH);
  });

export const buildIgtkKde = (igtk: IntegrityKeyKde): Buffer =>
  buildIntegrityKde(KdeType.igtk, igtk);

export const buildBigtkKde = (bigtk: IntegrityKeyKde): Buffer =>
  buildIntegrityKde(KdeType.bigtk, bigtk);

export const buildTransitionDisableKde = (bits: number): Buffer =>
  buildKde(KdeType.transitionDisable, 0, Uint8Array.of(bits));

export const buildKeyIdKde = (keyId: number): Buffer =>
  buildKde(KdeType.keyId, 0, Uint8Array.of(keyId, 0));

export const buildPmkidKde = (pmkid: Buffer): Buffer => buildKde(KdeType.pmkid, 0, pmkid);
