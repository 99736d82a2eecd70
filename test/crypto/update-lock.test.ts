import test from 'ava';
import { FakeClock } from '../../hal/mock/fake-clock.ts';
import { AP, dataFrame, materialFor, newVap, protect, recordingDriver, STA } from './support.ts';

function setUp(options = {}) {
  const clock = new FakeClock();
  const driver = recordingDriver();
  const vap = newVap(AP, { clock, driver, ...options });
  const log = [];
  const receive = (...frames) =>
    frames.forEach((frame) => vap.device.receive(frame, (f) => log.push(f)));
  const install = (update, peer = STA) =>
    vap.installKey({ cipher: 'ccmp', peer }, materialFor('ccmp'), update);
  return { clock, driver, vap, log, receive, install };
}

test('frames wait from the call to begin until end, and then run in order', async (t) => {
  const { vap, log, receive, clock } = setUp();
  receive(1);
  const beginning = vap.keyUpdateBegin();
  receive(2);
  const update = await beginning;
  receive(3);
  t.deepEqual(log, [1]);
  vap.keyUpdateEnd(update);
  t.deepEqual(log, [1, 2, 3]);
  t.is(clock.pendingTimers, 0);
  t.throws(() => vap.keyUpdateEnd(update), { code: 'update-ended' });
});

test('it nests for its holder, and the driver sees one bracket', async (t) => {
  const { vap, log, receive, driver, install } = setUp();
  const outer = await vap.keyUpdateBegin();
  const inner = await vap.keyUpdateBegin(outer);
  await install(inner);
  receive(1);
  vap.keyUpdateEnd(inner);
  t.deepEqual(log, []);
  vap.keyUpdateEnd(outer);
  t.deepEqual(log, [1]);
  t.deepEqual(driver.calls, ['begin', 'alloc', 'set', 'end']);
  await t.throwsAsync(install(outer), { code: 'update-ended' });
});

test('operations of one update reach the driver one at a time', async (t) => {
  const { vap, driver, install } = setUp();
  await vap.withKeyUpdate((update) =>
    Promise.all([install(update), install(update, '02:00:00:00:00:09')]),
  );
  t.deepEqual(driver.calls, ['begin', 'alloc', 'set', 'alloc', 'set', 'end']);
});

test('updaters take turns in order, and frames run between them', async (t) => {
  const { vap, log, receive } = setUp();
  const updater = (name) =>
    vap.withKeyUpdate(() => {
      receive(`during ${name}`);
      log.push(name);
    });
  await Promise.all(['a', 'b', 'c'].map(updater));
  t.deepEqual(log, ['a', 'during a', 'b', 'during b', 'c', 'during c']);
});

test('a frame can begin an update, and the next frame waits for it, even behind others', async (t) => {
  const { vap, log, receive, clock } = setUp();
  const first = await vap.keyUpdateBegin();
  void vap.withKeyUpdate(() => log.push('other updater'));
  vap.device.receive('message 3', () => void vap.withKeyUpdate(() => log.push('install')));
  receive('data');
  vap.keyUpdateEnd(first);
  await clock.advance(0);
  t.deepEqual(log, ['other updater', 'install', 'data']);
});

test('it survives a throw in an updater and in a frame handler', async (t) => {
  const { vap, log, receive, clock } = setUp();
  const errors = [];
  vap.device.on('error', (error) => errors.push(error.message));
  const fail = (message) => {
    throw new Error(message);
  };
  const updating = vap.withKeyUpdate(() => fail('updater'));
  vap.device.receive('handler', fail);
  receive(1);
  await t.throwsAsync(updating, { message: 'updater' });
  await clock.advance(0);
  t.deepEqual([log, errors, vap.device.updating], [[1], ['handler'], false]);
});

test('its queue is bounded, and the overflow is counted', async (t) => {
  const { vap, log, receive } = setUp({ maxQueuedFrames: 2 });
  await vap.withKeyUpdate(() => receive(1, 2, 3, 4, 5));
  t.deepEqual(log, [1, 2]);
  t.is(vap.device.drops.get('lock-overflow'), 3);
});

test("past the deadline it fails closed: the update's keys and the waiting frames go", async (t) => {
  const { vap, log, receive, clock, driver, install } = setUp({ updateDeadlineMs: 100 });
  await install(undefined, '02:00:00:00:00:09');
  const lost = [];
  vap.device.on('keysLost', (keys) => lost.push(...keys));
  const update = await vap.keyUpdateBegin();
  const key = await install(update);
  receive(1);
  await clock.advance(100);
  t.deepEqual([log, lost], [[], [key]]);
  t.is(vap.device.drops.get('lock-expired'), 1);
  t.is(protect(vap, dataFrame()).reason, 'no-key');
  t.deepEqual([vap.listKeys().length, driver.table.size, driver.reserved.size], [1, 1, 1]);
  await t.throwsAsync(install(update), { code: 'update-expired' });
  t.notThrows(() => vap.keyUpdateEnd(update));
  receive(2);
  t.deepEqual(log, [2]);
});

for (const hook of ['alloc', 'set']) {
  test(`a ${hook} hook that answers after the deadline leaks no slot and revives no key`, async (t) => {
    const { vap, clock, driver, install } = setUp({ updateDeadlineMs: 100 });
    driver.gate = (called) =>
      called === hook && new Promise((resolve) => clock.after(500, resolve));
    await t.throwsAsync(clock.run(install()), { code: 'update-expired' });
    await clock.advance(1000);
    t.deepEqual([vap.listKeys(), driver.reserved.size, vap.device.updating], [[], 0, false]);
  });
}

test('an operation that is not given the update ends in an error that says so', async (t) => {
  const { vap, clock, install } = setUp();
  await t.throwsAsync(clock.run(vap.withKeyUpdate(() => install())), {
    message: /not given the update/,
  });
});
