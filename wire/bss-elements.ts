/** The elements that describe a network, apart from its security. */
import {
  buildElement,
  type Element,
  ElementId,
  findElement,
  isVendorElement,
  words,
} from './elements.ts';
import { DSSS_RATES, OFDM_RATES, type Rate } from './rates.ts';
import { MAX_SSID_LENGTH } from './ssid.ts';

export function readSsid(elements: readonly Element[]): Buffer | undefined {
  const ssid = findElement(elements, ElementId.ssid)?.body;
  return ssid && ssid.length <= MAX_SSID_LENGTH ? ssid : undefined;
}

/** The channel that the sender claims. On 2.4 GHz its frames are heard on the neighbours too. */
export const readChannel = (elements: readonly Element[]): number | undefined =>
  findElement(elements, ElementId.dsParameters)?.body[0] ??
  findElement(elements, ElementId.htOperation)?.body[0];

/** Rates count in 500 kbit/s. This bit marks one that every station must support. */
const BASIC = 0x80;
const RATES_2GHZ = [BASIC | 2, BASIC | 4, BASIC | 11, BASIC | 22, 12, 18, 24, 36, 48, 72, 96, 108];
const RATES_5GHZ = [BASIC | 12, 18, BASIC | 24, 36, BASIC | 48, 72, 96, 108];
const RATES_IN_FIRST_ELEMENT = 8;
export const LAST_2GHZ_CHANNEL = 14;

/** Listed among the rates by an access point that refuses SAE's hunting-and-pecking. */
export const HASH_TO_ELEMENT_ONLY = BASIC | 123;

/** `extendedRates` is empty where all the rates fit in the first element. */
export function buildRates(
  channel: number,
  selectors: readonly number[] = [],
): { rates: Buffer; extendedRates: Buffer } {
  const all = Buffer.from([
    ...(channel <= LAST_2GHZ_CHANNEL ? RATES_2GHZ : RATES_5GHZ),
    ...selectors,
  ]);
  const rest = all.subarray(RATES_IN_FIRST_ELEMENT);
  return {
    rates: buildElement(ElementId.rates, all.subarray(0, RATES_IN_FIRST_ELEMENT)),
    extendedRates: rest.length > 0 ? buildElement(ElementId.extendedRates, rest) : rest,
  };
}

/** The octets of both rate elements, selectors included. */
export const readRates = (elements: readonly Element[]): number[] => [
  ...(findElement(elements, ElementId.rates)?.body ?? []),
  ...(findElement(elements, ElementId.extendedRates)?.body ?? []),
];

/** The rates of 802.11a/b/g that the sender lists, without selectors or repeats. */
export function readLegacyRates(elements: readonly Element[]): {
  rates: Rate[];
  basicRates: Rate[];
} {
  const octets = readRates(elements);
  const isBasic = (rate: Rate): boolean => octets.includes(BASIC | rate);
  const rates = [...DSSS_RATES, ...OFDM_RATES].filter(
    (rate) => octets.includes(rate) || isBasic(rate),
  );
  return { rates, basicRates: rates.filter(isBasic) };
}

/** The traffic indication map: who has frames waiting (IEEE 802.11-2020, 9.4.2.5). */
interface Tim<Aids = number[]> {
  readonly dtimCount: number;
  readonly dtimPeriod: number;
  /** Group frames follow this beacon. */
  readonly group: boolean;
  /** From 1 to 2007. */
  readonly aids: Aids;
}

const TIM_BITMAP_LENGTH = 251;

export function buildTim(tim: Tim<Iterable<number>>): Buffer {
  const bitmap = Buffer.alloc(TIM_BITMAP_LENGTH);
  for (const aid of tim.aids) bitmap[aid >> 3]! |= 1 << (aid & 7);
  // The bitmap starts at an even octet, and has at least one.
  const first = Math.max(bitmap.findIndex(Boolean), 0) & ~1;
  const last = Math.max(bitmap.findLastIndex(Boolean), 0);
  return buildElement(
    ElementId.tim,
    Uint8Array.of(tim.dtimCount, tim.dtimPeriod, first | Number(tim.group)),
    bitmap.subarray(first, last + 1),
  );
}

export function parseTim(elements: readonly Element[]): Tim | undefined {
  const body = findElement(elements, ElementId.tim)?.body;
  if (!body || body.length < 4) return undefined;
  const firstAid = 8 * (body[2]! & ~1);
  const aids: number[] = [];
  for (let bit = 0; bit < 8 * (body.length - 3); bit++) {
    if (body[3 + (bit >> 3)]! & (1 << (bit & 7))) aids.push(firstAid + bit);
  }
  return { dtimCount: body[0]!, dtimPeriod: body[1]!, group: (body[2]! & 1) !== 0, aids };
}

const WMM_TYPE = 0x0050f202;
const WmmSubtype = { information: 0, parameters: 1 } as const;

function buildWmm(subtype: number, ...parts: Uint8Array[]): Buffer {
  // Version 1, and a QoS Info field that asks for no U-APSD.
  const header = Buffer.of(0, 0, 0, 0, subtype, 1, 0);
  header.writeUInt32BE(WMM_TYPE);
  return buildElement(ElementId.vendor, header, ...parts);
}

/** Contention windows are exponents, and the transmit opportunity counts in 32 µs. */
const accessCategory = (
  index: number,
  aifsn: number,
  cwMin: number,
  cwMax: number,
  txop: number,
): Buffer =>
  Buffer.concat([Uint8Array.of((index << 5) | aifsn, (cwMax << 4) | cwMin), words(txop)]);

/** A station's WMM element. */
export const WMM_INFORMATION: Buffer = buildWmm(WmmSubtype.information);

/** An access point's, with the default parameters for best effort, background, video and voice. */
export const WMM_PARAMETERS: Buffer = buildWmm(
  WmmSubtype.parameters,
  Uint8Array.of(0),
  accessCategory(0, 3, 4, 10, 0),
  accessCategory(1, 7, 4, 10, 0),
  accessCategory(2, 2, 3, 4, 94),
  accessCategory(3, 2, 2, 3, 47),
);

export const hasWmm = (elements: readonly Element[]): boolean =>
  elements.some(
    (element) =>
      isVendorElement(element, WMM_TYPE) && (element.body[4] ?? Infinity) <= WmmSubtype.parameters,
  );

const FIRST_CATEGORY_AT = 8;
const CATEGORY_LENGTH = 4;
const ADMISSION_MANDATORY = 0x10;

/** A bit for each access category, by its index, that an access point keeps under admission control. */
export function readAdmissionControl(elements: readonly Element[]): number {
  const body = elements.find(
    (element) => isVendorElement(element, WMM_TYPE) && element.body[4] === WmmSubtype.parameters,
  )?.body;
  let categories = 0;
  for (let at = FIRST_CATEGORY_AT; body && at < body.length; at += CATEGORY_LENGTH) {
    if (body[at]! & ADMISSION_MANDATORY) categories |= 1 << ((body[at]! >> 5) & 3);
  }
  return categories;
}

const ASSOCIATION_COMEBACK = 3;

/** A Timeout Interval element that tells a refused station when to try again. */
export function buildComebackTime(tu: number): Buffer {
  const body = Buffer.of(ASSOCIATION_COMEBACK, 0, 0, 0, 0);
  body.writeUInt32LE(Math.ceil(tu), 1);
  return buildElement(ElementId.timeoutInterval, body);
}

/** In time units of 1024 µs. */
export const readComebackTime = (elements: readonly Element[]): number | undefined =>
  elements
    .find(
      ({ id, body }) =>
        id === ElementId.timeoutInterval && body.length === 5 && body[0] === ASSOCIATION_COMEBACK,
    )
    ?.body.readUInt32LE(1);
