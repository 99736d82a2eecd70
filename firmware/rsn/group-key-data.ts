/** Reads the group keys in a handshake message, and holds them to the agreed ciphers. */
import { temporalKeyLength } from '../../crypto/kdf/suites.ts';
import { FIRST_IGTK } from '../../crypto/keys/table.ts';
import { type EapolKey, wpaKeyIndex } from '../../wire/eapol.ts';
import type { KeyData } from '../../wire/key-data.ts';
import type { Agreement } from './agreement.ts';

export interface GroupKey {
  readonly cipher: string;
  readonly index: number;
  /** The last packet number that the access point has sent under it. */
  readonly rxPn: number;
  /** A view of the decrypted key data. */
  readonly key: Buffer;
}

const ifAllFit = (keys: GroupKey[]): GroupKey[] | undefined =>
  keys.every(({ cipher, key }) => key.length === temporalKeyLength(cipher)) ? keys : undefined;

/** The GTK and then the IGTK. None without a GTK, and undefined if one has the wrong length. */
export function readGroupKeys(
  { groupCipher, managementCipher }: Agreement,
  message: EapolKey,
  data: KeyData | undefined,
): GroupKey[] | undefined {
  if (!data?.gtk) return [];
  const keys: GroupKey[] = [{ ...data.gtk, cipher: groupCipher, rxPn: message.rsc }];
  const { igtk } = data;
  // Some access points garble the id. Without their IGTK we only ignore their group frames.
  if (managementCipher && igtk && [FIRST_IGTK, FIRST_IGTK + 1].includes(igtk.index)) {
    keys.push({ cipher: managementCipher, index: igtk.index, rxPn: igtk.ipn, key: igtk.key });
  }
  return ifAllFit(keys);
}

/** WPA's group message holds the bare key. */
export function readWpaGroupKey(
  { groupCipher }: Agreement,
  message: EapolKey,
  plain: Buffer | undefined,
): GroupKey[] | undefined {
  if (!plain) return undefined;
  const key = plain.subarray(0, message.keyLength);
  return ifAllFit([{ cipher: groupCipher, index: wpaKeyIndex(message), rxPn: message.rsc, key }]);
}
