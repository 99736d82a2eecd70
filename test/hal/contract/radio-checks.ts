/** The `Radio` contract, as far as it can be seen with nobody else on the air. */
import assert from 'node:assert/strict';
import { DataSubtype, Flag, FrameType, Subtype } from '../../../wire/header.ts';
import { BROADCAST, isGroupAddress } from '../../../wire/mac.ts';
import {
  ccmpKey,
  collect,
  dataFrame,
  NotApplicable,
  offeredKeys,
  pattern,
  PEER,
  send,
  sendAll,
  STRANGER,
  testKey,
  wentOut,
} from './support.ts';

const PN = 0x0102_0304_05f6;

/** The header layouts that change the nonce or the authenticated data. */
function headerShapes(from, to, { protectsManagement }) {
  const qos = { subtype: DataSubtype.qos, tid: 5 };
  return [
    dataFrame(from, to, pattern(0)),
    dataFrame(from, to, pattern(101), { flags: Flag.toDs | Flag.retry, sequence: 0xabc }),
    dataFrame(from, to, pattern(64), qos),
    dataFrame(from, to, pattern(64), { ...qos, flags: Flag.order }),
    dataFrame(from, to, pattern(64), { ...qos, flags: Flag.toDs | Flag.fromDs }),
    ...(protectsManagement
      ? [dataFrame(from, to, pattern(9), { type: FrameType.management, subtype: Subtype.action })]
      : []),
  ];
}

function keysThat(radio, work) {
  const keys = offeredKeys(radio).filter(({ key }) => key[work]);
  if (keys.length === 0 || radio.info.keySlots === 0)
    throw new NotApplicable(`no slot can ${work}`);
  return keys;
}

export const radioChecks = {
  async 'says who it is'({ radio, channel }) {
    const { address, firmware, roles, channels } = radio.info;
    assert.ok(!isGroupAddress(address) && address !== '00:00:00:00:00:00');
    assert.ok(firmware.length > 0 && roles.length > 0, 'it names no firmware, or no role');
    assert.ok(channels.includes(channel), 'it does not list the channel');
    assert.ok(radio.transmitRoom > 0, 'it has no room for a frame');
  },

  async 'sends nothing until it is tuned, and refuses a channel that it lacks'({ radio, channel }) {
    const frame = dataFrame(radio.info.address, PEER);
    await assert.rejects(radio.configure({ channel: 255 }), { code: 'unsupported' });
    assert.equal(await send(radio, frame), 'refused');
    await radio.configure({ channel });
    await assert.rejects(radio.configure({ channel: 255 }), { code: 'unsupported' });
    assert.ok(wentOut(await send(radio, frame)), 'a good frame did not go out');
  },

  async 'keeps to its own address and its stated limits'({ radio, channel }) {
    const { address, maxFrameLength, qos } = radio.info;
    const ofLength = (length) => dataFrame(address, PEER, pattern(length - 24));
    await radio.configure({ channel });
    assert.equal(await send(radio, dataFrame(STRANGER, PEER)), 'refused');
    assert.equal(await send(radio, ofLength(24).subarray(0, 23)), 'refused');
    assert.equal(await send(radio, dataFrame(address, PEER, pattern(8), { type: 1 })), 'refused');
    assert.equal(await send(radio, ofLength(maxFrameLength + 1)), 'refused');
    assert.ok(wentOut(await send(radio, ofLength(maxFrameLength))), 'a good frame did not go out');
    const qosFrame = dataFrame(address, PEER, pattern(8), { subtype: DataSubtype.qos });
    assert.equal(wentOut(await send(radio, qosFrame)), qos);
  },

  async 'gives credit back, and a status for each frame in order'({ radio, channel }) {
    await radio.configure({ channel });
    const window = radio.transmitRoom;
    const bad = (i) => i % 5 === 3;
    const frames = Array.from({ length: 3 * window + 1 }, (_, i) =>
      dataFrame(bad(i) ? STRANGER : radio.info.address, PEER, pattern(200, i)),
    );
    const statuses = sendAll(radio, frames);
    assert.equal(radio.transmitRoom, 0);
    assert.throws(() => radio.transmit({ bytes: frames[0] }, () => {}), { code: 'no-room' });
    assert.deepEqual(
      (await statuses).map((status) => (wentOut(status) ? 'out' : status)),
      frames.map((_, i) => (bad(i) ? 'refused' : 'out')),
    );
    assert.equal(radio.transmitRoom, window);
  },

  async 'flush waits for the frames before it'({ radio, channel }) {
    await radio.configure({ channel });
    const count = radio.transmitRoom;
    let done = 0;
    while (radio.transmitRoom > 0) {
      radio.transmit({ bytes: dataFrame(radio.info.address, PEER) }, () => done++);
    }
    assert.equal(done, 0);
    await radio.flush();
    assert.equal(done, count);
  },

  async 'hands out each slot once, and every slot works'({ radio }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const plain = dataFrame(radio.info.address, PEER);
    const slots = Array.from({ length: radio.info.keySlots }, () => radio.keyAlloc(ccmp.key));
    assert.equal(new Set(slots).size, slots.length);
    assert.equal(radio.keyAlloc(ccmp.key), undefined);
    const keys = slots.map((slot) => ccmpKey(radio, 'encrypt', { seed: slot }));
    for (const slot of slots) await keys[slot].install(radio, slot, slot + 1);
    for (const slot of slots) {
      const frame = { bytes: ccmp.prepare(plain, 1), offload: { slot, generation: slot + 1 } };
      assert.deepEqual(await radio.loopbackEncrypt(frame), keys[slot].seal(plain, 1));
    }
    await radio.keyDelete(slots[0]);
    assert.equal(radio.keyAlloc(ccmp.key), slots[0]);
  },

  async 'encrypts as the software ciphers do'({ radio }) {
    for (const { template, install, prepare, seal } of keysThat(radio, 'encrypt')) {
      await install(radio, 0, 7);
      const pn = template.staticKey ? 0x123456 : PN;
      for (const plain of headerShapes(radio.info.address, PEER, template)) {
        const frame = { bytes: prepare(plain, pn), offload: { slot: 0, generation: 7 } };
        assert.deepEqual(await radio.loopbackEncrypt(frame), seal(plain, pn), template.name);
      }
    }
  },

  async 'decrypts what the software ciphers encrypt, and leaves forgeries untouched'({ radio }) {
    for (const { template, install, seal, assertOpened } of keysThat(radio, 'decrypt')) {
      await install(radio, 0, 2 ** 32 - 1);
      let pn = template.staticKey ? 0x123456 : PN;
      for (const plain of headerShapes(PEER, radio.info.address, template)) {
        const sealed = seal(plain, ++pn);
        const opened = await radio.loopbackDecrypt(sealed);
        assertOpened(opened, plain, pn);
        assert.deepEqual([opened.offload.slot, opened.offload.generation], [0, 2 ** 32 - 1]);
        sealed[sealed.length - 1] ^= 1;
        for (const bytes of [sealed, sealed.subarray(0, 27)]) {
          assert.deepEqual(await radio.loopbackDecrypt(bytes), { bytes, offload: undefined });
        }
      }
    }
  },

  async 'finds a slot by peer and key id, and a group key only for group frames'({ radio }) {
    const own = radio.info.address;
    const pairwise = ccmpKey(radio, 'decrypt', { index: 1 }, 2);
    const group = ccmpKey(radio, 'decrypt', { index: 1, peer: undefined, seed: 'group' });
    await pairwise.install(radio, 0, 1);
    await group.install(radio, 1, 2);
    const slotFor = async (key, from, to) =>
      (await radio.loopbackDecrypt(key.seal(dataFrame(from, to), 1))).offload?.slot;
    assert.equal(await slotFor(pairwise, PEER, own), 0);
    assert.equal(await slotFor(group, PEER, BROADCAST), 1);
    assert.equal(await slotFor(pairwise, STRANGER, own), undefined);
    assert.equal(await slotFor(pairwise, PEER, BROADCAST), undefined);
    assert.equal(await slotFor(group, PEER, own), undefined);
    assert.equal(await slotFor(testKey('ccmp', { index: 0 }), PEER, own), undefined);
  },

  async 'never sends under an empty slot or another generation'({ radio, channel }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const plain = dataFrame(radio.info.address, PEER);
    let pn = 0;
    const under = (generation, slot = 0) =>
      send(radio, ccmp.prepare(plain, ++pn), { slot, generation });
    await radio.configure({ channel });
    assert.equal(await under(1), 'stale-key');
    await ccmp.install(radio, 0, 1);
    assert.ok(wentOut(await under(1)), 'a good frame did not go out');
    assert.equal(await under(2), 'stale-key');
    assert.equal(await under(1, 255), 'stale-key');
    assert.equal(await send(radio, plain, { slot: 0, generation: 1 }), 'refused');
    await ccmp.install(radio, 0, 2);
    assert.equal(await under(1), 'stale-key');
    await radio.keyDelete(0);
    assert.equal(await under(2), 'stale-key');
  },

  async 'counts the trailer against the frame limit'({ radio, channel }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const room = radio.info.maxFrameLength - 24 - 16;
    const withBody = (length, pn) =>
      send(radio, ccmp.prepare(dataFrame(radio.info.address, PEER, pattern(length)), pn), {
        slot: 0,
        generation: 1,
      });
    await radio.configure({ channel });
    await ccmp.install(radio, 0, 1);
    assert.ok(wentOut(await withBody(room, 1)), 'a good frame did not go out');
    assert.equal(await withBody(room + 1, 2), 'refused');
  },

  async 'does only the work that a key asks for'({ radio }) {
    const own = radio.info.address;
    const ccmp = ccmpKey(radio, 'decrypt', { encrypt: false });
    await ccmp.install(radio, 0, 1);
    const offload = { slot: 0, generation: 1 };
    await assert.rejects(
      radio.loopbackEncrypt({ bytes: ccmp.prepare(dataFrame(own, PEER), 1), offload }),
      { code: 'stale-key' },
    );
    await ccmpKey(radio, 'encrypt', { decrypt: false }).install(radio, 0, 1);
    const heard = await radio.loopbackDecrypt(ccmp.seal(dataFrame(PEER, own), 1));
    assert.equal(heard.offload, undefined);
  },

  async 'a failed install leaves the slot empty'({ radio }) {
    const { key, material, install, prepare } = ccmpKey(radio, 'encrypt');
    const bytes = prepare(dataFrame(radio.info.address, PEER), 1);
    for (const [attempt, code] of [
      [() => radio.keySet(0, key, 1, material.subarray(1)), 'bad-argument'],
      [() => radio.keySet(0, { ...key, cipher: 'other' }, 1, material), 'unsupported'],
    ]) {
      await install(radio, 0, 1);
      await assert.rejects(attempt(), { code });
      const frame = { bytes, offload: { slot: 0, generation: 1 } };
      await assert.rejects(radio.loopbackEncrypt(frame), { code: 'stale-key' });
    }
    await assert.rejects(install(radio, radio.info.keySlots, 1), { code: 'bad-argument' });
  },

  async 'counts its own work'({ radio, channel }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const plain = dataFrame(radio.info.address, PEER);
    const offload = { slot: 0, generation: 1 };
    await radio.configure({ channel });
    await ccmp.install(radio, 0, 1);
    await radio.refreshCounters();
    const before = radio.counters();
    await radio.loopbackEncrypt({ bytes: ccmp.prepare(plain, 1), offload });
    await send(radio, ccmp.prepare(plain, 2), offload);
    await send(radio, plain);
    await radio.refreshCounters();
    assert.equal(radio.counters().moduleSent - before.moduleSent, 2);
    assert.equal(radio.counters().moduleEncrypted - before.moduleEncrypted, 1);
  },

  async 'close settles everything, and the next open finds no keys'({ radio, channel }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const bytes = ccmp.prepare(dataFrame(radio.info.address, PEER), 1);
    const offload = { slot: 0, generation: 1 };
    const downs = collect(radio, 'down');
    await radio.configure({ channel });
    await ccmp.install(radio, 0, 1);
    const statuses = [];
    radio.transmit({ bytes, offload }, (status) => statuses.push(status));
    const closing = radio.close();
    assert.deepEqual([statuses.length, radio.transmitRoom], [0, 0]);
    await closing;
    assert.equal(statuses.length, 1);
    await assert.rejects(radio.configure({ channel }), { code: 'radio-closed' });
    await radio.close();
    await radio.open();
    await assert.rejects(radio.loopbackEncrypt({ bytes, offload }), { code: 'stale-key' });
    assert.deepEqual(downs, []);
  },
};

/** They need a way to restart the module. */
export const restartChecks = {
  async 'comes back from a restart, tuned and with empty slots'({ radio, channel, restart }) {
    const ccmp = ccmpKey(radio, 'encrypt');
    const plain = dataFrame(radio.info.address, PEER);
    const under = (pn) => send(radio, ccmp.prepare(plain, pn), { slot: 0, generation: 1 });
    await radio.configure({ channel });
    await ccmp.install(radio, 0, 1);
    const back = new Promise((resolve) => radio.once('reset', resolve));
    await restart();
    await back;
    assert.equal(await under(1), 'stale-key');
    await ccmp.install(radio, 0, 1);
    assert.ok(wentOut(await under(2)), 'a good frame did not go out');
  },
};
