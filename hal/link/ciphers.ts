/** How the link names a cipher, and the work that a key slot does with it. */
import type { CipherCapability } from '../../crypto/driver/hooks.ts';

const NUMBERS = new Map([
  ['wep', 1],
  ['tkip', 2],
  ['ccmp', 4],
  ['gcmp', 8],
  ['gcmp-256', 9],
  ['ccmp-256', 10],
]);
const NAMES = new Map([...NUMBERS].map(([name, number]) => [number, name]));

export const cipherNumber = (name: string): number | undefined => NUMBERS.get(name);
export const cipherName = (number: number): string | undefined => NAMES.get(number);

export function encodeWork({ encrypt, decrypt, michael }: CipherCapability): number {
  return (encrypt ? 1 : 0) | (decrypt ? 2 : 0) | (michael ? 4 : 0);
}

export function decodeWork(bits: number): Required<CipherCapability> {
  return { encrypt: (bits & 1) !== 0, decrypt: (bits & 2) !== 0, michael: (bits & 4) !== 0 };
}

export function canDo(offered: CipherCapability | undefined, asked: CipherCapability): boolean {
  return offered !== undefined && (encodeWork(asked) & ~encodeWork(offered)) === 0;
}
