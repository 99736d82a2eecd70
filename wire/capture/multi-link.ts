/** The signs of a multi-link (Wi-Fi 7) association that travel in the clear. */
import { type Element, isVendorElement } from '../elements.ts';
import { MAC_LENGTH, type MacAddress, readMac } from '../mac.ts';

const MultiLinkElement = { id: 255, extension: 107 } as const;
const Kde = { deviceAddress: 0x000fac03, link: 0x000fac13 } as const;
/** After the KDE's selector and Link Information. */
const LINK_ADDRESS_AT = 5;

/** `elements` are those of an association request, or the Key Data of message 1, 2 or 4. */
export const isMultiLink = (elements: readonly Element[]): boolean =>
  elements.some(
    (element) =>
      isVendorElement(element, Kde.deviceAddress) ||
      (element.id === MultiLinkElement.id && element.body[0] === MultiLinkElement.extension),
  );

/** The station's addresses on its other links, from message 2. */
export const otherLinkAddresses = (elements: readonly Element[]): MacAddress[] =>
  elements
    .filter((element) => isVendorElement(element, Kde.link))
    .filter(({ body }) => body.length >= LINK_ADDRESS_AT + MAC_LENGTH)
    .map(({ body }) => readMac(body, LINK_ADDRESS_AT));
