/** The body of INFO: who a module is and what it can do. */
import type { CipherCapability, CryptoCapabilities } from '../../crypto/driver/hooks.ts';
import { readMac, writeMac } from '../../wire/mac.ts';
import { ALL_RATES } from '../../wire/rates.ts';
import { escapeText } from '../../wire/ssid.ts';
import type { RadioInfo, Role } from '../radio.ts';
import { decodeLastReset, encodeLastReset } from './boot.ts';
import { cipherName, cipherNumber, decodeWork, encodeWork } from './ciphers.ts';

export interface ModuleInfo {
  readonly version: number;
  readonly bootId: number;
  readonly nextSession: number;
  readonly window: number;
  readonly outputBuffer: number;
  readonly radio: RadioInfo;
  readonly capabilities: CryptoCapabilities;
  /** It answers only to say why: `radio.lastReset` has that. */
  readonly radioFailed?: boolean | undefined;
}

export const MAX_WINDOW = 64;
export const MIN_FRAME_LIMIT = 256;
const FIXED_LENGTH = 24;
const QOS = 1;
const RADIO_FAILED = 8;
const ROLE_BITS: Readonly<Record<Role, number>> = { station: 2, 'access-point': 4 };

export function encodeInfo(info: ModuleInfo): Uint8Array[] {
  const { radio } = info;
  const fixed = Buffer.alloc(FIXED_LENGTH);
  fixed[0] = info.version;
  fixed.writeUInt32LE(info.bootId, 1);
  fixed.writeUInt32LE(info.nextSession, 5);
  writeMac(fixed, 9, radio.address);
  fixed[15] = radio.roles.reduce((bits, role) => bits | ROLE_BITS[role], radio.qos ? QOS : 0);
  if (info.radioFailed) fixed[15] |= RADIO_FAILED;
  fixed[16] = radio.keySlots;
  fixed[17] = info.window;
  fixed.writeUInt16LE(radio.maxFrameLength, 18);
  fixed.writeUInt32LE(info.outputBuffer, 20);
  const ciphers = Object.entries(info.capabilities).flatMap(([name, work]) =>
    work ? [cipherNumber(name) ?? 0, encodeWork(work)] : [],
  );
  const firmware = Buffer.from(radio.firmware);
  const lists = [radio.channels.length, ...radio.channels, ciphers.length / 2, ...ciphers];
  const parts = [fixed, Buffer.from([...lists, firmware.length]), firmware];
  if (!radio.rates && !radio.lastReset) return parts;
  const rates = radio.rates ?? [];
  return [...parts, Buffer.from([rates.length, ...rates]), encodeLastReset(radio.lastReset)];
}

/** Undefined if it is cut short, or states a limit that the protocol does not allow. */
export function decodeInfo(body: Buffer): ModuleInfo | undefined {
  let at = FIXED_LENGTH;
  const list = (itemLength: number): Buffer => {
    const start = at + 1;
    at = start + (body[at] ?? 0) * itemLength;
    return body.subarray(start, at);
  };
  const [channels, ciphers, firmware] = [list(1), list(2), list(1)];
  if (at > body.length) return undefined;
  // A module may end its INFO before either of these.
  const offered = list(1);
  const rates = at > body.length ? [] : ALL_RATES.filter((rate) => offered.includes(rate));
  const reason = body[at++] ?? 0;
  const fault = list(1);
  const lastReset = at > body.length ? undefined : decodeLastReset(reason, fault);

  const features = body[15]!;
  const window = body[17]!;
  const maxFrameLength = body.readUInt16LE(18);
  if (window < 1 || window > MAX_WINDOW || maxFrameLength < MIN_FRAME_LIMIT) return undefined;
  const capabilities: Record<string, CipherCapability> = {};
  for (let i = 0; i < ciphers.length; i += 2) {
    const name = cipherName(ciphers[i]!);
    if (name) capabilities[name] = decodeWork(ciphers[i + 1]!);
  }
  return {
    version: body[0]!,
    bootId: body.readUInt32LE(1),
    nextSession: body.readUInt32LE(5),
    window,
    outputBuffer: body.readUInt32LE(20),
    capabilities,
    ...((features & RADIO_FAILED) !== 0 && { radioFailed: true }),
    radio: {
      address: readMac(body, 9),
      firmware: escapeText(firmware.toString()),
      keySlots: body[16]!,
      maxFrameLength,
      qos: (features & QOS) !== 0,
      roles: (Object.keys(ROLE_BITS) as Role[]).filter((role) => features & ROLE_BITS[role]),
      channels: [...channels],
      ...(rates.length > 0 && { rates }),
      ...(lastReset && { lastReset }),
    },
  };
}
