/** Reads the group keys that an access point delivers, and holds them to the agreed ciphers. */
import { temporalKeyLength } from '../../crypto/kdf/suites.ts';
import { type EapolKey, wpaKeyIndex } from '../../wire/eapol.ts';
import type { GroupKeyData } from '../../wire/key-data.ts';
import type { Agreement } from './agreement.ts';

/** Each kind of key takes turns between this id and the next (802.11-2020, 12.7.2). */
export const FIRST_KEY_ID = { gtk: 1, igtk: 4, bigtk: 6 } as const;

export interface GroupKey {
  readonly kind: keyof typeof FIRST_KEY_ID;
  readonly cipher: string;
  readonly index: number;
  /** The last packet number that the access point has sent under it. */
  readonly rxPn: number;
  /** A view of the decrypted key data. */
  readonly key: Buffer;
}

const ifAllFit = (keys: GroupKey[]): GroupKey[] | undefined =>
  keys.every(({ cipher, key }) => key.length === temporalKeyLength(cipher)) ? keys : undefined;

/** The GTK first. None without a GTK, and undefined if one has the wrong length. */
export function readGroupKeys(
  { groupCipher, managementCipher, beaconProtection }: Agreement,
  { rsc }: Pick<EapolKey, 'rsc'>,
  data: GroupKeyData | undefined,
): GroupKey[] | undefined {
  if (!data?.gtk) return [];
  const { index, key } = data.gtk;
  const keys: GroupKey[] = [{ kind: 'gtk', index, key, cipher: groupCipher, rxPn: rsc }];
  for (const kind of beaconProtection ? (['igtk', 'bigtk'] as const) : (['igtk'] as const)) {
    const given = data[kind];
    // Some access points garble the id. Without their IGTK we only ignore their group frames.
    if (!managementCipher || !given || (given.index & ~1) !== FIRST_KEY_ID[kind]) continue;
    keys.push({
      kind,
      cipher: managementCipher,
      index: given.index,
      rxPn: given.ipn,
      key: given.key,
    });
  }
  return ifAllFit(keys);
}

/** WPA's group message holds the bare key. */
export function readWpaGroupKey(
  { groupCipher: cipher }: Agreement,
  message: EapolKey,
  plain: Buffer | undefined,
): GroupKey[] | undefined {
  if (!plain) return undefined;
  const key = plain.subarray(0, message.keyLength);
  return ifAllFit([{ kind: 'gtk', cipher, index: wpaKeyIndex(message), rxPn: message.rsc, key }]);
}
