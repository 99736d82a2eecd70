import type { Cipher } from './template.ts';
import { bipCmac, bipCmac256, bipGmac, bipGmac256 } from './bip.ts';
import { ccmp, ccmp256 } from './ccmp.ts';
import { gcmp, gcmp256 } from './gcmp.ts';
import { tkip } from './tkip.ts';
import { wep } from './wep.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';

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
const MAX_FIELD_LENGTH = 64;

const registered = new Map<string, Cipher>(BUILT_IN.map((cipher) => [cipher.name, cipher]));

function checkTemplate(cipher: Cipher): void {
  if (!/^[a-z][a-z0-9-]{0,31}$/.test(cipher.name)) {
    throw new WavekeyError(
      'bad-cipher',
      'a cipher name is a lower-case letter, then up to 31 more letters, digits or hyphens',
    );
  }
  checkInteger('the number of keyLengths', cipher.keyLengths.length, 1, MAX_FIELD_LENGTH);
  for (const length of cipher.keyLengths) checkInteger('a key length', length, 1, MAX_FIELD_LENGTH);
  if (cipher.kind === 'data') {
    checkInteger('headerLength', cipher.headerLength, 4, MAX_FIELD_LENGTH);
    checkInteger('trailerLength', cipher.trailerLength, 0, MAX_FIELD_LENGTH);
    checkInteger('micLength', cipher.micLength ?? 0, 0, MAX_FIELD_LENGTH);
  } else {
    checkInteger('micLength', cipher.micLength, 1, MAX_FIELD_LENGTH);
  }
}

/** Registering the same template twice is harmless; a rival under the same name is refused. */
export function registerCipher(cipher: Cipher): void {
  checkTemplate(cipher);
  const present = registered.get(cipher.name);
  if (present === cipher) return;
  if (present) {
    throw new WavekeyError('cipher-exists', `another cipher is registered as ${cipher.name}`);
  }
  if (registered.size === MAX_CIPHERS) {
    throw new WavekeyError('too-many-ciphers', `at most ${MAX_CIPHERS} ciphers can be registered`);
  }
  registered.set(cipher.name, cipher);
}

/** Keys that already use the cipher keep working. */
export function unregisterCipher(cipher: Cipher): void {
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
