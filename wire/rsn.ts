/** The RSN element (IEEE 802.11-2020, 9.4.2.24), its forerunner the WPA element, and the RSNXE. */
import {
  buildElement,
  type Element,
  ElementId,
  findElement,
  findVendorElement,
  isVendorElement,
  words,
} from './elements.ts';

export type Protocol = 'rsn' | 'wpa';

export const IEEE_OUI = 0x000fac;
const OUI = { rsn: IEEE_OUI, wpa: 0x0050f2 } as const;
const WPA_TYPE = 0x0050f201;
const VERSION = 1;
const SUITE_LENGTH = 4;
export const PMKID_LENGTH = 16;

type SuiteNames<Name> = ReadonlyMap<number, Name>;

const CIPHERS: SuiteNames<string> = new Map([
  [1, 'wep'],
  [2, 'tkip'],
  [4, 'ccmp'],
  [5, 'wep'],
  [6, 'bip-cmac'],
  [8, 'gcmp'],
  [9, 'gcmp-256'],
  [10, 'ccmp-256'],
  [11, 'bip-gmac'],
  [12, 'bip-gmac-256'],
  [13, 'bip-cmac-256'],
]);

const AKM_LIST = [
  [1, '802.1x'],
  [2, 'psk'],
  [3, 'ft-802.1x'],
  [4, 'ft-psk'],
  [5, '802.1x-sha256'],
  [6, 'psk-sha256'],
  [8, 'sae'],
  [9, 'ft-sae'],
  [11, 'suite-b'],
  [12, 'suite-b-192'],
  [13, 'ft-802.1x-sha384'],
  [14, 'fils-sha256'],
  [15, 'fils-sha384'],
  [18, 'owe'],
  [23, '802.1x-sha384'],
  [24, 'sae-ext-key'],
  [25, 'ft-sae-ext-key'],
] as const;

/** Authentication and key management. */
export type Akm = (typeof AKM_LIST)[number][1] | 'unknown';
const AKMS: SuiteNames<Akm> = new Map(AKM_LIST);

export const RsnCapability = {
  /** 16 replay counters for each pairwise key, as QoS needs. */
  sixteenReplayCounters: 0x000c,
  mfpRequired: 0x0040,
  mfpCapable: 0x0080,
  extendedKeyId: 0x2000,
} as const;

/** Ciphers go by their names in the registry, or `unknown`. WEP-40 and WEP-104 are both `wep`. */
export interface RsnElement {
  readonly protocol: Protocol;
  readonly groupCipher: string;
  readonly pairwiseCiphers: readonly string[];
  readonly akms: readonly Akm[];
  readonly capabilities: number;
  readonly pmkids: readonly Buffer[];
  /** Only if it is written out. The default is `bip-cmac`. */
  readonly managementCipher: string | undefined;
}

/** Ciphers outside the standard, by their 32-bit selectors. */
export interface VendorSuites {
  nameOf(selector: number): string | undefined;
  selectorOf(name: string): number | undefined;
}

/** Reads fields that may be left off the end, but not cut in the middle. */
class OptionalFields {
  broken = false;
  #rest: Buffer;

  constructor(bytes: Buffer) {
    this.#rest = bytes;
  }

  take(length: number): Buffer | undefined {
    const field = this.#rest.subarray(0, length);
    this.#rest = this.#rest.subarray(length);
    if (field.length === length) return field;
    if (field.length > 0) this.broken = true;
    return undefined;
  }

  list(itemLength: number): Buffer[] | undefined {
    const count = this.take(2)?.readUInt16LE(0);
    if (count === undefined) return undefined;
    if (count * itemLength <= this.#rest.length) {
      return Array.from({ length: count }, () => this.take(itemLength)!);
    }
    this.broken = true;
    return undefined;
  }
}

/** Undefined unless it is a well-formed RSN or WPA element. */
export function parseRsn(element: Element, vendor?: VendorSuites): RsnElement | undefined {
  const isWpa = isVendorElement(element, WPA_TYPE);
  if (!isWpa && element.id !== ElementId.rsn) return undefined;
  const protocol = isWpa ? 'wpa' : 'rsn';
  const fields = new OptionalFields(element.body.subarray(isWpa ? SUITE_LENGTH : 0));
  if (fields.take(2)?.readUInt16LE(0) !== VERSION) return undefined;

  const nameOf = <Name>(names: SuiteNames<Name>, suite: Buffer): Name | 'unknown' =>
    (suite.readUIntBE(0, 3) === OUI[protocol] ? names.get(suite[3]!) : undefined) ?? 'unknown';
  const cipherOf = (suite: Buffer): string =>
    vendor?.nameOf(suite.readUInt32BE(0)) ?? nameOf(CIPHERS, suite);
  const defaultCipher = isWpa ? 'tkip' : 'ccmp';

  const group = fields.take(SUITE_LENGTH);
  const pairwise = fields.list(SUITE_LENGTH);
  const akms = fields.list(SUITE_LENGTH);
  if (fields.broken) return undefined;
  // Devices exist that end the element on half of a later field.
  const capabilities = fields.take(2)?.readUInt16LE(0) ?? 0;
  const pmkids = isWpa ? undefined : fields.list(PMKID_LENGTH);
  const management = pmkids && fields.take(SUITE_LENGTH);
  return {
    protocol,
    groupCipher: group ? cipherOf(group) : defaultCipher,
    pairwiseCiphers: pairwise?.map(cipherOf) ?? [defaultCipher],
    akms: akms?.map((suite) => nameOf(AKMS, suite)) ?? ['802.1x'],
    capabilities,
    pmkids: pmkids ?? [],
    managementCipher: management && cipherOf(management),
  };
}

export const findRsnElement = (
  elements: readonly Element[],
  protocol: Protocol,
): Element | undefined =>
  protocol === 'rsn' ? findElement(elements, ElementId.rsn) : findVendorElement(elements, WPA_TYPE);

/** The RSN element, or else the WPA element. */
export function findRsn(
  elements: readonly Element[],
  vendor?: VendorSuites,
): RsnElement | undefined {
  const element = findRsnElement(elements, 'rsn') ?? findRsnElement(elements, 'wpa');
  return element && parseRsn(element, vendor);
}

export function buildRsn(rsn: RsnElement, vendor?: VendorSuites): Buffer {
  const selector = (type: number, oui: number = OUI[rsn.protocol]): Buffer => {
    const suite = Buffer.of(0, 0, 0, type);
    suite.writeUIntBE(oui, 0, 3);
    return suite;
  };
  const suiteOf = (names: SuiteNames<string>, name: string): Buffer => {
    for (const [type, known] of names) if (known === name) return selector(type);
    const own = vendor?.selectorOf(name);
    if (own !== undefined) return selector(own & 0xff, own >>> 8);
    throw new RangeError(`${name} has no suite selector`);
  };
  const list = (items: readonly Buffer[]): Buffer[] => [words(items.length), ...items];

  const fields = [
    words(VERSION),
    suiteOf(CIPHERS, rsn.groupCipher),
    ...list(rsn.pairwiseCiphers.map((name) => suiteOf(CIPHERS, name))),
    ...list(rsn.akms.map((name) => suiteOf(AKMS, name))),
  ];
  if (rsn.protocol === 'wpa') {
    return buildElement(ElementId.vendor, selector(WPA_TYPE & 0xff), ...fields);
  }
  fields.push(words(rsn.capabilities));
  if (rsn.pmkids.length > 0 || rsn.managementCipher) fields.push(...list(rsn.pmkids));
  if (rsn.managementCipher) fields.push(suiteOf(CIPHERS, rsn.managementCipher));
  return buildElement(ElementId.rsn, ...fields);
}

/**
 * A whole RSN element with `pmkid` as its only PMKID, or with none. Every other octet stays, known
 * to us or not. One that ends before its capabilities has no place for a PMKID, and stays as it is.
 */
export function withPmkid(rsn: Buffer, pmkid: Buffer | undefined): Buffer {
  const afterList = (at: number, itemLength: number): number =>
    at + 2 + (at + 2 <= rsn.length ? rsn.readUInt16LE(at) * itemLength : 0);
  const pairwiseAt = 2 + 2 + SUITE_LENGTH;
  const pmkidsAt = afterList(afterList(pairwiseAt, SUITE_LENGTH), SUITE_LENGTH) + 2;
  if (pmkidsAt > rsn.length) return rsn;
  const rest = rsn.subarray(afterList(pmkidsAt, PMKID_LENGTH));
  const list = pmkid ? [words(1), pmkid] : rest.length > 0 ? [words(0)] : [];
  return buildElement(ElementId.rsn, rsn.subarray(2, pmkidsAt), ...list, rest);
}

const RSNX_HASH_TO_ELEMENT = 0x20;

/** An RSNXE that announces SAE's hash-to-element, and nothing else. */
export const HASH_TO_ELEMENT_RSNX: Buffer = buildElement(
  ElementId.rsnx,
  Uint8Array.of(RSNX_HASH_TO_ELEMENT),
);

/** `rsnx` is a whole RSNXE, with id and length. */
export const announcesHashToElement = (rsnx: Buffer | undefined): boolean =>
  ((rsnx?.[2] ?? 0) & RSNX_HASH_TO_ELEMENT) !== 0;
