/** What the contract suite cannot see of the C core: its ciphers, memory, clock and buffers. */
import fc from 'fast-check';
import { decodeCounters, encodeSettings, Opcode } from '../../../hal/link/commands.ts';
import { decodeReceive, encodeTransmit } from '../../../hal/link/frames.ts';
import { encodePacket, Message, PacketDecoder } from '../../../hal/link/framing.ts';
import { Magic, readTransfer } from '../../../hal/transport/spi-transfer.ts';
import { Flag, headerLength, isGroupAddressed, transmitter } from '../../../wire/header.ts';
import { dataFrame, pattern, PEER, testKey } from '../../hal/contract/support.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { loadVectors } from '../../support/conformance.ts';
import { hex } from '../../support/hex.ts';
import { missingConformance, testUnless } from '../../support/needs.ts';
import { OFFLOAD, start } from '../../boards/module/session.ts';

const test = testUnless(missingCModule());
const CIPHERS = ['ccmp', 'ccmp-256', 'gcmp', 'gcmp-256'];

const peerOf = (frame) => (isGroupAddressed(frame) ? undefined : transmitter(frame));

testUnless(missingCModule(), missingConformance())(
  'the published CCMP and GCMP frames come out right, both ways',
  async (t) => {
    const { install, loopback } = await start(t);
    const vectors = loadVectors().frames.filter(
      (v) => CIPHERS.includes(v.cipher) && !v.legacyOrderBit && !v.malformedHeader,
    );
    t.is(vectors.length, 8);
    for (const vector of vectors) {
      const [plain, sealed] = [hex(vector.plain), hex(vector.protected)];
      const { key, prepare } = testKey(vector.cipher, {
        index: vector.keyIndex,
        peer: peerOf(plain),
      });
      const prepared = prepare(plain, parseInt(vector.pn, 16));
      await install({ key, material: hex(vector.key) });
      t.deepEqual((await loopback(Opcode.encrypt, prepared)).bytes, sealed, vector.name);
      t.like(await loopback(Opcode.decrypt, sealed), { bytes: prepared, offload: OFFLOAD });
    }
  },
);

test('the ciphers agree with OpenSSL on any header, and notice any changed bit of the body', async (t) => {
  const { install, loopback } = await start(t);
  const sample = fc.record({
    cipher: fc.constantFrom(...CIPHERS),
    seed: fc.nat(),
    pn: fc.integer({ min: 1, max: 2 ** 48 - 1 }),
    index: fc.nat(3),
    type: fc.constantFrom(0x08, 0x18, 0x88, 0x98, 0xc0, 0xd0),
    length: fc.nat(190),
    bit: fc.nat(),
  });
  const property = fc.asyncProperty(sample, async ({ cipher, seed, pn, index, ...shape }) => {
    const noise = pattern(256, `frame ${seed}`).fill(shape.type, 0, 1);
    if (!(shape.type & 8)) noise[1] &= ~(Flag.toDs | Flag.fromDs);
    const plain = noise.subarray(0, headerLength(noise) + shape.length);
    const key = testKey(cipher, { seed, index, peer: peerOf(plain) });
    const [prepared, sealed] = [key.prepare(plain, pn), key.seal(plain, pn)];
    await install(key);
    t.deepEqual((await loopback(Opcode.encrypt, prepared)).bytes, sealed);
    key.assertOpened(await loopback(Opcode.decrypt, sealed), plain, pn);

    const span = shape.length + key.template.trailerLength;
    sealed[sealed.length - 1 - ((shape.bit >> 3) % span)] ^= 1 << (shape.bit & 7);
    t.like(await loopback(Opcode.decrypt, sealed), { bytes: sealed, offload: undefined });
  });
  await fc.assert(property, { seed: 1, numRuns: 300 });
});

test('long frames agree with OpenSSL, at each length around a chunk or a group of blocks', async (t) => {
  const { module, install, transmit, aired, heard } = await start(t);
  const lengths = [80, 81, 96, 97, 223, 224, 225, 1508, 1551, 1552, 1553, 2200];
  for (const cipher of CIPHERS) {
    const key = testKey(cipher);
    await install(key);
    for (const length of lengths) {
      const out = dataFrame(module.address, PEER, pattern(length));
      await transmit(aired.length + 1, key.prepare(out, length), OFFLOAD);
      t.deepEqual(aired.at(-1), key.seal(out, length));
    }
    for (const length of [...lengths, 3152, 3153, 7935]) {
      const plain = dataFrame(PEER, module.address, pattern(length));
      await module.air.inject(key.seal(plain, length));
      key.assertOpened(decodeReceive(heard(Message.receive).at(-1).body), plain, length);
    }
  }
});

test('frames with any runs of zeros and of other bytes cross the link, in pieces of any size', async (t) => {
  const { module, host, aired, heard } = await start(t);
  const run = fc.tuple(
    fc.constantFrom(0, 1, 255),
    fc.oneof(fc.nat(6), fc.integer({ min: 250, max: 258 })),
  );
  const sample = fc.tuple(
    fc.array(run, { maxLength: 8, size: 'max' }),
    fc.integer({ min: 40, max: 700 }),
  );
  const property = fc.asyncProperty(sample, async ([runs, piece]) => {
    const body = Buffer.concat(runs.map(([byte, length]) => Buffer.alloc(length, byte)));
    const [out, back] = [
      dataFrame(module.address, PEER, body),
      dataFrame(PEER, module.address, body),
    ];
    const wire = host.packet(Message.transmit, aired.length + 1, ...encodeTransmit({ bytes: out }));
    for (let at = 0; at < wire.length; at += piece)
      void module.stream.write(wire.subarray(at, at + piece));
    await module.air.inject(back);
    t.deepEqual(
      [aired.at(-1), decodeReceive(heard(Message.receive).at(-1).body).bytes],
      [out, back],
    );
  });
  // Enough to go round the output ring and the inbox several times.
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

test('it never allocates', async (t) => {
  const { module, host, install, transmit, aired, heard } = await start(t);
  for (const [i, cipher] of CIPHERS.entries()) {
    const key = testKey(cipher);
    await install(key);
    await transmit(i + 1, key.prepare(dataFrame(module.address, PEER, pattern(1500)), 1), OFFLOAD);
    await module.air.inject(key.seal(dataFrame(PEER, module.address, pattern(1500)), 1));
    await host.command(Opcode.keyDelete, Uint8Array.of(0));
  }
  t.is(aired.length, 4);
  t.is(heard(Message.receive).filter(({ body }) => decodeReceive(body).offload).length, 4);
  await host.openSession();
  t.is(await module.allocations(), 0);
  t.is(await module.allocations({ provoke: true }), 1);
});

const ENDINGS = {
  'is deleted': ({ host }) => host.command(Opcode.keyDelete, Uint8Array.of(0)),
  'is replaced': ({ install }) => install(testKey('ccmp')),
  'fails to be replaced': ({ host }) => host.command(Opcode.keySet, Uint8Array.of(0)),
  'is closed': ({ host }) => host.command(Opcode.close),
  'meets a new session': ({ host }) => host.openSession(),
  'hears nothing from its host for 30 s': ({ module }) => module.advance(30_000),
};

for (const [ending, end] of Object.entries(ENDINGS)) {
  test(`no copy is left of a key that ${ending}`, async (t) => {
    const bench = await start(t);
    const key = testKey('gcmp-256');
    const copies = async () => {
      const memory = (await bench.module.memory()).toString('latin1');
      return memory.split(key.material.toString('latin1', 16)).length - 1;
    };
    await bench.install(key);
    t.is(await copies(), 2, 'only the slot and the accelerator hold it');
    await end(bench);
    t.is(await copies(), 0);
  });
}

test('a session lasts while its host speaks, but HELLO does not keep it alive', async (t) => {
  const { module, host, heard } = await start(t);
  await module.advance(29_999);
  await host.counters();
  await module.advance(29_999);
  await host.hello();
  await module.air.inject(dataFrame(PEER, module.address));
  await module.advance(1);
  await module.air.inject(dataFrame(PEER, module.address));
  t.is(heard(Message.receive).length, 1);
  await t.notThrowsAsync(host.ask(host.packet(Message.poll, 0), Message.noSession));
});

test('a frame that waits for the radio does not leave under a key that went meanwhile', async (t) => {
  const { module, install, transmit, aired, results } = await start(t);
  const key = testKey('ccmp');
  await install(key);
  await module.air.setBusy(true);
  await transmit(1, key.prepare(dataFrame(module.address, PEER), 1), OFFLOAD);
  await install(testKey('ccmp', { seed: 'next' }), { slot: 0, generation: 8 });
  await module.air.setBusy(false);
  t.deepEqual([results(), aired], [['stale-key'], []]);
});

test('a radio that stays busy, or never reports, loses the frame after 500 ms', async (t) => {
  const { module, transmit, results } = await start(t);
  module.air.onFrame(() => new Promise(() => {}));
  await transmit(1, dataFrame(module.address, PEER));
  await module.air.setBusy(true);
  await transmit(2, dataFrame(module.address, PEER));
  await module.advance(499);
  t.deepEqual(results(), []);
  await module.advance(1);
  t.deepEqual(results(), ['lost', 'lost']);
});

test('a missing verdict costs one frame, if the radio is ready again within 500 ms', async (t) => {
  const { module, transmit, aired, results } = await start(t);
  module.air.onFrame(() => aired.length > 1 || new Promise(() => {}));
  await transmit(1, dataFrame(module.address, PEER));
  await module.air.setBusy(true);
  await transmit(2, dataFrame(module.address, PEER));
  await transmit(3, dataFrame(module.address, PEER));
  await module.advance(400);
  await module.air.setBusy(false);
  t.is(aired.length, 3);
  await module.advance(100);
  t.deepEqual(results(), ['lost', 'sent', 'sent']);
});

test('results keep their order, and those of an ended session are dropped', async (t) => {
  const { module, host, transmit, results } = await start(t);
  const verdicts = [];
  module.air.onFrame(() => new Promise((resolve) => verdicts.push(resolve)));
  async function report(frame, acknowledged) {
    await verdicts[frame](acknowledged);
    await module.advance(0);
  }
  const frame = dataFrame(module.address, PEER);
  await transmit(1, frame);
  await host.openSession();
  await host.configure();
  await transmit(1, frame);
  await transmit(2, frame);
  await report(0, true);
  await report(2, true);
  t.deepEqual(results(), []);
  await report(1, false);
  t.deepEqual(results(), ['no-ack', 'sent']);
});

test('a flood that the host does not read is dropped and counted, and replies get through', async (t) => {
  const module = await startCModule({ link: 'spi' });
  t.teardown(() => module.stop());
  const packets = [];
  const decoder = new PacketDecoder(
    (packet) => packets.push(packet),
    () => t.fail('a damaged packet'),
  );
  async function exchange(wire) {
    const mosi = Buffer.alloc(4092);
    [Magic.host, wire.length, 0, wire.length ^ 0xffff].forEach((v, i) =>
      mosi.writeUInt16LE(v, 2 * i),
    );
    mosi.set(wire, 8);
    decoder.push(readTransfer(await module.spi.exchange(mosi), Magic.module).bytes);
  }
  async function say(wire) {
    await exchange(wire);
    while (module.spi.dataReady) await exchange([]);
  }
  await say([]);
  const session = packets[0].body.readUInt32LE();
  const command = (number, ...parts) => encodePacket(Message.command, session, number, ...parts);
  await say(encodePacket(Message.open, session, 0, Uint8Array.of(1)));
  await say(command(1, Uint8Array.of(Opcode.configure), encodeSettings({ channel: 6 })));

  // Long frames fill the buffers, and short ones the gaps that those leave.
  const lengths = [...Array(100).fill(1500), ...Array(140).fill(0)];
  for (const length of lengths) {
    await module.air.inject(dataFrame(PEER, module.address, pattern(length)));
  }
  await say(command(2, Uint8Array.of(Opcode.counters)));
  t.true(packets.some(({ type, sequence }) => type === Message.reply && sequence === 2));
  await say(command(3, Uint8Array.of(Opcode.counters)));
  const { moduleReceived, moduleOverruns } = decodeCounters(packets.at(-1).body.subarray(1));
  t.is(packets.filter(({ type }) => type === Message.receive).length, moduleReceived);
  t.true(moduleOverruns > 0);
  t.is(moduleReceived + moduleOverruns, lengths.length);
});
