/**
 * What the checks share. They use node:assert, so that they run outside ava too. Each `assert.ok`
 * needs a message: without one, Node searches the source for it, and in transpiled code that hangs.
 */
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { sleep } from '../../../base/clock.ts';
import { getCipher } from '../../../crypto/ciphers/registry.ts';
import { buildFrame, Flag, FrameType, headerLength } from '../../../wire/header.ts';

/** Locally administered, so that no real station takes a test frame for its own. */
export const PEER = '02:77:6b:00:00:01';
export const STRANGER = '02:77:6b:00:00:02';
const DEADLINE_MS = 30_000;
const CHECK_EVERY_MS = 5;

/** Repeatable bytes, zeros among them. */
export const pattern = (length, seed = 0) =>
  createHash('shake128', { outputLength: length }).update(String(seed)).digest();

export const dataFrame = (from, to, body = pattern(40), fields = {}) =>
  buildFrame(
    { type: FrameType.data, subtype: 0, address1: to, address2: from, address3: from, ...fields },
    body,
  );

export async function until(clock, what, condition) {
  for (let waited = 0; !condition(); waited += CHECK_EVERY_MS) {
    assert.ok(waited < DEADLINE_MS, `timed out waiting for ${what}`);
    await sleep(clock, CHECK_EVERY_MS);
  }
}

export const send = (radio, bytes, offload) =>
  new Promise((resolve) => radio.transmit({ bytes, offload }, resolve));

/** Sends as fast as the radio takes them, and gives each frame's status. */
export function sendAll(radio, frames) {
  return new Promise((resolve) => {
    const statuses = [];
    let next = 0;
    const done = (status) => {
      if (statuses.push(status) < frames.length) return;
      radio.off('room', fill);
      resolve(statuses);
    };
    const fill = () => {
      while (next < frames.length && radio.transmitRoom > 0) {
        radio.transmit({ bytes: frames[next++] }, done);
      }
    };
    radio.on('room', fill);
    fill();
  });
}

export function collect(emitter, event) {
  const seen = [];
  emitter.on(event, (value) => seen.push(value));
  return seen;
}

/** Without a peer on the air, a frame that went out is not acknowledged. */
export const wentOut = (status) => status === 'sent' || status === 'no-ack';

/** A key, with the same work in software to compare the radio's against. */
export function testKey(cipher, fields = {}) {
  const template = getCipher(cipher);
  const { seed = cipher, ...rest } = fields;
  const material = pattern(template.keyLengths.at(-1), seed);
  const key = {
    cipher,
    index: 0,
    peer: PEER,
    encrypt: true,
    decrypt: true,
    michael: false,
    ...rest,
  };

  /** The frame as it is handed over for offload: both headers and the plaintext. */
  function prepare(plain, pn) {
    const at = headerLength(plain);
    const room = Buffer.alloc(template.headerLength);
    const frame = Buffer.concat([plain.subarray(0, at), room, plain.subarray(at)]);
    frame[1] |= Flag.protected;
    template.writeHeader(frame, at, pn, key.index);
    return frame;
  }

  function seal(plain, pn) {
    const frame = Buffer.concat([prepare(plain, pn), Buffer.alloc(template.trailerLength)]);
    template.attach(material).encrypt(frame, headerLength(plain), pn);
    return frame;
  }

  /** Checks a frame that the radio decrypted, whatever it chose to strip. */
  function assertOpened({ bytes, offload }, plain, pn) {
    assert.ok(offload, `the radio did not decrypt a ${cipher} frame`);
    const whole = bytes.subarray(
      0,
      bytes.length - (offload.micStripped ? 0 : template.trailerLength),
    );
    const expected = offload.ivStripped ? Buffer.from(plain) : prepare(plain, pn);
    expected[1] |= Flag.protected;
    assert.deepEqual(whole, expected);
    if (offload.ivStripped && !template.staticKey)
      assert.ok(offload.pnChecked || offload.pn === pn, 'the packet number went with the IV');
  }

  const install = (radio, slot, generation) =>
    radio.keySet(slot, { ...key, local: radio.info.address }, generation, material);
  return { key, material, template, prepare, seal, assertOpened, install };
}

/** A key for each cipher that the radio offers, asking for the work that it offers. */
export const offeredKeys = (radio, fields = {}) =>
  Object.entries(radio.cryptoCapabilities).map(([cipher, { encrypt, decrypt }]) =>
    testKey(cipher, { encrypt, decrypt, ...fields }),
  );

/** Thrown by a check that this module gives no chance to run. */
export class NotApplicable extends Error {}

/** A CCMP key, on a radio that can do `work` with it in so many slots. */
export function ccmpKey(radio, work, fields = {}, slots = 1) {
  const offered = radio.cryptoCapabilities.ccmp;
  if (!offered?.[work] || radio.info.keySlots < slots) {
    throw new NotApplicable(`it has no ${slots} slots that ${work} CCMP`);
  }
  return testKey('ccmp', { encrypt: offered.encrypt, decrypt: offered.decrypt, ...fields });
}
