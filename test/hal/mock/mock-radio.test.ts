import { spawnSync } from 'node:child_process';
import test from 'ava';
import { Air } from '../../../hal/mock/air.ts';
import { FakeClock } from '../../../hal/mock/fake-clock.ts';
import { MockRadio } from '../../../hal/mock/mock-radio.ts';
import { Flag } from '../../../wire/header.ts';
import { BROADCAST } from '../../../wire/mac.ts';
import { ROOT } from '../../support/needs.ts';
import { collect, dataFrame, PEER, send, sendAll, testKey } from '../contract/support.ts';
import { installKey, radioPair } from './support.ts';

test('a frame is acknowledged only by its receiver, tuned to the channel', async (t) => {
  const { clock, a, b, frame } = await radioPair();
  t.is(await clock.run(send(a, frame())), 'sent');
  await clock.run(b.configure({ channel: 11 }));
  t.is(await clock.run(send(a, frame())), 'no-ack');
});

test('a broadcast reaches the others, and not its sender', async (t) => {
  const { clock, a, heard } = await radioPair();
  const echoes = collect(a, 'frame');
  await clock.run(send(a, dataFrame(a.info.address, BROADCAST)));
  await clock.advance(5);
  t.deepEqual([heard.length, echoes.length], [1, 0]);
});

test('a tap sees what the filter drops, and can replay it', async (t) => {
  const { clock, air, a, frame, heard } = await radioPair();
  const seen = [];
  const untap = air.tap((bytes, channel) => seen.push([bytes, channel]));
  air.filter = (bytes) => !bytes.equals(frame(1));
  t.deepEqual(await clock.run(sendAll(a, [frame(1), frame(2)])), ['no-ack', 'sent']);
  untap();
  air.filter = undefined;
  t.true(air.inject(...seen[0]));
  t.false(air.inject(Buffer.alloc(3), 6));
  await clock.advance(5);
  t.deepEqual(
    [heard.map(({ bytes }) => bytes), seen.length, air.dropped],
    [[frame(2), frame(1)], 2, 1],
  );
});

test('a seed replays a run exactly, and another seed gives another', async (t) => {
  async function run(seed) {
    const { clock, a, frame } = await radioPair({ seed }, { seed, loss: 0.2 });
    a.faults.corrupt = a.faults.lose = a.faults.double = 0.1;
    const frames = Array.from({ length: 100 }, (_, i) => frame(i));
    return [await clock.run(sendAll(a, frames)), clock.now(), a.counters()];
  }
  t.deepEqual(await run(1), await run(1));
  t.notDeepEqual(await run(1), await run(2));
});

test('it encrypts from its own table, which shows no key bytes', async (t) => {
  const { clock, air, a, b, frame, heard } = await radioPair({ slots: 2 });
  const ccmp = testKey('ccmp', { peer: a.info.address });
  const expected = ccmp.seal(frame(), 1);
  await installKey(clock, b, ccmp, 8);
  const offload = await installKey(clock, a, ccmp, 5);
  ccmp.material.fill(0);
  const onAir = [];
  air.tap((bytes) => onAir.push(bytes));
  await clock.run(send(a, ccmp.prepare(frame(), 1), offload));
  await clock.advance(5);
  t.deepEqual(onAir, [expected]);
  ccmp.assertOpened(heard[0], frame(), 1);
  t.deepEqual(a.slots, [{ ...ccmp.key, generation: 5 }, undefined]);
  t.deepEqual([a.stats.encrypted, b.stats.decrypted, heard[0].offload.generation], [1, 1, 8]);
  await clock.run(a.close());
  t.deepEqual(a.slots, [undefined, undefined]);
});

test('a queued frame does not leave under a key that was replaced meanwhile', async (t) => {
  const { clock, a, frame } = await radioPair();
  const ccmp = testKey('ccmp');
  const offload = await installKey(clock, a, ccmp);
  a.busy(100);
  const status = send(a, ccmp.prepare(frame(), 1), offload);
  a.keyUpdateBegin();
  await clock.run(ccmp.install(a, offload.slot, 2));
  t.deepEqual([await clock.run(status), a.stats.sent, a.stats.staleKey], ['stale-key', 0, 1]);
});

test('TKIP: Michael is added, verified, stripped or failed, and left alone on fragments', async (t) => {
  for (const stripMichael of [true, false]) {
    const { clock, air, a, b, frame, heard } = await radioPair({ receive: { stripMichael } });
    const tkip = testKey('tkip', { peer: a.info.address, michael: true });
    tkip.material.copy(tkip.material, 24, 16, 24);
    await installKey(clock, b, tkip);
    const offload = await installKey(clock, a, tkip);
    const msdu = Buffer.concat([frame(), Buffer.alloc(8)]);
    tkip.template.attach(tkip.material).enmic(msdu, 24);
    const onAir = [];
    air.tap((bytes) => onAir.push(bytes));
    const fragment = frame();
    fragment[1] |= Flag.moreFragments;
    await clock.run(send(a, tkip.prepare(frame(), 1), { ...offload, addMichael: true }));
    await clock.run(send(a, tkip.prepare(frame(), 2), offload));
    await clock.run(send(a, tkip.prepare(fragment, 3), offload));
    await clock.advance(5);
    t.deepEqual(onAir[0], tkip.seal(msdu, 1));
    tkip.assertOpened(heard[0], stripMichael ? frame() : msdu, 1);
    t.deepEqual(
      heard.map(({ offload }) => offload.michael),
      [stripMichael ? 'stripped' : 'verified', 'failed', undefined],
    );
  }
});

test('under check-pn the radio drops replays itself', async (t) => {
  const { clock, air, a, b, frame, heard } = await radioPair({ receive: { stripIv: 'check-pn' } });
  const ccmp = testKey('ccmp', { peer: a.info.address });
  await installKey(clock, b, ccmp);
  for (const pn of [2, 2, 1, 3]) air.inject(ccmp.seal(frame(), pn), 6);
  await clock.advance(5);
  t.deepEqual([heard.length, b.stats.replays, heard[0].offload.pnChecked], [2, 2, true]);
});

test('a global WEP key opens unicast frames', async (t) => {
  const { clock, b, frame } = await radioPair();
  const wep = testKey('wep', { peer: undefined, index: 2 });
  await installKey(clock, b, wep);
  t.is((await clock.run(b.loopbackDecrypt(wep.seal(frame(), 1)))).offload.slot, 0);
});

test('it offers only its capabilities, and its key commands can be made to fail', async (t) => {
  const capabilities = { gcmp: { encrypt: false, decrypt: true } };
  const { clock, a } = await radioPair({ capabilities });
  const gcmp = testKey('gcmp', { encrypt: false });
  a.keyUpdateBegin();
  t.deepEqual(
    [a.keyAlloc(testKey('ccmp').key), a.keyAlloc(testKey('gcmp').key)],
    [undefined, undefined],
  );
  a.faults.keyCommands = 1;
  await t.throwsAsync(installKey(clock, a, gcmp), { code: 'command-failed' });
  await t.throwsAsync(clock.run(a.keyDelete(0)), { code: 'command-failed' });
  t.is(a.reservedSlots, 0);
});

test('a key that the module fails to delete is wiped by a new session', async (t) => {
  const { clock, a, events } = await radioPair();
  const { slot } = await installKey(clock, a, testKey('ccmp'));
  a.faults.keyCommands = 1;
  a.keyUpdateBegin();
  await t.throwsAsync(clock.run(a.keyDelete(slot)), { code: 'command-failed' });
  await clock.advance(50);
  t.deepEqual([a.slots.filter(Boolean), events], [[], ['reset']]);

  // An empty slot is not worth one: a module that fails every command would restart without end.
  await t.throwsAsync(installKey(clock, a, testKey('ccmp')), { code: 'command-failed' });
  await t.throwsAsync(clock.run(a.keyDelete(slot)), { code: 'command-failed' });
  await clock.advance(50);
  t.deepEqual(events, ['reset']);
});

test('a flood from the air is dropped and counted once the link is full', async (t) => {
  const { clock, air, b, frame, heard } = await radioPair({ bytesPerSecond: 92_160 });
  for (let i = 0; i < 1000; i++) air.inject(frame(0, 1000), 6);
  await clock.run(b.refreshCounters());
  t.true(heard.length < 70);
  t.is(heard.length + b.counters().moduleOverruns, 1000);
});

test('each breach of the contract is reported', async (t) => {
  const { clock, a } = await radioPair({ qos: false, capabilities: {}, onViolation: () => {} });
  const { key, install } = testKey('ccmp');
  a.keyAlloc(key);
  a.keyUpdateEnd();
  a.keyUpdateBegin();
  await clock.run(Promise.allSettled([install(a, 1, 1), a.keyDelete(2)]));
  const own = a.info.address;
  const qos = dataFrame(own, PEER, undefined, { subtype: 8 });
  await clock.run(
    sendAll(a, [dataFrame(PEER, own), qos, dataFrame(own, PEER, Buffer.alloc(3000))]),
  );
  t.deepEqual(a.violations, [
    'keyAlloc came outside a key update',
    'keyUpdateEnd came without keyUpdateBegin',
    'keySet named slot 1, which is not reserved',
    'keySet asked for work on ccmp that the radio does not offer',
    'keyDelete came while another key hook was running',
    'keyDelete named slot 2, which is not reserved',
    `a frame to transmit is from ${PEER}`,
    'a frame to transmit is QoS data, which it cannot send',
    'a frame to transmit is empty, or longer than 2346 bytes',
  ]);
});

test('by default a breach cannot be caught and ignored', (t) => {
  const program = `
    import { Air, FakeClock, MockRadio } from './hal/testing.ts';
    try { new MockRadio({ air: new Air({ clock: new FakeClock() }) }).keyUpdateEnd(); } catch {}`;
  const args = ['--import=tsx', '--input-type=module', '-e', program];
  const { status, stderr } = spawnSync(process.execPath, args, { cwd: ROOT, encoding: 'utf8' });
  t.is(status, 1);
  t.regex(stderr, /keyUpdateEnd came without keyUpdateBegin/);
});

test('bad options are named', (t) => {
  const air = new Air({ clock: new FakeClock() });
  for (const [options, message] of [
    [{ slots: -1 }, /slots/],
    [{ address: BROADCAST }, /address/],
    [{ latencyMs: NaN }, /latencyMs/],
    [{ capabilities: { aes: { encrypt: true, decrypt: true } } }, /"aes".*ccmp/],
  ]) {
    t.throws(() => new MockRadio({ air, ...options }), { code: 'bad-argument', message });
  }
});
