/** BIP-CMAC and BIP-GMAC, with keys of 128 and 256 bits (802.11-2020, 12.5.4). */
import { createCipheriv } from 'node:crypto';
import type { IntegrityCipherTemplate } from './template.ts';
import { aesCmac } from '../cmac.ts';

type Mac = (key: Buffer, message: Buffer, nonce: Buffer) => Buffer;

const aesGmac: Mac = (key, message, nonce) => {
  const gcm = createCipheriv(key.length === 16 ? 'aes-128-gcm' : 'aes-256-gcm', key, nonce);
  gcm.setAAD(message).final();
  return gcm.getAuthTag();
};

function bip(
  name: string,
  keyLength: number,
  micLength: number,
  mac: Mac,
): IntegrityCipherTemplate {
  return {
    kind: 'integrity',
    name,
    keyLengths: [keyLength],
    micLength,
    attach: (material) => ({
      mic: (message, nonce) => mac(material, message, nonce),
      detach() {
        // It keeps nothing but the material, which the framework wipes.
      },
    }),
  };
}

export const bipCmac: IntegrityCipherTemplate = bip('bip-cmac', 16, 8, aesCmac);
export const bipCmac256: IntegrityCipherTemplate = bip('bip-cmac-256', 32, 16, aesCmac);
export const bipGmac: IntegrityCipherTemplate = bip('bip-gmac', 16, 16, aesGmac);
export const bipGmac256: IntegrityCipherTemplate = bip('bip-gmac-256', 32, 16, aesGmac);
