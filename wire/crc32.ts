// eslint-disable-next-line no-restricted-imports -- a pure function, despite its module
import { crc32 as zlibCrc32 } from 'node:zlib';

/** The CRC-32 of IEEE 802.3, which is also the FCS and WEP's ICV. */
export function crc32(bytes: Uint8Array): number {
  return zlibCrc32(bytes);
}
