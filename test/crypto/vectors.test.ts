import { michael, michaelBlocks } from '../../crypto/ciphers/michael.ts';
import { mixPhase1, mixPhase2 } from '../../crypto/ciphers/tkip-mixing.ts';
import { Flag, isGroupAddressed, receiver, setFlag, transmitter } from '../../wire/header.ts';
import { loadVectors, vectorTest } from '../support/conformance.ts';
import { hex } from '../support/hex.ts';
import { AP, mirrored, newVap, protect, unprotect } from './support.ts';

/** Some vectors have a group bit in their transmitter address, which no peer table takes. */
async function vapFor(vector, peer, material, counters) {
  const vap = newVap(AP);
  const group = isGroupAddressed(hex(vector.plain));
  const usable = !group && (parseInt(peer, 16) & 1) === 0;
  const place = usable ? { peer } : { group };
  await vap.installKey(
    { cipher: vector.cipher, index: vector.keyIndex, ...place, ...counters },
    material,
  );
  return vap;
}

vectorTest('the 15 valid frame vectors pass both ways', async (t) => {
  const vectors = loadVectors().frames.filter((v) => !v.legacyOrderBit && !v.malformedHeader);
  t.is(vectors.length, 15);
  for (const vector of vectors) {
    const plain = hex(vector.plain);
    setFlag(plain, Flag.protected, false);
    const key = hex(vector.key);
    const txPn = parseInt(vector.pn, 16) - 1;
    const sender = await vapFor(vector, receiver(plain), key, { txPn });
    t.is(protect(sender, plain).bytes?.toString('hex'), vector.protected, vector.name);
    const listener = await vapFor(vector, transmitter(plain), mirrored(vector.cipher, key), {});
    t.deepEqual(unprotect(listener, { bytes: hex(vector.protected) }).bytes, plain, vector.name);
  }
});

vectorTest('Michael', (t) => {
  const { michael: messages, michaelBlock } = loadVectors();
  for (const { key, message, mic } of messages) {
    const out = Buffer.alloc(8);
    michael(hex(key), Buffer.alloc(0), hex(message), out);
    t.is(out.toString('hex'), mic);
  }
  for (const { l, r, iterations, outL, outR } of michaelBlock) {
    const words = (...texts) => Int32Array.from(texts, (text) => parseInt(text, 16));
    const state = words(l, r);
    michaelBlocks(state, Buffer.alloc(4 * iterations), 4 * iterations);
    t.deepEqual(state, words(outL, outR));
  }
});

vectorTest('TKIP key mixing', (t) => {
  for (const { name, tk, ta, iv32, iv16, p1k, rc4Key } of loadVectors().tkipMixing) {
    const mixed = new Uint16Array(6);
    mixPhase1(mixed, hex(tk), hex(ta), parseInt(iv32, 16));
    const words = Array.from(mixed.subarray(0, 5), (word) => word.toString(16).padStart(4, '0'));
    t.is(words.join(''), p1k, name);
    const seed = Buffer.alloc(16);
    mixPhase2(seed, mixed, hex(tk), parseInt(iv16, 16));
    t.is(seed.toString('hex'), rc4Key, name);
  }
});
