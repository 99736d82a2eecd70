import { CryptoDevice } from '../../crypto/device.ts';
import { getCipher } from '../../crypto/ciphers/registry.ts';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { seededRandom } from '../../hal/mock/seeded-random.ts';
import { buildFrame, DataSubtype, Flag, FrameType, Subtype } from '../../wire/header.ts';
import { BROADCAST } from '../../wire/mac.ts';

export const AP = '02:00:00:00:00:01';
export const STA = '02:00:00:00:00:02';
export const DATA_CIPHERS = ['wep', 'tkip', 'ccmp', 'ccmp-256', 'gcmp', 'gcmp-256'];
export const BIP_CIPHERS = ['bip-cmac', 'bip-cmac-256', 'bip-gmac', 'bip-gmac-256'];

export const materialFor = (cipher, seed = 1) =>
  seededRandom(`${cipher}/${seed}`)(getCipher(cipher).keyLengths[0]);

/** The same key as the other end holds it. */
export const mirrored = (cipher, key) =>
  cipher === 'tkip'
    ? Buffer.concat([key.subarray(0, 16), key.subarray(24), key.subarray(16, 24)])
    : key;

export function newVap(address, options = {}) {
  return new CryptoDevice({ clock: new FakeClock(), ...options }).createVap(address);
}

/** An access point's vap and a station's, with one unicast key between them. */
export async function keyedPair(cipher, { sender = {}, receiver = {}, spec = {} } = {}) {
  const ap = newVap(AP, sender);
  const sta = newVap(STA, receiver);
  const material = materialFor(cipher);
  const apKey = await ap.installKey({ cipher, peer: STA, ...spec }, material);
  const staKey = await sta.installKey({ cipher, peer: AP }, mirrored(cipher, material));
  return { ap, sta, apKey, staKey, material };
}

export function dataFrame({ to = STA, tid = undefined, body = 'the quick brown fox' } = {}) {
  const subtype = tid === undefined ? DataSubtype.plain : DataSubtype.qos;
  const header = { type: FrameType.data, subtype, flags: Flag.fromDs, tid };
  return buildFrame({ ...header, address1: to, address2: AP, address3: AP }, Buffer.from(body));
}

export function managementFrame(to = BROADCAST, subtype = Subtype.deauthentication, body = [3, 0]) {
  const header = { type: FrameType.management, subtype };
  return buildFrame({ ...header, address1: to, address2: AP, address3: AP }, Buffer.from(body));
}

export function protect(vap, bytes) {
  const whole = vap.enmic({ bytes });
  return whole.ok ? vap.encap(whole) : whole;
}

export function unprotect(vap, frame) {
  const opened = vap.decap(frame);
  return opened.ok ? vap.demic(opened) : opened;
}

/** A frame as a radio hands it up after decrypting it: cipher header kept unless told otherwise. */
export function decrypted(key, plain, pn, marks = {}) {
  const cipher = key.cipher;
  const iv = Buffer.alloc(marks.ivStripped ? 0 : cipher.headerLength);
  if (iv.length > 0) cipher.writeHeader(iv, 0, pn, key.index);
  const trailer = Buffer.alloc(marks.micStripped ? 0 : cipher.trailerLength);
  const bytes = Buffer.concat([plain.subarray(0, 24), iv, plain.subarray(24), trailer]);
  bytes[1] |= Flag.protected;
  return { bytes, offload: { slot: 0, generation: key.generation, ...marks } };
}

export const failing = (hook) => (called) => called === hook && Promise.reject(new Error('no'));
export const tkipInHardware = (michael) =>
  recordingDriver({ capabilities: { tkip: { encrypt: true, decrypt: true, michael } } });

/** A driver that records its calls. `gate(hook)` may delay or fail any of them. */
export function recordingDriver({ slots = 2, capabilities = undefined } = {}) {
  const both = { encrypt: true, decrypt: true };
  const reserved = new Set();
  const driver = {
    calls: [],
    table: new Map(),
    reserved,
    gate: () => undefined,
    cryptoCapabilities: capabilities ?? { ccmp: both, gcmp: both },
    /** `fits(key, slot)` may refuse a free slot. */
    fits: () => true,
    host: undefined,
    cryptoAttach: (host) => (driver.host = host),
    async keyAlloc(key) {
      driver.calls.push('alloc');
      await driver.gate('alloc');
      const slot = [...Array(slots).keys()].find(
        (candidate) => !reserved.has(candidate) && driver.fits(key, candidate),
      );
      if (slot !== undefined) reserved.add(slot);
      return slot;
    },
    async keySet(slot, key, generation, material) {
      driver.calls.push('set');
      await driver.gate('set');
      driver.table.set(slot, { ...key, generation, material: Buffer.from(material) });
    },
    async keyDelete(slot) {
      driver.calls.push('delete');
      reserved.delete(slot);
      await driver.gate('delete');
      driver.table.delete(slot);
    },
    async flush() {
      driver.calls.push('flush');
      await driver.gate('flush');
    },
    keyUpdateBegin: () => driver.calls.push('begin'),
    keyUpdateEnd: () => driver.calls.push('end'),
  };
  return driver;
}
