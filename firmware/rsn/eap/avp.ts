/** The attribute-value pairs that TTLS carries (RFC 5281, 10.1). */
import { copySecret } from '../../../base/secret.ts';

export interface AvpName {
  /** Zero for those of RADIUS itself. */
  readonly vendor: number;
  readonly code: number;
}

export interface Avp extends AvpName {
  readonly mandatory: boolean;
  readonly data: Buffer;
}

const Flag = { vendor: 0x80, mandatory: 0x40 } as const;
const headerLength = (hasVendor: boolean): number => (hasVendor ? 12 : 8);
const padding = (length: number): number => -length & 3;

export function buildAvp({ vendor, code }: AvpName, data: Uint8Array): Buffer {
  const header = Buffer.alloc(headerLength(vendor !== 0));
  header.writeUInt32BE(code);
  header[4] = Flag.mandatory | (vendor === 0 ? 0 : Flag.vendor);
  header.writeUIntBE(header.length + data.length, 5, 3);
  if (vendor !== 0) header.writeUInt32BE(vendor, 8);
  return copySecret(header, data, Buffer.alloc(padding(data.length)));
}

/** Their data are views of `bytes`. */
export function parseAvps(bytes: Buffer): Avp[] | undefined {
  const avps: Avp[] = [];
  for (let at = 0; at < bytes.length;) {
    if (at + headerLength(false) > bytes.length) return undefined;
    const flags = bytes[at + 4]!;
    const hasVendor = (flags & Flag.vendor) !== 0;
    const length = bytes.readUIntBE(at + 5, 3);
    if (length < headerLength(hasVendor) || at + length > bytes.length) return undefined;
    avps.push({
      code: bytes.readUInt32BE(at),
      vendor: hasVendor ? bytes.readUInt32BE(at + 8) : 0,
      mandatory: (flags & Flag.mandatory) !== 0,
      data: bytes.subarray(at + headerLength(hasVendor), at + length),
    });
    at += length + padding(length);
  }
  return avps;
}
