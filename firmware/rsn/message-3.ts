/** A station's checks of a message 3 whose MIC has verified (IEEE 802.11-2020, 12.7.6.4). */
import { temporalKeyLength } from '../../crypto/kdf/suites.ts';
import type { EapolKey } from '../../wire/eapol.ts';
import { type Element, ElementId } from '../../wire/elements.ts';
import { parseKeyData } from '../../wire/key-data.ts';
import { type Agreement, repeats } from './agreement.ts';
import { type Failure, FORGED_BEACON, invalid } from './failure.ts';
import { type GroupKey, readGroupKeys } from './group-key-data.ts';
import type { PmkBinding } from './key-source.ts';

interface Delivery {
  readonly keyId: number;
  readonly groupKeys: GroupKey[];
  readonly transitionDisable: number;
}

function repeatsBeacon(agreement: Agreement, elements: Element[], binding?: PmkBinding): boolean {
  const { accessPoint, protocol } = agreement;
  if (!binding) return repeats(accessPoint, elements, protocol);
  // With fast transition the RSN element gains a PMKID, and the binding checks that one.
  const withBeaconRsn = elements.map((element) =>
    element.id === ElementId.rsn ? { ...element, bytes: accessPoint.rsn } : element,
  );
  return binding.accepts(elements) && repeats(accessPoint, withBeaconRsn, protocol);
}

/** `plain` is its Key Data, if that could be decrypted. The keys are views of it. */
export function readMessage3(
  agreement: Agreement,
  binding: PmkBinding | undefined,
  key: EapolKey,
  plain: Buffer | undefined,
): Delivery | Failure {
  const data = plain && parseKeyData(plain);
  if (!data) return invalid('message 3 holds unreadable key data');
  if (!repeatsBeacon(agreement, data.elements, binding)) return FORGED_BEACON;
  if (key.keyLength !== temporalKeyLength(agreement.pairwiseCipher)) {
    return invalid('message 3 is for another cipher');
  }
  const { keyId = 0, transitionDisable } = data;
  if (keyId > (agreement.extendedKeyId ? 1 : 0)) return invalid(`message 3 has key id ${keyId}`);
  // WPA's message 3 is not encrypted, so no key may be taken from it.
  const groupKeys = key.protocol === 'wpa' ? [] : readGroupKeys(agreement, key, data);
  return groupKeys
    ? { keyId, groupKeys, transitionDisable }
    : invalid('group key is for another cipher');
}
