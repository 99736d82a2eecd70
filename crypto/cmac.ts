/** AES-CMAC (RFC 4493), which `node:crypto` lacks, on its AES-CBC. */
import { createCipheriv } from 'node:crypto';
import { wipe } from '../base/secret.ts';

const BLOCK = 16;
const ZERO_BLOCK = Buffer.alloc(BLOCK);

function cbcMac(key: Uint8Array, blocks: Uint8Array): Buffer {
  const cbc = createCipheriv(`aes-${key.length * 8}-cbc`, key, ZERO_BLOCK).setAutoPadding(false);
  const output = cbc.update(blocks);
  cbc.final();
  return output.subarray(-BLOCK);
}

/** Multiplies by x in GF(2^128), without a branch on the secret top bit. */
function double(block: Buffer): void {
  const reduction = -(block[0]! >> 7) & 0x87;
  for (let i = 0; i < BLOCK - 1; i++) block[i] = (block[i]! << 1) | (block[i + 1]! >> 7);
  block[BLOCK - 1] = (block[BLOCK - 1]! << 1) ^ reduction;
}

/** The 16-byte MAC, under a key of 16 or 32 bytes. */
export function aesCmac(key: Uint8Array, message: Uint8Array): Buffer {
  const blocks = Buffer.alloc(Math.max(1, Math.ceil(message.length / BLOCK)) * BLOCK);
  blocks.set(message);
  const subkey = cbcMac(key, ZERO_BLOCK);
  double(subkey);
  if (message.length < blocks.length) {
    blocks[message.length] = 0x80;
    double(subkey);
  }
  for (let i = 0; i < BLOCK; i++) blocks[blocks.length - BLOCK + i]! ^= subkey[i]!;
  const mac = cbcMac(key, blocks);
  wipe(subkey, blocks);
  return mac;
}
