/** A fixed frame through a key slot. The software ciphers, which pass 802.11's vectors, know the answer. */
import type { DataCipherTemplate } from '../../crypto/ciphers/template.ts';
import type { DriverKey, RxFrame } from '../../crypto/driver/hooks.ts';
import { WavekeyError } from '../../base/errors.ts';
import { getCipher } from '../../crypto/ciphers/registry.ts';
import type { LinkRadio } from '../../hal/link/link-radio.ts';
import { BASE_HEADER_LENGTH, DataSubtype, Flag, FrameType, buildFrame } from '../../wire/header.ts';
import type { MacAddress } from '../../wire/mac.ts';

const PEER = '02:77:61:76:65:01';
const GENERATION = 0x01020304;
/** Each octet differs, so that a nonce in the wrong order shows. */
const PACKET_NUMBER = 0x0a0b0c0d0e0f;
const WEP_IV = 0x0a0b0c;
/** Every value that the link must escape or could mangle, ending in part of an AES block. */
const BODY = Buffer.from(
  Array.from({ length: 99 }, (_, i) => [0, 0xff, 0x0a, 0x0d, 0x11, i][i % 6]!),
);

interface Sample {
  /** The MAC header, the cipher header and the plaintext. */
  readonly plain: Buffer;
  readonly encrypted: Buffer;
}

function sample(cipher: DataCipherTemplate, key: Buffer, from: MacAddress, to: MacAddress): Sample {
  const pn = cipher.staticKey ? WEP_IV : PACKET_NUMBER;
  const header = { type: FrameType.data, subtype: DataSubtype.plain, flags: Flag.protected };
  const addresses = { address1: to, address2: from, address3: PEER };
  const plain = buildFrame({ ...header, ...addresses }, Buffer.alloc(cipher.headerLength), BODY);
  cipher.writeHeader(plain, BASE_HEADER_LENGTH, pn, 0);
  const encrypted = Buffer.concat([plain, Buffer.alloc(cipher.trailerLength)]);
  const state = cipher.attach(key);
  state.encrypt(encrypted, BASE_HEADER_LENGTH, pn);
  state.detach();
  return { plain, encrypted };
}

function plaintextOf(cipher: DataCipherTemplate, { bytes, offload }: RxFrame): Uint8Array {
  const start = BASE_HEADER_LENGTH + (offload?.ivStripped ? 0 : cipher.headerLength);
  return bytes.subarray(start, bytes.length - (offload?.micStripped ? 0 : cipher.trailerLength));
}

/** Tests each direction that the radio offers for a cipher, in one slot, which it leaves wiped. */
export async function testSlot(radio: LinkRadio, name: string, slot: number): Promise<void> {
  const cipher = getCipher(name) as DataCipherTemplate;
  const { encrypt, decrypt } = radio.cryptoCapabilities[name]!;
  const local = radio.info.address;
  const key: DriverKey = {
    cipher: name,
    index: 0,
    local,
    peer: PEER,
    encrypt,
    decrypt,
    michael: false,
  };
  const material = Buffer.from(
    Array.from({ length: cipher.keyLengths.at(-1)! }, (_, i) => 0xc0 + i),
  );
  const expect = (holds: boolean, otherwise: string): void => {
    if (!holds) throw new WavekeyError('wrong-answer', `slot ${slot} ${otherwise} under ${name}`);
  };

  await radio.keySet(slot, key, GENERATION, material);
  try {
    if (encrypt) {
      const { plain, encrypted } = sample(cipher, material, local, PEER);
      const offload = { slot, generation: GENERATION };
      expect(
        encrypted.equals(await radio.loopbackEncrypt({ bytes: plain, offload })),
        'encrypts wrongly',
      );
    }
    if (decrypt) {
      const { encrypted } = sample(cipher, material, PEER, local);
      const opened = await radio.loopbackDecrypt(encrypted);
      const marked = opened.offload?.slot === slot && opened.offload.generation === GENERATION;
      expect(marked && BODY.equals(plaintextOf(cipher, opened)), 'decrypts wrongly');
      encrypted[encrypted.length - 1]! ^= 1;
      expect(!(await radio.loopbackDecrypt(encrypted)).offload, 'accepts a forged frame');
    }
  } finally {
    await radio.keyDelete(slot);
  }
}

/** The ciphers for which a slot does any work. */
export function offloadedCiphers(radio: LinkRadio): string[] {
  if (radio.info.keySlots === 0) return [];
  return Object.entries(radio.cryptoCapabilities)
    .filter(([, work]) => work?.encrypt === true || work?.decrypt === true)
    .map(([name]) => name);
}
