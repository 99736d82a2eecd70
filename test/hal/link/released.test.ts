/** Link protocol 1 as the first release spoke it, against today's host and today's module. */
import { readFileSync } from 'node:fs';
import test from 'ava';
import { PacketDecoder, Message } from '../../../hal/link/framing.ts';
import { LinkRadio } from '../../../hal/link/link-radio.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { missingCModule, startCModule } from '../../support/c-module.ts';
import { testUnless } from '../../support/needs.ts';
import { fixedRandom, runSession } from './released-session.ts';

const { steps } = JSON.parse(readFileSync(new URL('released-session.json', import.meta.url)));
const STEPS = steps.flatMap(Object.entries).map(([kind, text]) => [kind, Buffer.from(text, 'hex')]);
const recorded = (wanted) => STEPS.filter(([kind]) => kind === wanted).map(([, bytes]) => bytes);

function packetsIn(chunks) {
  const packets = [];
  const decoder = new PacketDecoder(
    (packet) => packets.push(packet),
    () => packets.push('damaged'),
  );
  decoder.push(Buffer.concat(chunks));
  return packets;
}

test('the host says the same bytes to a released module, even for frames with a rate', async (t) => {
  const said = [];
  let listener;
  let at = 0;
  /** Plays the module's part, up to the next thing that it was told or heard. */
  function play() {
    for (; ['module', 'aired'].includes(STEPS[at]?.[0]); at++) {
      if (STEPS[at][0] === 'module') listener.data(STEPS[at][1]);
    }
  }
  const clock = new FakeClock();
  const cue = () => clock.after(1, () => (at++, play()));
  const transport = {
    name: 'a recording',
    open: async (given) => ((listener = given), play()),
    write: (bytes) => (said.push(Buffer.from(bytes)), cue()),
    close: async () => {},
  };
  const radio = new LinkRadio(transport, { clock, random: fixedRandom });
  const { statuses, frames } = await clock.run(runSession(radio, cue, { rate: 108, tries: 4 }));

  t.deepEqual(said, recorded('host'));
  t.deepEqual(statuses, ['sent', 'sent', 'stale-key', 'sent', 'stale-key']);
  t.deepEqual(
    frames.map(({ offload }) => offload?.slot),
    [undefined, 0, 1],
  );
  t.like(radio.info, { keySlots: 4, maxFrameLength: 2304, rates: undefined, lastReset: undefined });
  t.like(radio.counters(), { moduleEncrypted: 2, moduleDecrypted: 2, badPackets: 0 });
});

testUnless(missingCModule())('the core answers a released host as before', async (t) => {
  const module = await startCModule({ link: 'stream' });
  t.teardown(() => module.stop());
  const expected = packetsIn(recorded('module'));
  const [answers, aired] = [[], []];
  module.stream.onData((bytes) => answers.push(bytes));
  module.air.onFrame((frame, _, how) => void aired.push({ frame, ...how }));
  answers.length = 0;
  await module.restart({ bootId: expected[0].body.readUInt32LE() });
  for (const [kind, bytes] of STEPS) {
    if (kind === 'host') await module.stream.write(bytes);
    if (kind === 'heard') await module.air.inject(bytes);
    await module.advance(0);
  }

  // INFO may grow at its end, and the firmware's version in it may rise.
  const known = ({ body, ...packet }) => ({
    ...packet,
    body: packet.type === Message.info ? body.subarray(0, body.indexOf('wavekey') - 1) : body,
  });
  t.deepEqual(packetsIn(answers).map(known), expected.map(known));
  t.deepEqual(
    aired,
    recorded('aired').map((frame) => ({ frame, rate: 0, tries: 0 })),
  );
});
