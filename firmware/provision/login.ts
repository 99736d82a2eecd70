/** The login of a new Pi: what `--user`, `--ssh-key` and `--hostname` of flash.sh card may be. */
import { WavekeyError } from '../../base/errors.ts';

export interface Login {
  readonly user?: { readonly name: string; readonly keys: readonly string[] } | undefined;
  readonly hostname?: string | undefined;
}

/** The rule of Raspberry Pi OS's own first-boot dialogue. */
const USER_NAME = /^[a-z][a-z0-9-]{0,31}$/;
/** Accounts and groups that the system or the installer has. A user's group takes its name. */
const TAKEN_NAMES = `root daemon bin sys sync games man lp mail news uucp proxy www-data backup list
  irc nobody sshd avahi messagebus polkitd adm tty disk sudo staff users operator audio video
  dialout netdev plugdev input render gpio spi i2c default wavekey wavekey-build`.split(/\s+/);
const HOSTNAME = /^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/i;
/** A line of authorized_keys: options, the key's type, the key in base64, and a comment. */
const KEY_LINE = /(?:^|\s)((?:sk-)?(?:ssh|ecdsa)-[\w@.-]+)\s+([A-Za-z0-9+/]+={0,2})(?:\s|$)/;
/** The fields of each type of key, its name included (RFC 4253, 5656 and 8709; PROTOCOL.u2f). */
const KEY_FIELDS: Readonly<Record<string, number>> = {
  'ssh-ed25519': 2,
  'ssh-rsa': 3,
  'ecdsa-sha2-nistp256': 3,
  'ecdsa-sha2-nistp384': 3,
  'ecdsa-sha2-nistp521': 3,
  'sk-ssh-ed25519@openssh.com': 3,
  'sk-ecdsa-sha2-nistp256@openssh.com': 4,
};

const refuse = (cause: string): WavekeyError => new WavekeyError('bad-login', cause);

export function checkUserName(name: string): string {
  if (!USER_NAME.test(name)) {
    throw refuse('--user takes up to 32 lower-case letters, digits and hyphens, first a letter');
  }
  if (TAKEN_NAMES.includes(name))
    throw refuse(`--user cannot be ${name}: the system has that name`);
  return name;
}

export function checkHostname(name: string): string {
  if (HOSTNAME.test(name)) return name;
  throw refuse('--hostname takes up to 63 letters, digits and inner hyphens, without ".local"');
}

/** A key is a run of strings, each behind its length, so one that was cut or wrapped shows. */
function isWholeKey(type: string, key: Buffer): boolean {
  let fields = 0;
  let at = 0;
  for (; at + 4 <= key.length; fields++) at += 4 + key.readUInt32BE(at);
  const named = key.toString('latin1', 4, 4 + type.length) === type;
  return named && at === key.length && fields === KEY_FIELDS[type];
}

/** The keys of a `.pub` or `authorized_keys` file. No error quotes it: it may be a private key. */
export function parsePublicKeys(text: string): string[] {
  if (/PRIVATE KEY|^PuTTY-User-Key-File/m.test(text)) {
    throw refuse('this is a private key: give the public one, whose name ends in .pub');
  }
  if (text.includes('BEGIN SSH2 PUBLIC KEY')) {
    throw refuse("this key is in PuTTY's form: convert it with ssh-keygen -i -f FILE");
  }
  const keys = text.split(/\r\n?|\n/).flatMap((raw, index) => {
    const line = raw.replace(/\s+/g, ' ').trim();
    if (line === '' || line.startsWith('#')) return [];
    const [, type, key] = KEY_LINE.exec(line) ?? [];
    if (type && key && !/\p{Cc}/u.test(line) && isWholeKey(type, Buffer.from(key, 'base64'))) {
      return [line];
    }
    throw refuse(`line ${index + 1} is not a whole Ed25519, ECDSA or RSA public key`);
  });
  if (keys.length === 0) throw refuse('it holds no key');
  return keys;
}
