/** The key hierarchies that only captures need: fast BSS transition and TDLS (802.11-2020, 12.7). */
import { createHash } from 'node:crypto';
import { kdf } from '../../../crypto/kdf/prf.ts';
import type { Ptk, PtkInputs } from '../../../crypto/kdf/ptk.ts';
import { wipe } from '../../../base/secret.ts';
import type { FastTransition, TdlsSetup } from '../../../wire/capture/fast-transition.ts';
import { macBytes } from '../../../wire/mac.ts';

const PMK_LENGTH = 32;
/** Of a KCK, a KEK, a key's name and that name's salt. */
const SHORT = 16;

const sha256 = (...parts: Uint8Array[]): Buffer =>
  createHash('sha256').update(Buffer.concat(parts)).digest();
const counted = (bytes: Buffer): Buffer[] => [Buffer.of(bytes.length), bytes];
const sorted = (...parts: Buffer[]): Buffer[] => parts.sort((a, b) => a.compare(b));

/** `name` is the PMKR1Name, which a station that roams sends as its PMKID. */
export function deriveTransitionPtk(
  masterKey: Buffer,
  ssid: Buffer,
  { mobilityDomain, r0Holder, r1Holder }: FastTransition,
  inputs: PtkInputs,
  tkLength: number,
): Ptk & { name: Buffer } {
  const station = macBytes(inputs.supplicant);
  const r0Context = Buffer.concat([
    ...counted(ssid),
    mobilityDomain,
    ...counted(r0Holder),
    station,
  ]);
  const r0 = kdf('sha256', masterKey, 'FT-R0', r0Context, PMK_LENGTH + SHORT);
  const r0Name = sha256(Buffer.from('FT-R0N'), r0.subarray(PMK_LENGTH)).subarray(0, SHORT);
  const holders = Buffer.concat([r1Holder, station]);
  const r1 = kdf('sha256', r0.subarray(0, PMK_LENGTH), 'FT-R1', holders, PMK_LENGTH);
  const context = [inputs.snonce, inputs.anonce, macBytes(inputs.authenticator), station];
  const ptk = kdf('sha256', r1, 'FT-PTK', Buffer.concat(context), 2 * SHORT + tkLength);
  wipe(r0, r1);
  return {
    kck: ptk.subarray(0, SHORT),
    kek: ptk.subarray(SHORT, 2 * SHORT),
    tk: ptk.subarray(2 * SHORT),
    name: sha256(Buffer.from('FT-R1N'), r0Name, holders).subarray(0, SHORT),
  };
}

/** Its only secrets are the nonces, which travel under the keys of the access point's links. */
export function deriveDirectLinkKey(setup: TdlsSetup, tkLength: number): Buffer {
  const input = sha256(...sorted(setup.anonce, setup.snonce));
  const stations = sorted(macBytes(setup.initiator), macBytes(setup.responder));
  const context = Buffer.concat([...stations, macBytes(setup.bssid)]);
  return kdf('sha256', input, 'TDLS PMK', context, SHORT + tkLength).subarray(SHORT);
}
