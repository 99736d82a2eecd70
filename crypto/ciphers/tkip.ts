/**
 * TKIP (802.11-2020, 12.5.2). Its material is the temporal key, then the transmit and the receive
 * Michael keys.
 */
import { destinationOffset, Offset, priority, sourceOffset } from '../../wire/header.ts';
import { MAC_LENGTH } from '../../wire/mac.ts';
import type { DataCipherState, DataCipherTemplate } from './template.ts';
import { secretsEqual, wipe } from '../../base/secret.ts';
import { readAeadPn, writeAeadHeader } from './aead-frame.ts';
import { michael, MICHAEL_LENGTH } from './michael.ts';
import { mixPhase1, mixPhase2, wepSeedOctet } from './tkip-mixing.ts';
import { ICV_LENGTH, openWithIcv, sealWithIcv } from './wep.ts';

const HEADER_LENGTH = 8;
const TEMPORAL_KEY_LENGTH = 16;

/** Destination, source, priority and three zeros. */
const michaelHeader = Buffer.alloc(16);

function frameMichael(key: Buffer, frame: Buffer, headerLength: number, mic: Buffer): void {
  const destination = destinationOffset(frame);
  const source = sourceOffset(frame);
  for (let i = 0; i < MAC_LENGTH; i++) {
    michaelHeader[i] = frame[destination + i]!;
    michaelHeader[MAC_LENGTH + i] = frame[source + i]!;
  }
  michaelHeader[2 * MAC_LENGTH] = priority(frame);
  michael(key, michaelHeader, frame.subarray(headerLength, -MICHAEL_LENGTH), mic);
}

function attachTkip(material: Buffer): DataCipherState {
  const transmitKey = material.subarray(TEMPORAL_KEY_LENGTH, TEMPORAL_KEY_LENGTH + MICHAEL_LENGTH);
  const receiveKey = material.subarray(-MICHAEL_LENGTH);
  const phase1 = new Uint16Array(6);
  const mixed = new Uint16Array(6);
  /** What `phase1` was mixed for. It holds for 65,536 frames from one transmitter. */
  let mixedIv32 = -1;
  let mixedAddress = -1;
  const seed = Buffer.alloc(16);
  const expected = Buffer.alloc(MICHAEL_LENGTH);

  function seedFor(frame: Buffer, tsc: number): Buffer {
    const iv32 = Math.floor(tsc / 0x10000);
    const address = frame.readUIntLE(Offset.address2, MAC_LENGTH);
    if (iv32 !== mixedIv32 || address !== mixedAddress) {
      mixPhase1(phase1, material, frame.subarray(Offset.address2), iv32);
      mixedIv32 = iv32;
      mixedAddress = address;
    }
    for (let i = 0; i < phase1.length; i++) mixed[i] = phase1[i]!;
    mixPhase2(seed, mixed, material, tsc % 0x10000);
    return seed;
  }

  return {
    encrypt(frame, headerLength, tsc) {
      sealWithIcv(seedFor(frame, tsc), frame.subarray(headerLength + HEADER_LENGTH));
    },
    decrypt: (frame, headerLength, tsc, plaintext) =>
      openWithIcv(seedFor(frame, tsc), frame.subarray(headerLength + HEADER_LENGTH), plaintext),
    enmic(frame, headerLength) {
      frameMichael(transmitKey, frame, headerLength, frame.subarray(-MICHAEL_LENGTH));
    },
    demic(frame, headerLength) {
      frameMichael(receiveKey, frame, headerLength, expected);
      return secretsEqual(expected, frame.subarray(-MICHAEL_LENGTH));
    },
    detach() {
      phase1.fill(0);
      mixed.fill(0);
      wipe(seed, expected);
    },
  };
}

export const tkip: DataCipherTemplate = {
  kind: 'data',
  name: 'tkip',
  keyLengths: [TEMPORAL_KEY_LENGTH + 2 * MICHAEL_LENGTH],
  headerLength: HEADER_LENGTH,
  trailerLength: ICV_LENGTH,
  micLength: MICHAEL_LENGTH,
  failure: 'bad-icv',
  // As CCMP's header, but it starts TSC1, the seed octet, TSC0.
  writeHeader(frame, at, tsc, keyIndex) {
    writeAeadHeader(frame, at, tsc, keyIndex);
    frame[at] = tsc >>> 8;
    frame[at + 1] = wepSeedOctet(frame[at]);
    frame[at + 2] = tsc;
  },
  readPn(frame, at) {
    const asCcmp = readAeadPn(frame, at);
    if (asCcmp === undefined || frame[at + 1] !== wepSeedOctet(frame[at]!)) return undefined;
    return asCcmp - frame.readUInt16LE(at) + (frame[at]! << 8) + frame[at + 2]!;
  },
  attach: attachTkip,
};
