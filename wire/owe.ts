/** OWE's Diffie-Hellman Parameter element (RFC 8110, 4.3), and its Transition Mode element. */
import {
  buildElement,
  type Element,
  ElementId,
  findExtensionElement,
  findVendorElement,
  words,
} from './elements.ts';
import { isGroupAddress, MAC_LENGTH, type MacAddress, readMac } from './mac.ts';
import { MAX_SSID_LENGTH } from './ssid.ts';

const DH_PARAMETER = 32;
/** The Wi-Fi Alliance's OUI, and type 28. */
const TRANSITION_MODE = 0x506f9a1c;
const BSSID_AT = 4;
const SSID_AT = BSSID_AT + MAC_LENGTH + 1;

export interface DhParameter {
  readonly group: number;
  /** The x coordinate alone. */
  readonly publicKey: Buffer;
}

/** A view. */
export function findDhParameter(elements: readonly Element[]): DhParameter | undefined {
  const body = findExtensionElement(elements, DH_PARAMETER)?.body;
  if (!body || body.length < 3) return undefined;
  return { group: body.readUInt16LE(1), publicKey: body.subarray(3) };
}

export const buildDhParameter = ({ group, publicKey }: DhParameter): Buffer =>
  buildElement(ElementId.extension, Uint8Array.of(DH_PARAMETER), words(group), publicKey);

/** An open network and a hidden OWE network name each other so. */
export interface OweTwin {
  readonly bssid: MacAddress;
  readonly ssid: Buffer;
}

/** A copy. */
export function findOweTwin(elements: readonly Element[]): OweTwin | undefined {
  const body = findVendorElement(elements, TRANSITION_MODE)?.body;
  const length = body?.[SSID_AT - 1];
  if (!body || !length || length > MAX_SSID_LENGTH || body.length < SSID_AT + length) {
    return undefined;
  }
  const bssid = readMac(body, BSSID_AT);
  if (isGroupAddress(bssid)) return undefined;
  return { bssid, ssid: Buffer.from(body.subarray(SSID_AT, SSID_AT + length)) };
}
