/** The core with the ESP32's sizes, when the air offers more than the link or the CPU can take. */
import { Opcode } from '../../../hal/link/commands.ts';
import { decodeReceive } from '../../../hal/link/frames.ts';
import { Message } from '../../../hal/link/framing.ts';
import { dataFrame, pattern, PEER, STRANGER, testKey } from '../../hal/contract/support.ts';
import { missingCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';
import { start } from '../../boards/module/session.ts';

const test = testUnless(missingCModule());
const KEY = testKey('gcmp');
const EAPOL = Buffer.from('aaaa03000000888e', 'hex');
const BROADCAST = 'ff:ff:ff:ff:ff:ff';

const withControl = (frame, first) => frame.fill(first, 0, 1);
const qos = (to, tid, body) =>
  withControl(dataFrame(PEER, to, Buffer.concat([Uint8Array.of(tid, 0), body])), 0x88);
const eapol = (length) => Buffer.concat([EAPOL, pattern(length)]);

/** By the kind that the inbox takes each for. */
const FRAMES = {
  data: {
    download: (to) => KEY.seal(dataFrame(PEER, to, pattern(1400)), 1),
    'TCP acknowledgement': (to) => KEY.seal(dataFrame(PEER, to, pattern(60)), 1),
    broadcast: () => dataFrame(PEER, BROADCAST, pattern(200)),
  },
  management: {
    beacon: () => withControl(dataFrame(PEER, BROADCAST, pattern(400)), 0x80),
    deauthentication: (to) => withControl(dataFrame(PEER, to, pattern(2)), 0xc0),
    'null data': (to) => withControl(dataFrame(PEER, to, pattern(0)), 0x48),
  },
  eapol: {
    'plain EAP fragment': (to) => dataFrame(PEER, to, eapol(1400)),
    'encrypted EAP fragment': (to) => KEY.seal(qos(to, 7, eapol(1400)), 2),
  },
  maybeEapol: { rekey: (to) => KEY.seal(dataFrame(PEER, to, eapol(99)), 2) },
};

async function startKeyed(t) {
  const bench = await start(t, { esp32: true });
  await bench.install(KEY);
  const { module } = bench;
  return {
    ...bench,
    received: () => bench.heard(Message.receive).map(({ body }) => decodeReceive(body)),
    /** Leaves the link stalled, and no room for another `frame`. */
    async saturate(frame) {
      await module.setStalled(true);
      for (let i = 0; i < 8; i++) await module.air.flood(frame, 255).then(() => module.advance(0));
    },
  };
}

test('no cipher runs on a frame that does not reach the host, and each of those is counted', async (t) => {
  const { module, host, saturate, received } = await startKeyed(t);
  const before = await module.aesCalls();
  await saturate(FRAMES.data.download(module.address));
  const whileStalled = (await module.aesCalls()) - before;
  await module.setStalled(false);
  const { moduleReceived, moduleOverruns, moduleDecrypted } = await host.counters();
  t.is((await module.aesCalls()) - before, received().length);
  t.true(whileStalled < received().length, 'frames wait undecrypted until the link has room');
  t.deepEqual([moduleReceived, moduleDecrypted], [received().length, received().length]);
  t.is(moduleReceived + moduleOverruns, 8 * 255);
});

test('a flood of one kind leaves room for a frame of every other, in the order heard', async (t) => {
  const { module, saturate, received } = await startKeyed(t);
  for (const [kind, floods] of Object.entries(FRAMES)) {
    const others = Object.keys(FRAMES).filter((other) => other !== kind);
    for (const [name, flood] of Object.entries(floods)) {
      for (let pick = 0; pick < 3; pick++) {
        const frames = others.map((other) => {
          const makers = Object.values(FRAMES[other]);
          return makers[pick % makers.length](module.address);
        });
        await saturate(flood(module.address));
        for (const frame of [...frames, flood(module.address)]) await module.air.inject(frame);
        await module.setStalled(false);
        const lengths = received()
          .slice(-frames.length)
          .map(({ bytes, offload }) => bytes.length + (offload ? KEY.template.trailerLength : 0));
        t.deepEqual(
          lengths,
          frames.map((frame) => frame.length),
          `under a flood: ${name}`,
        );
      }
    }
  }
});

test("other stations' frames take no room", async (t) => {
  const { module, host, saturate } = await startKeyed(t);
  await saturate(FRAMES.data.download(STRANGER));
  await module.setStalled(false);
  t.like(await host.counters(), { moduleReceived: 0, moduleOverruns: 0 });
});

test('a command and a frame to send go ahead of frames that wait for the CPU', async (t) => {
  const { module, host, transmit, aired } = await startKeyed(t);
  await module.air.flood(FRAMES.data.download(module.address), 255);
  t.is((await host.counters()).moduleReceived, 0);

  await module.air.setBusy(true);
  await transmit(1, dataFrame(module.address, PEER));
  host.heard.length = 0;
  let passedBefore;
  module.air.onFrame(() => void (passedBefore = host.heard.length));
  await module.air.flood(FRAMES.data.download(module.address), 255);
  await module.air.setBusy(false);
  t.deepEqual([aired.length, passedBefore], [1, 0]);
  t.true(host.heard.length > 5);
});

test('a turn of the core passes up one full-sized frame, so the port soon reads the link again', async (t) => {
  const { module } = await startKeyed(t);
  await module.air.flood(FRAMES.data.download(module.address), 5);
  const turns = [];
  module.stream.onData((bytes) => turns.push(Math.round(bytes.length / 1450)));
  await module.advance(0);
  t.deepEqual(turns, [1, 1, 1, 1, 1]);
});

test('with the output full, a reply still joins it, ahead of the frames that wait', async (t) => {
  const { module, host, saturate } = await startKeyed(t);
  await saturate(FRAMES.data['TCP acknowledgement'](module.address));
  await module.stream.write(host.packet(Message.command, 9, Uint8Array.of(Opcode.counters)));
  await module.setStalled(false);
  const place = host.heard.findIndex(({ type }) => type === Message.reply);
  t.true(place > 0 && place < host.heard.length - 50, `${place} of ${host.heard.length}`);
});

test('frames that wait do not outlast their session', async (t) => {
  const { module, host, received } = await startKeyed(t);
  await module.air.flood(FRAMES.data.download(module.address), 5);
  const reopening = [host.packet(Message.command, 9, Uint8Array.of(Opcode.close))];
  reopening.push(
    host.packet(Message.command, 10, Uint8Array.of(Opcode.configure, 6), Buffer.alloc(9)),
  );
  await module.stream.write(Buffer.concat(reopening));
  t.deepEqual(received(), []);
  await module.air.inject(dataFrame(PEER, module.address));
  t.is(received().length, 1);
});
