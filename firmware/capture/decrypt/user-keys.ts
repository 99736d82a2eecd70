import { derivePsk } from '../../../crypto/kdf/psk.ts';
import { wipe } from '../../../base/secret.ts';
import { RecentMap } from './recent-map.ts';

const MAX_CACHED_SSIDS = 256;

/** What the command line supplies. No other key is ever tried. */
export interface UserKeys {
  readonly passphrases: readonly string[];
  readonly ssids: readonly Buffer[];
  readonly pmks: readonly Buffer[];
  readonly temporalKeys: readonly Buffer[];
  readonly wepKeys: readonly Buffer[];
}

export const opensHandshakes = (keys: UserKeys): boolean =>
  keys.passphrases.length + keys.pmks.length > 0;

/** Passphrases as PSKs, which take milliseconds each to derive. */
export class Psks {
  readonly #passphrases: readonly string[];
  readonly #bySsid = new RecentMap<string, Buffer[]>(MAX_CACHED_SSIDS, (psks) => wipe(...psks));

  constructor(passphrases: readonly string[]) {
    this.#passphrases = passphrases;
  }

  for(ssid: Buffer): Buffer[] {
    return this.#bySsid.ensure(ssid.toString('hex'), () =>
      this.#passphrases.map((passphrase) => derivePsk(passphrase, ssid)),
    );
  }
}
