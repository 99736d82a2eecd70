/** Checks what a caller says about a key. */
import { isGroupAddress, type MacAddress, parseMac } from '../../wire/mac.ts';
import { type Cipher, lastPnOf } from '../ciphers/template.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { FIRST_IGTK, LAST_BIGTK } from './table.ts';
import type { KeyConfig, KeyCounters, KeySpec } from './key.ts';
import { getCipher } from '../ciphers/registry.ts';

export interface CheckedSpec {
  readonly peer: MacAddress | undefined;
  readonly index: number;
  readonly config: KeyConfig;
}

const isStatic = (cipher: Cipher): boolean => cipher.kind === 'data' && !!cipher.staticKey;

export function checkStationAddress(text: string): MacAddress {
  const address = parseMac(text);
  if (address !== undefined && !isGroupAddress(address)) return address;
  throw new WavekeyError(
    'bad-address',
    'expected a unicast MAC address, such as 02:00:00:00:01:00',
  );
}

export function checkSpec(spec: KeySpec): CheckedSpec {
  const cipher = getCipher(spec.cipher);
  const peer = spec.peer === undefined ? undefined : checkStationAddress(spec.peer);
  const [first, last] = cipher.kind === 'data' ? [0, FIRST_IGTK - 1] : [FIRST_IGTK, LAST_BIGTK];
  const index = checkInteger(`the index of a ${cipher.name} key`, spec.index ?? first, first, last);
  if (peer !== undefined && (cipher.kind === 'integrity' || spec.group)) {
    throw new WavekeyError('bad-argument', 'a group key goes in the global table: give it no peer');
  }
  const config = {
    cipher,
    transmit: spec.transmit ?? true,
    receive: spec.receive ?? true,
    group: spec.group ?? (peer === undefined && !isStatic(cipher)),
    noReplay: spec.noReplay ?? false,
  };
  return { peer, index, config };
}

export function checkMaterial(cipher: Cipher, material: Uint8Array, counters: KeyCounters): void {
  if (!(material instanceof Uint8Array)) {
    throw new WavekeyError('bad-argument', 'key material must be a Uint8Array or a Buffer');
  }
  if (!cipher.keyLengths.includes(material.length)) {
    throw new WavekeyError(
      'bad-key-length',
      `a ${cipher.name} key has ${cipher.keyLengths.join(' or ')} bytes, not ${material.length}`,
    );
  }
  // No derivation gives zeros, but a buffer that was wiped too early does.
  if (!isStatic(cipher) && material.reduce((bits, byte) => bits | byte, 0) === 0) {
    throw new WavekeyError('zero-key', 'refusing a key that is all zeros');
  }
  checkInteger('txPn', counters.txPn ?? 0, 0, lastPnOf(cipher));
  checkInteger('rxPn', counters.rxPn ?? 0, 0, lastPnOf(cipher));
}
