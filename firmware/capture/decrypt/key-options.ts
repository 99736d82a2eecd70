/** The key options of `wavekey decrypt`. Commander's own parsers would quote what they refuse. */
import { PSK_LENGTH } from '../../../crypto/kdf/psk.ts';
import { MAX_SSID_LENGTH } from '../../../wire/ssid.ts';
import { readKeyFile } from './key-file.ts';
import { isPassphrase, joinKeys, KEY_LENGTHS, parseKeyHex, type UserKeys } from './user-keys.ts';

export const PASSPHRASE_VARIABLE = 'WAVEKEY_PASSPHRASE';
const MAX_REPEATS = 256;
/** Node puts this for each byte of an argument that is not UTF-8. */
const LOST_BYTE = '\ufffd';

export interface KeyOptions {
  readonly passphrase?: string[];
  readonly ssid?: string[];
  readonly ssidHex?: string[];
  readonly pmk?: string[];
  readonly tk?: string[];
  readonly wepKey?: string[];
  readonly keys?: string[];
}

type Refuse = (message: string) => never;

const isPsk = (text: string): boolean => parseKeyHex(text)?.length === PSK_LENGTH;

function hexKeys(flag: string, texts: string[] = [], lengths: number[], refuse: Refuse): Buffer[] {
  return texts.map((text) => {
    const key = parseKeyHex(text);
    if (key && lengths.includes(key.length)) return key;
    const digits = lengths.map((length) => 2 * length).join(' or ');
    const found = key ? `, not ${2 * key.length}` : ', with or without colons or spaces';
    return refuse(`${flag} takes ${digits} hex digits${found}`);
  });
}

function readSsids({ ssid = [], ssidHex = [] }: KeyOptions, refuse: Refuse): Buffer[] {
  const checked = (bytes: Buffer | undefined, complaint: string): Buffer =>
    bytes?.length && bytes.length <= MAX_SSID_LENGTH ? bytes : refuse(complaint);
  const range = `takes 1 to ${MAX_SSID_LENGTH} bytes`;
  return [
    ...ssid.map((text) => checked(Buffer.from(text), `--ssid ${range}`)),
    ...ssidHex.map((text) => checked(parseKeyHex(text), `--ssid-hex ${range}, in hex`)),
  ];
}

export function readKeys(
  options: KeyOptions,
  refuse: Refuse,
  warn: (message: string) => void,
): UserKeys {
  if (Object.values(options).some((value) => Array.isArray(value) && value.length > MAX_REPEATS)) {
    refuse(`an option can be repeated ${MAX_REPEATS} times at most`);
  }
  const fromEnvironment = process.env[PASSPHRASE_VARIABLE];
  const given = options.passphrase ?? (fromEnvironment ? [fromEnvironment] : []);
  const passphrases = given.filter((text) => !isPsk(text));
  if (options.ssid?.some((text) => text.includes(LOST_BYTE))) {
    warn('an --ssid is not UTF-8, so its bytes are lost: give them with --ssid-hex');
  }
  if (passphrases.some((text) => text.includes(LOST_BYTE))) {
    warn('a passphrase is not UTF-8, so its bytes are lost: give them as %xx in a file for --keys');
  }
  if (!passphrases.every(isPassphrase)) {
    refuse('a passphrase has 8 to 63 characters (for WEP, use --wep-key)');
  }
  const pmks = [...(options.pmk ?? []), ...given.filter(isPsk)];
  const fromOptions: UserKeys = {
    passphrases,
    networks: [],
    ssids: readSsids(options, refuse),
    pmks: hexKeys('--pmk', pmks, KEY_LENGTHS.pmks, refuse),
    temporalKeys: hexKeys('--tk', options.tk, KEY_LENGTHS.temporalKeys, refuse),
    wepKeys: hexKeys('--wep-key', options.wepKey, KEY_LENGTHS.wepKeys, refuse),
  };
  const files = (options.keys ?? []).map(readKeyFile);
  for (const warning of files.flatMap(({ warnings }) => warnings)) warn(warning);
  return files.map(({ keys }) => keys).reduce(joinKeys, fromOptions);
}
