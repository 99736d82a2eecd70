/** The parts of the contract that need a peer on the air. */
import assert from 'node:assert/strict';
import { FrameType, Subtype } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import {
  ccmpKey,
  collect,
  dataFrame,
  offeredKeys,
  pattern,
  PEER,
  send,
  sendAll,
  STRANGER,
  until,
} from './support.ts';

/** Puts frames on the air and gives what the radio passed up. A last frame marks the end. */
async function hear({ radio, air, clock, channel }, frames) {
  const marker = dataFrame(PEER, radio.info.address, Buffer.from('the end'));
  const heard = [];
  const listen = (frame) => heard.push(frame);
  radio.on('frame', listen);
  for (const frame of [...frames, marker]) air.inject(frame, channel);
  await until(clock, 'received frames', () => heard.at(-1)?.bytes.equals(marker));
  radio.off('frame', listen);
  return heard.slice(0, -1);
}

const bytesOf = (frames) => frames.map(({ bytes }) => bytes);

export const airChecks = {
  async 'frames reach the air unchanged, in order, on the channel'({ radio, air, channel }) {
    await radio.configure({ channel });
    const bodies = [0, 1, 229, 230, 231, 254, 255, 508, 1400].flatMap((length) => [
      Buffer.alloc(length),
      Buffer.alloc(length, 0xff),
      pattern(length),
    ]);
    const frames = bodies.map((body, sequence) =>
      dataFrame(radio.info.address, PEER, body, { sequence }),
    );
    assert.deepEqual(new Set(await sendAll(radio, frames)), new Set(['sent']));
    assert.deepEqual(bytesOf(air.frames), frames);
    assert.ok(
      air.frames.every((frame) => frame.channel === channel),
      'a frame left on another channel',
    );
  },

  async 'tells an acknowledged frame from one that nobody heard'({ radio, channel }) {
    await radio.configure({ channel });
    const to = (address) => send(radio, dataFrame(radio.info.address, address));
    assert.deepEqual(
      [await to(PEER), await to(STRANGER), await to(BROADCAST)],
      ['sent', 'no-ack', 'sent'],
    );
  },

  async 'passes up frames of every size, in order'(bench) {
    const { radio, channel } = bench;
    await radio.configure({ channel });
    const frames = [0, 1, 254, 255, 1500, 2304].flatMap((length) =>
      [Buffer.alloc(length), pattern(length)].map((b) => dataFrame(PEER, radio.info.address, b)),
    );
    const heard = await hear(bench, frames);
    assert.deepEqual(bytesOf(heard), frames);
    assert.ok(
      heard.every((frame) => frame.channel === channel && !frame.offload),
      'a frame has the wrong channel or marks',
    );
  },

  async 'is deaf until it is tuned, and to other channels'(bench) {
    const { radio, air, channel } = bench;
    const heard = collect(radio, 'frame');
    await air.inject(dataFrame(PEER, radio.info.address), channel);
    await radio.configure({ channel });
    await air.inject(dataFrame(PEER, radio.info.address), channel + 1);
    await hear(bench, []);
    assert.equal(heard.length, 1);
  },

  async 'filters by receiver and by BSSID'(bench) {
    const { radio, channel } = bench;
    const own = radio.info.address;
    const probe = { type: FrameType.management, subtype: Subtype.probeRequest };
    const control = (subtype) =>
      dataFrame(PEER, own, pattern(0), { type: FrameType.control, subtype }).subarray(0, 16);
    const always = [
      dataFrame(STRANGER, own),
      dataFrame(PEER, BROADCAST),
      dataFrame(STRANGER, BROADCAST, pattern(2), probe),
      control(10),
    ];
    const otherBss = dataFrame(STRANGER, BROADCAST);
    const never = [dataFrame(PEER, STRANGER), control(11), dataFrame(PEER, own).subarray(0, 20)];
    const all = [...never, ...always, otherBss];
    await radio.configure({ channel });
    assert.deepEqual(bytesOf(await hear(bench, all)), [...always, otherBss]);
    await radio.configure({ channel, bssid: PEER });
    assert.deepEqual(bytesOf(await hear(bench, all)), always);
  },

  async 'offloads full-size frames both ways, with every cipher'(bench) {
    const { radio, air, channel } = bench;
    const out = dataFrame(radio.info.address, PEER, pattern(1400));
    const back = dataFrame(PEER, radio.info.address, pattern(1400, 1));
    await radio.configure({ channel });
    for (const { key, install, prepare, seal, assertOpened } of offeredKeys(radio)) {
      await install(radio, 0, 3);
      if (key.encrypt) {
        assert.equal(await send(radio, prepare(out, 9), { slot: 0, generation: 3 }), 'sent');
        assert.deepEqual(air.frames.at(-1).bytes, seal(out, 9));
      }
      if (key.decrypt) assertOpened((await hear(bench, [seal(back, 9)]))[0], back, 9);
    }
  },

  async 'leaves a frame that no slot verifies to the host'(bench) {
    const { radio, channel } = bench;
    const plain = dataFrame(PEER, radio.info.address);
    const [installed, other] = ['a', 'b'].map((seed) => ccmpKey(radio, 'decrypt', { seed }));
    await radio.configure({ channel });
    await installed.install(radio, 0, 1);
    const heard = await hear(bench, [other.seal(plain, 1)]);
    await radio.keyDelete(0);
    heard.push(...(await hear(bench, [installed.seal(plain, 2)])));
    assert.deepEqual(bytesOf(heard), [other.seal(plain, 1), installed.seal(plain, 2)]);
    assert.ok(
      heard.every(({ offload }) => !offload),
      'a frame is marked as decrypted',
    );
  },
};
