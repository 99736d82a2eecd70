/** CCMP-128 and CCMP-256 (802.11-2020, 12.5.3). */
import { CCM_NONCE_LENGTH, writeCcmNonce } from './aead-frame.ts';
import { aeadTemplate } from './aead.ts';
import type { DataCipherTemplate } from './template.ts';

const ccmpTemplate = (name: string, bits: 128 | 256, micLength: number): DataCipherTemplate =>
  aeadTemplate({
    name,
    algorithm: `aes-${bits}-ccm`,
    keyLength: bits / 8,
    micLength,
    nonceLength: CCM_NONCE_LENGTH,
    writeNonce: writeCcmNonce,
  });

export const ccmp: DataCipherTemplate = ccmpTemplate('ccmp', 128, 8);
export const ccmp256: DataCipherTemplate = ccmpTemplate('ccmp-256', 256, 16);
