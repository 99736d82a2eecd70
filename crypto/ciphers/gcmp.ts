/** GCMP-128 and GCMP-256 (802.11-2020, 12.5.5). */
import { NONCE_LENGTH, writeNonce } from './aead-frame.ts';
import { aeadTemplate } from './aead.ts';
import type { DataCipherTemplate } from './template.ts';

const gcmpTemplate = (name: string, bits: 128 | 256): DataCipherTemplate =>
  aeadTemplate({
    name,
    algorithm: `aes-${bits}-gcm`,
    keyLength: bits / 8,
    micLength: 16,
    nonceLength: NONCE_LENGTH,
    writeNonce: (out, frame, pn) => writeNonce(out, 0, frame, pn),
  });

export const gcmp: DataCipherTemplate = gcmpTemplate('gcmp', 128);
export const gcmp256: DataCipherTemplate = gcmpTemplate('gcmp-256', 256);
