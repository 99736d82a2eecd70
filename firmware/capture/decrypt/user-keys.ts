import { derivePsk } from '../../../crypto/kdf/psk.ts';
import { wipe } from '../../../base/secret.ts';
import { parseHex } from '../../../wire/bytes.ts';
import { RecentMap } from './recent-map.ts';

const MAX_CACHED_SSIDS = 256;

/** Text stands for its UTF-8. */
type Passphrase = string | Buffer;

/** What the command line and key files supply. No other key is ever tried. */
export interface UserKeys {
  readonly passphrases: readonly Passphrase[];
  /** Those of the passphrases that came with an SSID of their own. */
  readonly networks: readonly { readonly passphrase: Passphrase; readonly ssid: Buffer }[];
  readonly ssids: readonly Buffer[];
  readonly pmks: readonly Buffer[];
  readonly temporalKeys: readonly Buffer[];
  readonly wepKeys: readonly Buffer[];
}

export const KEY_LENGTHS = { pmks: [32, 48, 64], temporalKeys: [16, 32], wepKeys: [5, 13] };
/** As much of an MSK as any key is derived from. */
export const MSK_LENGTH = 64;

export function isPassphrase(passphrase: Passphrase): boolean {
  const length = Buffer.byteLength(passphrase);
  return length >= 8 && length <= 63;
}

/** Bytes may be set apart as wpa_supplicant logs them, or in any way that Wireshark takes. */
export const parseKeyHex = (text: string): Buffer | undefined =>
  parseHex(text.trim().replace(/\s+|[-.]/g, ':'));

export const joinKeys = (a: UserKeys, b: UserKeys): UserKeys => ({
  passphrases: [...a.passphrases, ...b.passphrases],
  networks: [...a.networks, ...b.networks],
  ssids: [...a.ssids, ...b.ssids],
  pmks: [...a.pmks, ...b.pmks],
  temporalKeys: [...a.temporalKeys, ...b.temporalKeys],
  wepKeys: [...a.wepKeys, ...b.wepKeys],
});

export const opensHandshakes = (keys: UserKeys): boolean =>
  keys.passphrases.length + keys.pmks.length > 0;

/** Passphrases as PSKs, which take milliseconds each to derive, so none is made before its turn. */
export class Psks {
  readonly #keys: UserKeys;
  readonly #paired: Buffer[] = [];
  readonly #bySsid = new RecentMap<string, Buffer[]>(MAX_CACHED_SSIDS, (psks) => wipe(...psks));

  constructor(keys: UserKeys) {
    this.#keys = keys;
  }

  /** Each passphrase that has its own SSID with that one, then every passphrase with each of these. */
  *for(ssids: readonly Buffer[]): Generator<[psk: Buffer, ssid: Buffer]> {
    for (const [i, { passphrase, ssid }] of this.#keys.networks.entries()) {
      yield [(this.#paired[i] ??= derivePsk(passphrase, ssid)), ssid];
    }
    for (const ssid of ssids) {
      const psks = this.#bySsid.ensure(ssid.toString('hex'), () => []);
      for (const [i, passphrase] of this.#keys.passphrases.entries()) {
        yield [(psks[i] ??= derivePsk(passphrase, ssid)), ssid];
      }
    }
  }
}
