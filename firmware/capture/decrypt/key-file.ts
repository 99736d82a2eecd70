/** Reads Wireshark's `80211_keys`: lines of `"TYPE","KEY"`. No message quotes any of it. */
import { isUtf8 } from 'node:buffer';
import { messageOf, WavekeyError } from '../../../base/errors.ts';
import { wipe } from '../../../base/secret.ts';
import { escapeText, MAX_SSID_LENGTH } from '../../../wire/ssid.ts';
import { decodeText, readBinaryFile } from '../../config/text-file.ts';
import { isPassphrase, KEY_LENGTHS, MSK_LENGTH, parseKeyHex, type UserKeys } from './user-keys.ts';

const MAX_KEYS = 1024;
const MAX_MSK_LENGTH = 128;
/** Quotes are optional, since people leave them out. */
const LINE = /^(?:"([^"]*)"|([\w-]+))\s*,\s*(?:"((?:[^"\\]|\\.)*)"|([^"]+))$/s;
const LETTER_ESCAPES: Readonly<Record<string, string>> = {
  a: '\x07',
  b: '\b',
  e: '\x1b',
  f: '\f',
  n: '\n',
  r: '\r',
  t: '\t',
  v: '\v',
};

type FoundKeys = { -readonly [Kind in keyof UserKeys]: UserKeys[Kind][number][] };

interface KeyFile {
  readonly keys: UserKeys;
  readonly warnings: readonly string[];
}

/** Wireshark saves `"`, `\` and all that is not ASCII as `\xNN`. */
function unescape(field: string): string {
  return field.replace(
    /\\(?:x([0-9a-fA-F]{2})|([0-3][0-7]{2})|([abefnrtv\\"']))/g,
    (_, ...found) => {
      const [hex, octal, letter] = found as (string | undefined)[];
      if (letter !== undefined) return LETTER_ESCAPES[letter] ?? letter;
      return String.fromCharCode(hex === undefined ? parseInt(octal!, 8) : parseInt(hex, 16));
    },
  );
}

function percentDecode(text: string): Buffer {
  if (/%(?![0-9a-f]{2})/i.test(text)) throw new Error('write a percent sign as %25');
  const bytes = text.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  return Buffer.alloc(bytes.length, bytes, 'latin1');
}

function addPassphrase(value: string, keys: FoundKeys): void {
  const parts = value.split(':');
  if (parts.length > 2) throw new Error('write a colon in a passphrase or SSID as %3a');
  const [passphrase, ssid] = parts.map(percentDecode) as [Buffer, Buffer?];
  if (!isPassphrase(passphrase)) {
    const hint = ssid ? ', and ends at the colon: write one inside it as %3a' : '';
    throw new Error(`a passphrase has 8 to 63 bytes${hint}`);
  }
  if (ssid && ssid.length > MAX_SSID_LENGTH) {
    throw new Error(`an SSID has ${MAX_SSID_LENGTH} bytes at most`);
  }
  keys.passphrases.push(passphrase);
  if (ssid?.length) keys.networks.push({ passphrase, ssid });
}

function hexKey(type: string, value: string, lengths?: readonly number[]): Buffer {
  const key = parseKeyHex(value);
  if (!key) throw new Error(`a key of type ${type} is written in pairs of hex digits`);
  if (!lengths || lengths.includes(key.length)) return key;
  throw new Error(`a key of type ${type} has ${lengths.join(' or ')} bytes, not ${key.length}`);
}

/** Gives a warning, if the key is one that only Wireshark can use. */
function addLine(line: string, keys: FoundKeys): string | undefined {
  const match = LINE.exec(line);
  if (!match) throw new Error('write "TYPE","KEY", such as "wpa-pwd","passphrase:ssid"');
  const type = (match[1] ?? match[2]!).trim().toLowerCase();
  const value = unescape(match[3] ?? match[4]!);
  if (value === '') return 'the key is empty, and is left out';
  if (type === 'wpa-pwd') addPassphrase(value, keys);
  else if (type === 'wpa-psk') keys.pmks.push(hexKey(type, value, KEY_LENGTHS.pmks));
  else if (type === 'tk') keys.temporalKeys.push(hexKey(type, value, KEY_LENGTHS.temporalKeys));
  else if (type === 'msk') {
    const msk = hexKey(type, value);
    if (msk.length < MSK_LENGTH || msk.length > MAX_MSK_LENGTH) {
      throw new Error(`an MSK has ${MSK_LENGTH} to ${MAX_MSK_LENGTH} bytes, not ${msk.length}`);
    }
    keys.pmks.push(msk.subarray(0, MSK_LENGTH));
  } else if (type === 'wep') {
    const key = hexKey(type, value);
    if (!KEY_LENGTHS.wepKeys.includes(key.length)) {
      return `a WEP key of ${key.length} bytes is neither WEP-40 nor WEP-104, and is left out`;
    }
    keys.wepKeys.push(key);
  } else throw new Error('the key types are wep, wpa-pwd, wpa-psk, tk and msk');
  return undefined;
}

/** A character for each byte. Keys are bytes, so text in a code page needs no guess at which. */
function readBytewise(path: string): { text: string; inCodePage: boolean } {
  const { bytes } = readBinaryFile(path);
  const inCodePage = !isUtf8(bytes) && !bytes.includes(0);
  const text = (inCodePage ? bytes : Buffer.from(decodeText(bytes))).toString('latin1');
  wipe(bytes);
  return { text: text.replace(/^\xef\xbb\xbf/, ''), inCodePage };
}

export function readKeyFile(path: string): KeyFile {
  const keys: FoundKeys = {
    passphrases: [],
    networks: [],
    ssids: [],
    pmks: [],
    temporalKeys: [],
    wepKeys: [],
  };
  const warnings: string[] = [];
  const name = escapeText(path);
  let place = `cannot read ${name}`;
  let count = 0;
  try {
    const { text, inCodePage } = readBytewise(path);
    for (const [i, untrimmed] of text.split(/\r\n?|\n/).entries()) {
      const line = untrimmed.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');
      if (line === '' || line.startsWith('#')) continue;
      place = `${name}, line ${i + 1}`;
      if (++count > MAX_KEYS) throw new Error(`a file can hold ${MAX_KEYS} keys at most`);
      if (inCodePage && !isUtf8(Buffer.from(line, 'latin1'))) {
        warnings.push(`${place}: it is not UTF-8, so its bytes are used as they are`);
      }
      const warning = addLine(line, keys);
      if (warning !== undefined) warnings.push(`${place}: ${warning}`);
    }
  } catch (error) {
    throw new WavekeyError('bad-key-file', `${place}: ${messageOf(error)}`);
  }
  return { keys, warnings: count === 0 ? [`${name} holds no keys`] : warnings };
}
