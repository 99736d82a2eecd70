/** Rates, 802.11n and WMM: what a peer says of them, what we say, and what a link may use. */
import type { RadioInfo } from '../../hal/radio.ts';
import {
  buildRates,
  hasWmm,
  readAdmissionControl,
  readLegacyRates,
  WMM_INFORMATION,
} from '../../wire/bss-elements.ts';
import { type Element, ElementId, parseElements } from '../../wire/elements.ts';
import { HT_CAPABILITIES, readHtRates } from '../../wire/ht.ts';
import { HT_RATES, isHtRate, type Rate } from '../../wire/rates.ts';

export interface Abilities {
  /** The rates that it receives. */
  readonly rates: readonly Rate[];
  /** Those that every member of the network receives. */
  readonly basicRates: readonly Rate[];
  readonly qos: boolean;
  readonly ht: boolean;
  /** A bit for each access category that may be used only after admission, which we never ask. */
  readonly admissionControl: number;
}

/** 802.11n forbids these as pairwise ciphers (802.11-2020, 12.2.2). */
const PRE_HT_CIPHERS = ['wep', 'tkip'];
const BEFORE_HT: readonly number[] = [
  ElementId.rsn,
  ElementId.mobilityDomain,
  ElementId.fastTransition,
];

/** From a beacon, a probe response or an association request. */
export function readAbilities(elements: readonly Element[]): Abilities {
  const { rates, basicRates } = readLegacyRates(elements);
  const htRates = readHtRates(elements);
  return {
    rates: [...rates, ...htRates],
    basicRates,
    qos: hasWmm(elements),
    ht: htRates.length > 0,
    admissionControl: readAdmissionControl(elements),
  };
}

/** What we offer on `channel`, under the pairwise `cipher` if that is known. */
export function ownAbilities(radio: RadioInfo, channel: number, cipher?: string): Abilities {
  const { rates, extendedRates } = buildRates(channel);
  const legacy = readLegacyRates(parseElements(Buffer.concat([rates, extendedRates])));
  const ht = radio.qos && !!radio.rates?.some(isHtRate) && !PRE_HT_CIPHERS.includes(cipher ?? '');
  return {
    rates: ht ? [...legacy.rates, ...HT_RATES] : legacy.rates,
    basicRates: legacy.basicRates,
    qos: radio.qos,
    ht,
    admissionControl: 0,
  };
}

/** What a link may use. The access point decides the basic rates and admission control. */
export function shareAbilities(accessPoint: Abilities, station: Abilities): Abilities {
  const qos = accessPoint.qos && station.qos;
  const ht = qos && accessPoint.ht && station.ht;
  const shared = (rate: Rate): boolean => station.rates.includes(rate) && (ht || !isHtRate(rate));
  return {
    rates: accessPoint.rates.filter(shared),
    basicRates: accessPoint.basicRates.filter(shared),
    qos,
    ht,
    admissionControl: accessPoint.admissionControl,
  };
}

/** `others` and `added`, with what the standard puts before HT Capabilities first and vendors last. */
export function inStandardOrder(others: readonly Buffer[], added: readonly Buffer[]): Buffer[] {
  const early = (element: Buffer): boolean => BEFORE_HT.includes(element[0]!);
  const vendor = (element: Buffer): boolean => element[0] === ElementId.vendor;
  return [
    ...others.filter(early),
    ...added.filter((element) => !vendor(element)),
    ...others.filter((element) => !early(element)).sort((a, b) => +vendor(a) - +vendor(b)),
    ...added.filter(vendor),
  ];
}

/** All that follows the SSID in a probe or association request: ours, around `others`. */
export function requestElements(
  { ht, qos }: Pick<Abilities, 'ht' | 'qos'>,
  channel: number,
  others: readonly Buffer[] = [],
): Buffer[] {
  const { rates, extendedRates } = buildRates(channel);
  const added = [...(ht ? [HT_CAPABILITIES] : []), ...(qos ? [WMM_INFORMATION] : [])];
  return [rates, extendedRates, ...inStandardOrder(others, added)];
}
