/** Finds what is wrong with a user's cipher when it is handed over, not at its first frame. */
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { type Cipher, type CipherState, MAX_PN_BITS } from './template.ts';

const MAX_FIELD_LENGTH = 64;
/** IEEE 802.11's and WPA's, whose suites are the standard's to assign. */
const RESERVED_OUIS = [0x000fac, 0x0050f2];

function checkFunctions(owner: string, object: unknown, names: readonly string[]): void {
  const members = (object ?? {}) as Record<string, unknown>;
  const missing = names.filter((name) => typeof members[name] !== 'function');
  if (missing.length === 0) return;
  const list = missing.map((name) => `${name}()`).join(', ');
  throw new WavekeyError('bad-cipher', `${owner} lacks ${list}`);
}

function checkIdentity(template: unknown): void {
  if (typeof template !== 'object' || template === null) {
    throw new WavekeyError('bad-cipher', 'a cipher template is an object');
  }
  const { name, kind, keyLengths } = template as Record<string, unknown>;
  if (typeof name !== 'string' || !/^[a-z][a-z0-9-]{0,31}$/.test(name)) {
    throw new WavekeyError(
      'bad-cipher',
      'a cipher name is a lower-case letter, then up to 31 more letters, digits or hyphens',
    );
  }
  if (kind !== 'data' && kind !== 'integrity') {
    throw new WavekeyError('bad-cipher', `cipher ${name} lacks a kind: "data" or "integrity"`);
  }
  if (!Array.isArray(keyLengths)) {
    throw new WavekeyError('bad-cipher', `cipher ${name} lacks keyLengths, a list such as [16]`);
  }
}

function checkSuite({ name, suite }: Cipher): void {
  if (suite === undefined) return;
  checkInteger('suite', suite, 0, 2 ** 32 - 1);
  if (RESERVED_OUIS.includes(suite >>> 8)) {
    throw new WavekeyError(
      'bad-cipher',
      `the suite of cipher ${name} needs a vendor's OUI, not the standard's or WPA's`,
    );
  }
}

export function checkTemplate(cipher: Cipher): void {
  checkIdentity(cipher);
  const owner = `cipher ${cipher.name}`;
  checkInteger('the number of keyLengths', cipher.keyLengths.length, 1, MAX_FIELD_LENGTH);
  for (const length of cipher.keyLengths) checkInteger('a key length', length, 1, MAX_FIELD_LENGTH);
  checkInteger('pnBits', cipher.pnBits ?? MAX_PN_BITS, 8, MAX_PN_BITS);
  checkSuite(cipher);
  if (cipher.kind === 'integrity') {
    checkInteger('micLength', cipher.micLength, 1, MAX_FIELD_LENGTH);
    checkFunctions(owner, cipher, ['attach']);
    return;
  }
  checkInteger('headerLength', cipher.headerLength, 4, MAX_FIELD_LENGTH);
  checkInteger('trailerLength', cipher.trailerLength, 0, MAX_FIELD_LENGTH);
  checkInteger('micLength', cipher.micLength ?? 0, 0, MAX_FIELD_LENGTH);
  checkFunctions(owner, cipher, ['attach', 'writeHeader', 'readPn']);
  if (cipher.staticKey) {
    checkFunctions(`the staticKey of ${owner}`, cipher.staticKey, ['firstIv', 'nextIv']);
  }
}

/** What `attach` gave must do the work of each direction that its key has. */
export function checkState(
  cipher: Cipher,
  state: CipherState,
  { transmit, receive }: { readonly transmit: boolean; readonly receive: boolean },
): void {
  const sending = transmit ? ['encrypt', ...(cipher.micLength ? ['enmic'] : [])] : [];
  const receiving = receive ? ['decrypt', ...(cipher.micLength ? ['demic'] : [])] : [];
  const needed = cipher.kind === 'data' ? [...sending, ...receiving] : ['mic'];
  checkFunctions(`the state that cipher ${cipher.name} attached`, state, needed);
}
