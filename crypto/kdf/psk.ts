import { pbkdf2Sync } from 'node:crypto';

export const PSK_LENGTH = 32;
const ITERATIONS = 4096;

/** The passphrase-to-PSK mapping of IEEE 802.11-2020, J.4. A string is taken as UTF-8. */
export const derivePsk = (passphrase: string | Uint8Array, ssid: Uint8Array): Buffer =>
  pbkdf2Sync(passphrase, ssid, ITERATIONS, PSK_LENGTH, 'sha1');
