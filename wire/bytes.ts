/** A Buffer over the same memory, without a copy. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.isBuffer(bytes)
    ? bytes
    : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** Hex in either case, with or without colons. Undefined if it is anything else. */
export function parseHex(text: string): Buffer | undefined {
  if (!/^[0-9a-f]{2}(:?[0-9a-f]{2})*$/i.test(text)) return undefined;
  const digits = text.replaceAll(':', '');
  // Often a key, so it stays out of Buffer's shared pool.
  return Buffer.alloc(digits.length / 2, digits, 'hex');
}

const SLAB_LENGTH = 32 * 1024;
let slab = new ArrayBuffer(0);
let slabUsed = 0;

/**
 * Uninitialised room for a frame that lives briefly: it keeps 32 KiB alive. Buffer's own pool holds
 * five full frames, and refilling it costs more than encrypting one.
 */
export function allocateFrame(length: number): Buffer {
  if (slabUsed + length > slab.byteLength) {
    slab = Buffer.allocUnsafeSlow(Math.max(length, SLAB_LENGTH)).buffer;
    slabUsed = 0;
  }
  slabUsed += length;
  return Buffer.from(slab, slabUsed - length, length);
}
