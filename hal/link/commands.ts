/** The arguments and reply data of commands. A decoder gives undefined for malformed ones. */
import type { DriverKey } from '../../crypto/driver/hooks.ts';
import { checkInteger, WavekeyError } from '../../base/errors.ts';
import { type MacAddress, parseMac, readMac, writeMac } from '../../wire/mac.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { RadioSettings } from '../radio.ts';
import { cipherName, cipherNumber, decodeWork, encodeWork } from './ciphers.ts';

export const Opcode = {
  counters: 1,
  configure: 2,
  keySet: 3,
  keyDelete: 4,
  encrypt: 5,
  decrypt: 6,
  close: 7,
} as const;

export const Result = { ok: 0, unsupported: 1, invalid: 2, failed: 3, staleKey: 4 } as const;

export const MAX_LOOPBACK_LENGTH = 256;
const CONFIGURE_LENGTH = 10;
const KEY_FIELDS = 16;

/** The error for a result other than `ok`. `action` follows "to", as in "tune to channel 6". */
export function commandError(result: number, action: string): WavekeyError {
  switch (result) {
    case Result.unsupported:
      return new WavekeyError('unsupported', `the module is not able to ${action}`);
    case Result.invalid:
      return new WavekeyError('bad-argument', `the module refused to ${action}: bad arguments`);
    case Result.staleKey:
      return new WavekeyError('stale-key', `the module has no such key to ${action}`);
    default:
      return new WavekeyError('command-failed', `the module failed to ${action}`);
  }
}

/** A flags octet whose bit 0 says that an address follows. */
function writeOptionalMac(bytes: Buffer, at: number, text: MacAddress | undefined): void {
  if (text === undefined) return;
  const mac = parseMac(text);
  if (!mac) throw new WavekeyError('bad-argument', `"${escapeText(text)}" is no MAC address`);
  bytes[at] = 1;
  writeMac(bytes, at + 1, mac);
}

const readOptionalMac = (bytes: Buffer, at: number): MacAddress | undefined =>
  bytes[at]! & 1 ? readMac(bytes, at + 1) : undefined;

export function encodeSettings({ channel, country, bssid }: RadioSettings): Buffer {
  const bytes = Buffer.alloc(CONFIGURE_LENGTH);
  bytes[0] = checkInteger('channel', channel, 1, 255);
  if (country !== undefined && !/^[a-z]{2}$/i.test(country)) {
    throw new WavekeyError(
      'bad-argument',
      `country must be two letters, not "${escapeText(country)}"`,
    );
  }
  bytes.write(country?.toUpperCase() ?? '', 1, 'latin1');
  writeOptionalMac(bytes, 3, bssid);
  return bytes;
}

export function decodeSettings(bytes: Buffer): RadioSettings | undefined {
  if (bytes.length < CONFIGURE_LENGTH) return undefined;
  return {
    channel: bytes[0]!,
    country: bytes[1] === 0 ? undefined : bytes.toString('latin1', 1, 3),
    bssid: readOptionalMac(bytes, 3),
  };
}

/** What a key slot holds, apart from the key itself. */
export interface SlotKey extends Omit<DriverKey, 'local'> {
  readonly generation: number;
}

export function encodeKey(slot: number, key: SlotKey, material: Uint8Array): Uint8Array[] {
  const fields = Buffer.alloc(KEY_FIELDS);
  fields[0] = checkInteger('slot', slot, 0, 255);
  fields.writeUInt32LE(checkInteger('generation', key.generation, 1, 2 ** 32 - 1), 1);
  fields[5] = cipherNumber(key.cipher) ?? 0;
  fields[6] = encodeWork(key);
  fields[7] = checkInteger('key index', key.index, 0, 3);
  writeOptionalMac(fields, 8, key.peer);
  fields[15] = checkInteger('key length', material.length, 1, 255);
  return [fields, material];
}

export function decodeKey(
  bytes: Buffer,
): { slot: number; key: SlotKey; material: Buffer } | undefined {
  const end = KEY_FIELDS + (bytes[15] ?? 0);
  if (bytes.length < end) return undefined;
  const key = {
    cipher: cipherName(bytes[5]!) ?? 'unknown',
    index: bytes[7]!,
    peer: readOptionalMac(bytes, 8),
    generation: bytes.readUInt32LE(1),
    ...decodeWork(bytes[6]!),
  };
  return { slot: bytes[0]!, key, material: bytes.subarray(KEY_FIELDS, end) };
}

const COUNTER_NAMES = [
  'moduleBadPackets',
  'moduleSent',
  'moduleReceived',
  'moduleOverruns',
  'moduleEncrypted',
  'moduleDecrypted',
];

export function encodeCounters(values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(1 + 4 * values.length);
  bytes[0] = values.length;
  values.forEach((value, i) => bytes.writeUInt32LE(value >>> 0, 1 + 4 * i));
  return bytes;
}

/** Those that are both known and present. */
export function decodeCounters(bytes: Buffer): Record<string, number> {
  const count = bytes.length > 0 ? Math.min(bytes[0]!, (bytes.length - 1) >> 2) : 0;
  return Object.fromEntries(
    COUNTER_NAMES.slice(0, count).map((name, i) => [name, bytes.readUInt32LE(1 + 4 * i)]),
  );
}
