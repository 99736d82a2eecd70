/** Keys set and deleted by hand: the ioctl side of ieee80211_crypto(9). */
import { WavekeyError } from '../../base/errors.ts';
import { checkStationAddress } from '../../crypto/keys/spec.ts';
import type { KeyStatus } from '../../crypto/keys/key.ts';
import { wipe } from '../../base/secret.ts';
import type { Vap } from '../../crypto/vap.ts';
import { parseHex } from '../../wire/bytes.ts';
import type { DeleteKeyRequest, SetKeyRequest } from './protocol.ts';

export function describeKey({ cipher, index, peer }: KeyStatus): string {
  return `${cipher} key ${index} of ${peer ?? 'the global table'}`;
}

export async function setKey(vap: Vap, request: SetKeyRequest): Promise<KeyStatus> {
  const { key: hex, makeDefault = false, ...spec } = request;
  if (makeDefault && spec.transmit === false) {
    throw new WavekeyError('bad-argument', 'a key that only receives cannot be the default');
  }
  const material = parseHex(hex);
  if (!material) throw new WavekeyError('bad-argument', 'a key must be pairs of hex digits');
  try {
    return await vap.withKeyUpdate(async (update) => {
      const key = await vap.installKey(spec, material, update);
      if (makeDefault) vap.setTransmitKey(key);
      return vap.listKeys().find(({ generation }) => generation === key.generation)!;
    });
  } finally {
    wipe(material);
  }
}

/** Resolves to the keys that are now gone. */
export async function deleteKeys(vap: Vap, request: DeleteKeyRequest): Promise<KeyStatus[]> {
  const { index } = request;
  const peer = request.peer === undefined ? undefined : checkStationAddress(request.peer);
  const deleted = await vap.withKeyUpdate(async (update) => {
    const keys = vap
      .listKeys()
      .filter((key) => key.peer === peer && key.index === (index ?? key.index));
    for (const key of keys) await vap.deleteKey(vap.getKey(key.index, peer)!, update);
    return keys;
  });
  if (deleted.length > 0) return deleted;
  const what = index === undefined ? 'keys' : `key ${index}`;
  throw new WavekeyError('no-such-key', `${peer ?? 'the global table'} has no ${what}`);
}
