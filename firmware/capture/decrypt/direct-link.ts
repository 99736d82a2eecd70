/** The key of a TDLS direct link (IEEE 802.11-2020, 12.7.8). */
import { createHash } from 'node:crypto';
import { kdf } from '../../../crypto/kdf/prf.ts';
import type { TdlsSetup } from '../../../wire/capture/tdls.ts';
import { macBytes } from '../../../wire/mac.ts';

const KCK_LENGTH = 16;

const sorted = (...parts: Buffer[]): Buffer[] => parts.sort((a, b) => a.compare(b));

/** Its only secrets are the nonces, which travel under the keys of the access point's links. */
export function deriveDirectLinkKey(setup: TdlsSetup, tkLength: number): Buffer {
  const nonces = Buffer.concat(sorted(setup.anonce, setup.snonce));
  const input = createHash('sha256').update(nonces).digest();
  const stations = sorted(macBytes(setup.initiator), macBytes(setup.responder));
  const context = Buffer.concat([...stations, macBytes(setup.bssid)]);
  return kdf('sha256', input, 'TDLS PMK', context, KCK_LENGTH + tkLength).subarray(KCK_LENGTH);
}
