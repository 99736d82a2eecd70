import type { Cipher } from './template.ts';
import { bipCmac, bipCmac256, bipGmac, bipGmac256 } from './bip.ts';
import { ccmp, ccmp256 } from './ccmp.ts';
import { gcmp, gcmp256 } from './gcmp.ts';
import { tkip } from './tkip.ts';
import { wep } from './wep.ts';
import { checkTemplate } from './check-template.ts';
import { WavekeyError } from '../../base/errors.ts';

const BUILT_IN = [
  wep,
  tkip,
  ccmp,
  ccmp256,
  gcmp,
  gcmp256,
  bipCmac,
  bipCmac256,
  bipGmac,
  bipGmac256,
];
const MAX_CIPHERS = 64;

const registered = new Map<string, Cipher>(BUILT_IN.map((cipher) => [cipher.name, cipher]));

/** Registering the same template twice is harmless; a rival under the same name is refused. */
export function registerCipher(cipher: Cipher): void {
  checkTemplate(cipher);
  const present = registered.get(cipher.name);
  if (present === cipher) return;
  if (present) {
    throw new WavekeyError('cipher-exists', `another cipher is registered as ${cipher.name}`);
  }
  const rival = cipher.suite === undefined ? undefined : cipherBySuite(cipher.suite);
  if (rival) {
    throw new WavekeyError(
      'cipher-exists',
      `${rival.name} already has the suite of ${cipher.name}`,
    );
  }
  if (registered.size === MAX_CIPHERS) {
    throw new WavekeyError('too-many-ciphers', `at most ${MAX_CIPHERS} ciphers can be registered`);
  }
  registered.set(cipher.name, cipher);
}

/**
 * Keys that already use the cipher keep working. A name that is not registered is an error; a
 * template that is not is harmless.
 */
export function unregisterCipher(which: Cipher | string): void {
  const cipher = typeof which === 'string' ? getCipher(which) : which;
  if (typeof (cipher as Partial<Cipher> | null | undefined)?.name !== 'string') {
    throw new WavekeyError('bad-argument', 'unregisterCipher takes a template or its name');
  }
  if ((registered.get(cipher.name) ?? cipher) !== cipher) {
    throw new WavekeyError('cipher-exists', `another cipher is registered as ${cipher.name}`);
  }
  registered.delete(cipher.name);
}

export function cipherAvailable(name: string): boolean {
  return registered.has(name);
}

/** The registered template. Throws `unknown-cipher` if there is none. */
export function getCipher(name: string): Cipher {
  const cipher = registered.get(name);
  if (cipher) return cipher;
  throw new WavekeyError(
    'unknown-cipher',
    `no cipher is registered as ${JSON.stringify(name)}; there are: ${[...registered.keys()].join(', ')}`,
  );
}

/** The registered cipher that has this vendor suite selector. */
export function cipherBySuite(selector: number): Cipher | undefined {
  for (const cipher of registered.values()) if (cipher.suite === selector) return cipher;
  return undefined;
}
